"""The archive: immutable Parquet files, and SQL views over them."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .archive import Archive

__all__ = ["Archive"]


def __getattr__(name: str) -> Any:
    """Sweeps check their names against this package without waiting for Arrow."""
    if name != "Archive":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from .archive import Archive

    return Archive
