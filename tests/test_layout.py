import ast
import importlib

import pytest

from tests.support import ROOT

LAYERS = ["models", "stats", "ensemble", "dashboards"]
NO_FILES_DASK_OR_PLOTS = {"dask", "distributed", "pyarrow", "duckdb", "matplotlib", "panel", "rasterio"}


def imports(path):
    """Each module that a file imports, as a list of names, and whether it does so at the top level."""
    package = ["conurb", *path.relative_to(ROOT).parts[:-1]]
    tree = ast.parse(path.read_text())
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from ((alias.name.split("."), node in tree.body) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) - node.level + 1] if node.level else []
            base += node.module.split(".") if node.module else []
            yield from (([*base, alias.name], node in tree.body) for alias in node.names)


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_run_one_way(layer):
    paths = list((ROOT / layer).rglob("*.py"))
    assert paths
    for path in paths:
        for module, at_top in imports(path):
            if module[0] == "conurb" and LAYERS.index(module[1]) > LAYERS.index(layer):
                assert path.parent == ROOT / "ensemble/cli/commands" and not at_top, (path, module)
            if layer in ("models", "stats"):
                assert module[0] not in NO_FILES_DASK_OR_PLOTS, (path, module)


@pytest.mark.parametrize("layer", LAYERS)
def test_every_public_name_exists_and_is_documented(layer):
    package = importlib.import_module(f"conurb.{layer}")
    reference = (ROOT / "docs/python.md").read_text()
    for name in package.__all__:
        assert getattr(package, name).__doc__
        assert f"`{name}" in reference
