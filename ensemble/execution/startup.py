"""What makes a short sweep start sooner."""

import contextlib
import importlib
import ssl
import sys
from collections.abc import Iterator
from typing import Any


class _Hidden(str):
    """An import finder that says the module of this name is not installed."""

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


@contextlib.contextmanager
def _compiled_yaml() -> Iterator[None]:
    """Dask reads its defaults with whatever loader has this name, and the compiled one is ten times faster."""
    yaml: Any = importlib.import_module("yaml")
    usual = yaml.SafeLoader
    yaml.SafeLoader = getattr(yaml, "CSafeLoader", usual)
    try:
        yield
    finally:
        yaml.SafeLoader = usual


def load_libraries() -> None:
    """Import Arrow and Dask without the parts that a sweep never uses. It is only for processes that conurb owns."""
    # Arrow imports pandas, for a third of a second, just to see whether a list is a Series. It looks only once,
    # and `to_pandas` and `import pandas` still work.
    with _hiding("pandas"):
        import pyarrow

        pyarrow.array([0])
    with _compiled_yaml():
        with _hiding("jinja2"):  # for Dask's displays in notebooks
            import dask.widgets  # noqa: F401
        import distributed  # noqa: F401
    _load_no_certificates()


def _load_no_certificates() -> None:
    """To accept a connection, Tornado spends 40 ms on a client's TLS context, which Dask never uses."""
    iostream: Any = importlib.import_module("tornado.iostream")
    if hasattr(iostream, "_client_ssl_defaults"):
        iostream._client_ssl_defaults = lambda: ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)  # trusts nobody
