"""Build Parquet files from pages that were encoded elsewhere, so that the one writer need not encode them.

Nine tenths of the work of writing runs is in their list columns, such as the profiles. Those have neither
dictionaries nor statistics, so the pages of many small files, laid end to end, are a valid column of a large one.
Workers encode them. The writer encodes the flat columns, which gain from being encoded together, copies the
pages in beside them, and corrects the footer. The result is plain Parquet.
"""

import io
import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from .footer import I64, LIST, MAGIC, STRUCT, Struct, read_footer, write_footer
from .parquet import parquet_writer
from .schema import DETAILS, concatenate, conform

_LISTS = [field.name for field in DETAILS if pa.types.is_list(field.type)]
# The numbers of the footer's fields: of the file, of a row group, and of a column in a row group.
_ROWS, _GROUPS = 3, 4
_COLUMNS, _GROUP_RAW_BYTES, _GROUP_ROWS = 1, 2, 3
_OLD_OFFSET, _ABOUT = 2, 3
_PATH, _VALUES, _RAW_BYTES, _BYTES, _DATA_START, _DICTIONARY_START = 3, 5, 6, 7, 9, 11
_STATISTICS = 12
"""It and all later fields are optional."""


@dataclass(frozen=True)
class PackedRuns:
    """Rows of `runs` on their way from a worker to the writer."""

    count: int
    schema: bytes
    flat: bytes
    """All but the list columns, in Arrow's own format, which opens ten times faster than a pickled table."""
    lists: bytes
    """The list columns, as a Parquet file."""
    pages: bytes
    """Four integers for each leaf of those: where its pages start, their size, their raw size and their values."""

    @classmethod
    def of(cls, rows: pa.Table) -> "PackedRuns":
        lists = io.BytesIO()
        written: list[Any] = []
        nested = rows.select(_LISTS)
        with parquet_writer(lists, nested.schema, store_schema=False, metadata_collector=written) as writer:
            writer.write_table(nested, len(rows))
        pages = [
            (c.data_page_offset, c.total_compressed_size, c.total_uncompressed_size, c.num_values)
            for c in map(written[0].row_group(0).column, range(written[0].num_columns))
        ]
        (flat,) = rows.drop_columns(_LISTS).combine_chunks().to_batches()
        schema, flat = (part.serialize().to_pybytes() for part in (rows.schema, flat))
        return cls(len(rows), schema, flat, lists.getvalue(), np.array(pages, "<i8").tobytes())

    @property
    def nbytes(self) -> int:
        return len(self.schema) + len(self.flat) + len(self.lists)


def flat_rows(packed: Sequence[PackedRuns]) -> pa.Table:
    """The rows with their list columns null."""
    tables = []
    for described, alike in itertools.groupby(packed, lambda piece: piece.schema):
        schema = pa.ipc.read_schema(pa.py_buffer(described))
        flat = pa.schema(field for field in schema if field.name not in _LISTS)
        stream = b"".join([flat.serialize(), *(piece.flat for piece in alike)])
        tables.append(conform(pa.ipc.open_stream(stream).read_all().combine_chunks(), schema))
    return concatenate(tables).combine_chunks()


def whole_rows(packed: Sequence[PackedRuns]) -> pa.Table:
    files = (pq.ParquetFile(pa.BufferReader(piece.lists)) for piece in packed)
    lists = pa.concat_tables(file.read(use_threads=False) for file in files)
    flat = flat_rows(packed)
    columns = [(lists if name in _LISTS else flat)[name] for name in flat.schema.names]
    return pa.Table.from_arrays(columns, schema=flat.schema)


def write_packed(packed: Sequence[PackedRuns], flat: pa.Table, file: IO[bytes]) -> None:
    """Write the whole rows as one row group. `flat` is `flat_rows(packed)`.

    Each call on a Python file waits its turn with the scheduler's thread, so the calls are few and large.
    """
    with parquet_writer(sink := pa.BufferOutputStream(), flat.schema) as writer:
        writer.write_table(flat, len(flat))
    draft = sink.getvalue().to_pybytes()
    footer = read_footer(io.BytesIO(draft))
    (group,) = _items(footer, _GROUPS)
    leaves = [column for column in _items(group, _COLUMNS) if _top_name(column) in _LISTS]
    leaves.sort(key=lambda column: _LISTS.index(_top_name(column)))
    pages = np.frombuffer(b"".join(piece.pages for piece in packed), "<i8").reshape(len(packed), -1, 4)
    pages_of = dict(zip(map(id, leaves), pages.swapaxes(0, 1), strict=True))
    content, end, lists = [memoryview(MAGIC)], len(MAGIC), [memoryview(piece.lists) for piece in packed]
    for column in _items(group, _COLUMNS):
        about = column[_ABOUT][1]
        if (found := pages_of.get(id(column))) is None:
            start = min(_starts(about).values())
            _move(column, end - start)
            content.append(memoryview(draft)[start : start + about[_BYTES][1]])
            end += about[_BYTES][1]
            continue
        about = {number: field for number, field in about.items() if number < _STATISTICS}
        about[_DATA_START] = (I64, end)
        totals = found[:, 1:].sum(axis=0).tolist()
        about |= {number: (I64, n) for number, n in zip((_BYTES, _RAW_BYTES, _VALUES), totals, strict=True)}
        cuts = zip(lists, found[:, :2].tolist(), strict=True)
        content += [source[start : start + size] for source, (start, size) in cuts]
        end += totals[0]
        _describe(column, about)
    file.write(b"".join(content))
    _finish(file, footer, [group])


def join_files(sources: Iterable[IO[bytes]], file: IO[bytes]) -> None:
    """Write the row groups of files that have the same columns as one file, without decoding them."""
    file.write(MAGIC)
    groups = []
    for source in sources:
        footer = read_footer(source)
        for group in _items(footer, _GROUPS):
            if not group[_GROUP_ROWS][1]:
                continue
            groups.append(group)
            abouts = [column[_ABOUT][1] for column in _items(group, _COLUMNS)]
            starts = [min(_starts(about).values()) for about in abouts]
            end = max(start + about[_BYTES][1] for start, about in zip(starts, abouts, strict=True))
            shift = file.tell() - min(starts)
            for column in _items(group, _COLUMNS):
                _move(column, shift)
            source.seek(min(starts))
            file.write(source.read(end - min(starts)))
    _finish(file, footer, groups)


def _items(struct: Struct, number: int) -> list[Struct]:
    return struct[number][1][1]


def _top_name(column: Struct) -> str:
    return column[_ABOUT][1][_PATH][1][1][0].decode()


def _starts(about: Struct) -> dict[int, int]:
    return {number: about[number][1] for number in (_DATA_START, _DICTIONARY_START) if number in about}


def _move(column: Struct, shift: int) -> None:
    about = column[_ABOUT][1]
    _describe(column, about | {number: (I64, start + shift) for number, start in _starts(about).items()})


def _describe(column: Struct, about: Struct) -> None:
    """Its other fields would point at indexes that are not copied."""
    column.clear()
    column |= {_OLD_OFFSET: (I64, 0), _ABOUT: (STRUCT, about)}


def _finish(file: IO[bytes], footer: Struct, groups: list[Struct]) -> None:
    described = [
        {
            _COLUMNS: group[_COLUMNS],
            _GROUP_RAW_BYTES: (
                I64,
                sum(column[_ABOUT][1][_RAW_BYTES][1] for column in _items(group, _COLUMNS)),
            ),
            _GROUP_ROWS: group[_GROUP_ROWS],
        }
        for group in groups
    ]
    rows = sum(group[_GROUP_ROWS][1] for group in groups)
    write_footer(file, footer | {_ROWS: (I64, rows), _GROUPS: (LIST, (STRUCT, described))})
