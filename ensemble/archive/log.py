"""A table as a folder of Parquet files, which several writers can extend and compact without a lock.

Commits are numbered. A file is named for the range of commits that it holds, `FIRST-LAST.parquet`, and a
file whose range lies inside another's is ignored. A writer claims the next number by creating that file,
which fails if a rival was first. Compaction merges aligned blocks of 8, 64, ... commits, so two ranges are
always nested or apart, and the merged file replaces its sources in one step.
"""

import contextlib
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import IO, TypeVar

import pyarrow as pa
import pyarrow.parquet as pq

from ...models.errors import ConurbError
from .schema import conform, unify
from .store import Store

FAN_IN = 8
MAX_FILE_BYTES = 512 * 2**20
# A row group is all that a merge holds in memory. Larger ones make queries no faster.
ROW_GROUP_BYTES, ROW_GROUP_ROWS = 48 * 2**20, 16_384
_NAME = re.compile(r"(\d{9})-(\d{9})\.parquet")
_ATTEMPTS = 50
Result = TypeVar("Result")


class DamagedFile(ConurbError):
    def __init__(self, path: str, cause: object) -> None:
        self.cause = str(cause).strip().partition("\n")[0]
        super().__init__(
            f"The archive file {path} is damaged ({self.cause}). "
            "`conurb verify --set-aside` moves it away, so that a rerun computes its runs again."
        )


@dataclass(frozen=True, order=True)
class Part:
    folder: str
    first: int
    last: int

    @property
    def name(self) -> str:
        return f"{self.folder}/{self.first:09d}-{self.last:09d}.parquet"


def retrying(read: Callable[[], Result]) -> Result:
    """`read()`, begun anew if compaction removes a file between its listing and its reading."""
    for _ in range(_ATTEMPTS):
        with contextlib.suppress(FileNotFoundError):
            return read()
    return read()


def write_parquet(table: pa.Table, file: IO[bytes]) -> None:
    with _writer(file, table.schema) as writer:
        writer.write_table(table)


def _writer(file: IO[bytes], schema: pa.Schema) -> pq.ParquetWriter:
    # Dictionaries and statistics of the nested values would make writing four times slower, and files larger.
    flat = [field.name for field in schema if not pa.types.is_nested(field.type)]
    return pq.ParquetWriter(
        file, schema, compression="zstd", use_dictionary=flat, write_statistics=flat, write_page_checksum=True
    )


@contextlib.contextmanager
def open_parquet(store: Store, name: str) -> Iterator[pq.ParquetFile]:
    """Read it with `use_threads=False`: a thread of Arrow's that still holds the file at exit aborts Python."""
    with store.open(name) as file:
        try:
            yield pq.ParquetFile(file, page_checksum_verification=True, pre_buffer=False)
        except (pa.ArrowException, OSError, UnicodeDecodeError) as error:
            # Arrow reports bad content as an OSError without a number; one with a number is the system's.
            if isinstance(error, FileNotFoundError | MemoryError) or getattr(error, "errno", None):
                raise
            raise DamagedFile(store.path(name), error) from error


class Log:
    def __init__(self, store: Store, folder: str) -> None:
        self.store = store
        self.folder = folder
        self._schemas: dict[Part, pa.Schema] = {}

    def parts(self) -> list[Part]:
        """The files that make up the table now, oldest first."""
        return _outermost(self._all_parts())

    def forget(self) -> None:
        self._schemas = {}

    def schema(self, parts: Sequence[Part]) -> pa.Schema:
        """The columns of all `parts` together."""
        return unify(self._schemas_of(parts))

    def is_uniform(self, parts: Sequence[Part]) -> bool:
        """Whether all `parts` have the same columns, which makes them quicker to query."""
        first, *others = self._schemas_of(parts)
        return all(map(first.equals, others))

    def batches(
        self, part: Part, columns: Sequence[str] | None = None, rows: int = 2048
    ) -> Iterator[pa.Table]:
        with open_parquet(self.store, part.name) as file:
            for group in range(file.num_row_groups):  # one at a time, or Arrow keeps what it has read
                for batch in file.iter_batches(rows, [group], columns, use_threads=False):
                    yield pa.Table.from_batches([batch])

    def commit(self, unstored: Callable[[list[Part]], pa.Table]) -> None:
        """Add the rows that `unstored` returns, given the present files. It is asked again after a race."""

        def attempt() -> bool:
            parts = self.parts()
            rows = unstored(parts)
            if not rows.num_rows:
                return True
            unify([self.schema(parts), rows.schema])  # refuses a column whose type clashes
            number = parts[-1].last + 1 if parts else 1
            part = Part(self.folder, number, number)
            # A number freed by a rival's compaction can be claimed again, but that file stays hidden.
            return (
                self.store.create(part.name, lambda file: write_parquet(rows, file)) and part in self.parts()
            )

        while not retrying(attempt):
            pass

    def compact(self) -> None:
        """Merge every complete block that is small enough, and remove the files that merging has replaced."""
        retrying(self._merge_blocks)
        self._remove_replaced()

    def _merge_blocks(self) -> None:
        parts = self.parts()
        span = FAN_IN
        while parts and span <= parts[-1].last:
            for last in sorted({-(-part.last // span) * span for part in parts}):
                block = Part(self.folder, last - span + 1, last)
                inside = [part for part in parts if block.first <= part.first and part.last <= last]
                if last > parts[-1].last or len(inside) < 2:
                    continue
                if sum(self.store.size(part.name) for part in inside) <= MAX_FILE_BYTES:
                    self._merge(inside, block)
                    self._remove_replaced()
                    parts = self.parts()
            span *= FAN_IN

    def _merge(self, sources: list[Part], block: Part) -> None:
        schema = unify(self._read_schema(part) for part in sources)

        def write(file: IO[bytes]) -> None:
            with _writer(file, schema) as writer:
                held: list[pa.Table] = []
                size = rows = 0
                for batch in (batch for part in sources for batch in self.batches(part)):
                    held.append(conform(batch, schema))
                    size, rows = size + batch.nbytes, rows + len(batch)
                    if size >= ROW_GROUP_BYTES or rows >= ROW_GROUP_ROWS:
                        writer.write_table(pa.concat_tables(held))
                        held, size, rows = [], 0, 0
                if held:
                    writer.write_table(pa.concat_tables(held))

        self.store.create(block.name, write)
        pa.default_memory_pool().release_unused()

    def _remove_replaced(self) -> None:
        parts = self._all_parts()
        for part in set(parts) - set(_outermost(parts)):
            self.store.remove(part.name)

    def _all_parts(self) -> list[Part]:
        # A listing taken during a compaction can miss both the sources and the merged file.
        names, again = None, self.store.list(self.folder)
        while names != again:
            names, again = again, self.store.list(self.folder)
        return [Part(self.folder, int(m[1]), int(m[2])) for m in map(_NAME.fullmatch, again) if m]

    def _schemas_of(self, parts: Sequence[Part]) -> list[pa.Schema]:
        known = self._schemas
        self._schemas = found = {part: known.get(part) or self._read_schema(part) for part in parts}
        return list(found.values())

    def _read_schema(self, part: Part) -> pa.Schema:
        with open_parquet(self.store, part.name) as file:
            return file.schema_arrow


def _outermost(parts: list[Part]) -> list[Part]:
    kept: list[Part] = []
    for part in sorted(parts, key=lambda part: (part.first, -part.last)):
        if not kept or part.last > kept[-1].last:
            kept.append(part)
    return kept
