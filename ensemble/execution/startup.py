"""What makes a short sweep start sooner."""

import contextlib
import importlib
import ssl
import sys
from collections.abc import Iterator
from typing import Any


class _Hidden(str):
    def find_spec(self, name: str, *_: Any) -> None:
        if name == self:
            raise ModuleNotFoundError(name, name=name)


@contextlib.contextmanager
def _hiding(module: str) -> Iterator[None]:
    finder: Any = _Hidden(module)
    sys.meta_path.insert(0, finder)
    try:
        yield
    finally:
        sys.meta_path.remove(finder)


def load_libraries() -> None:
    """Import Arrow and Dask without the parts that a sweep never uses. It is only for processes that conurb owns."""
    # Arrow imports pandas, for a third of a second, just to see whether a list is a Series. It looks only once,
    # and `to_pandas` and `import pandas` still work.
    with _hiding("pandas"):
        import pyarrow

        pyarrow.array([0])
    import yaml

    # Dask reads its defaults with whatever loader has this name, and the compiled one is ten times faster.
    yaml.SafeLoader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
    with _hiding("jinja2"):  # for Dask's displays in notebooks
        import dask.widgets  # noqa: F401
    _load_no_certificates()


def _load_no_certificates() -> None:
    """Tornado reads the system's certificates for each server, for 40 ms, though Dask brings its own."""
    iostream: Any = importlib.import_module("tornado.iostream")
    if hasattr(iostream, "_client_ssl_defaults"):
        iostream._client_ssl_defaults = lambda: ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)  # trusts nobody
