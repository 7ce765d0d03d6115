"""How the archive writes and opens a Parquet file."""

import contextlib
from collections.abc import Iterator, Sequence
from typing import IO, Any

import pyarrow as pa
import pyarrow.parquet as pq

from .findings import DamagedFile, Finding
from .schema import role_of
from .store import Store


def write_parquet(table: pa.Table, file: IO[bytes]) -> None:
    with parquet_writer(file, table.schema) as writer:
        writer.write_table(table)


def parquet_writer(file: IO[bytes] | pa.NativeFile, schema: pa.Schema, **options: Any) -> pq.ParquetWriter:
    # Dictionaries and statistics of the nested values would make writing four times slower, and files larger.
    flat = [field for field in schema if not pa.types.is_nested(field.type)]
    options |= {"write_statistics": [field.name for field in flat], "write_page_index": False}
    options["use_dictionary"] = [field.name for field in flat if not _seldom_repeats(field)]
    return pq.ParquetWriter(file, schema, compression="zstd", write_page_checksum=True, **options)


def _seldom_repeats(field: pa.Field) -> bool:
    return field.name in ("run_id", "seconds") or (role_of(field) == "measure" and field.type == pa.float64())


@contextlib.contextmanager
def open_parquet(store: Store, name: str) -> Iterator[pq.ParquetFile]:
    """Read it with `use_threads=False`: a thread of Arrow's that still holds the file at exit aborts Python."""
    with store.open(name) as file, blaming(store, name, pa.ArrowException, UnicodeDecodeError):
        yield pq.ParquetFile(file, page_checksum_verification=True, pre_buffer=False)


def read_batches(store: Store, name: str, columns: Sequence[str] | None, rows: int) -> Iterator[pa.Table]:
    with open_parquet(store, name) as file:
        for group in range(file.num_row_groups):  # one at a time, or Arrow keeps what it has read
            for batch in file.iter_batches(rows, [group], columns, use_threads=False):
                yield pa.Table.from_batches([batch])


@contextlib.contextmanager
def blaming(store: Store, name: str, *errors: type[Exception]) -> Iterator[None]:
    """Take `errors` for damage to a file, but not the faults of the system that reads it."""
    caught: tuple[type[Exception], ...] = (OSError, *errors)
    try:
        yield
    except caught as error:
        # Arrow reports bad content as an OSError without a number; one with a number is the system's.
        if isinstance(error, FileNotFoundError | MemoryError | DamagedFile) or getattr(error, "errno", None):
            raise
        cause = "".join(filter(str.isprintable, str(error).strip().partition("\n")[0]))[:200]
        raise DamagedFile(store, Finding(name, "damaged", f"is damaged ({cause})")) from error
