"""Which runs the archive holds, at a byte a run."""

from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ..sweep.point import tag_items
from .listing import Part
from .log import Log

_COLUMNS = ["point_id", "seed", "measured", "replicate"]
Flags = NDArray[np.bool_]


class Index:
    """For each point, seed and tag of measures, flags for the replicates that one log has."""

    def __init__(self, log: Log) -> None:
        self._log = log
        self._flags: dict[tuple[str, int], dict[str, Flags]] = defaultdict(dict)
        self._read: set[Part] = set()

    def catch_up(self, parts: list[Part]) -> None:
        for part in parts:
            if part not in self._read:  # not only the newest: a file restored from a copy fills a gap
                for batch in self._log.batches(part, _COLUMNS, rows=65536):
                    self._add(batch)
        self._read = set(parts)

    def tags(self, point_id: str, seed: int) -> dict[str, Flags]:
        return self._flags.get((point_id, seed), {})

    def _add(self, rows: pa.Table) -> None:
        for point_id, seed, tag, _, replicates in groups(rows):
            tags = self._flags[point_id, seed]
            flags = tags.get(tag, np.zeros(0, dtype=bool))
            if (needed := int(replicates.max()) + 1) > len(flags):
                flags = tags[tag] = np.append(flags, np.zeros(needed + needed // 4 - len(flags), dtype=bool))
            flags[replicates] = True


def groups(rows: pa.Table) -> Iterator[tuple[str, int, str, NDArray, NDArray]]:
    """Each point, seed and tag among `rows`, with the positions and replicates of its rows."""
    if not len(rows):
        return
    keys = [rows[name].combine_chunks().dictionary_encode() for name in _COLUMNS[:3]]
    codes = np.array([key.indices.to_numpy() for key in keys])
    point_ids, seeds, tags = (key.dictionary.to_pylist() for key in keys)
    order = np.lexsort(codes)
    replicates = rows["replicate"].to_numpy()
    for positions in np.split(order, np.flatnonzero(np.diff(codes[:, order]).any(axis=0)) + 1):
        point, seed, tag = codes[:, positions[0]]
        yield point_ids[point], seeds[seed], tags[tag], positions, replicates[positions]


def present(index: Index, point_id: str, seed: int, replicates: NDArray) -> Flags:
    """Which of the replicates have a row, whatever it measures."""
    return _any(list(index.tags(point_id, seed).values()), replicates)


def complete(indexes: list[Index], point_id: str, seed: int, tag: str, replicates: NDArray) -> Flags:
    """Which of the replicates have everything that `tag` asks for, in the logs together."""
    held = [pair for index in indexes for pair in index.tags(point_id, seed).items()]
    done = np.ones(len(replicates), dtype=bool)
    for holders in _holders(tag, tuple(name for name, _ in held)):
        done &= _any([held[position][1] for position in holders], replicates)
    return done


@lru_cache(maxsize=1024)
def _holders(wanted: str, held: tuple[str, ...]) -> set[tuple[int, ...]]:
    """For each wanted item, which of the held tags include it."""
    items = [tag_items(tag) for tag in held]
    return {tuple(i for i, found in enumerate(items) if item in found) for item in tag_items(wanted)}


def _any(flag_sets: list[Flags], replicates: NDArray) -> Flags:
    found = np.zeros(len(replicates), dtype=bool)
    for flags in flag_sets:
        inside = replicates < len(flags)
        found[inside] |= flags[replicates[inside]]
    return found
