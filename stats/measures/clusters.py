"""Clusters and the distribution of their sizes."""

import math

import numpy as np
from numpy.typing import NDArray

from ..powerlaw.hurwitz import discrete_alpha
from ..powerlaw.pearson import pearson_p
from ..powerlaw.tail import fit_tail, p_from_one
from .definition import Context, Measurement, Profile
from .fitting import fit_decay
from .labelling import label_discs, label_runs
from .runs import runs

_BIN_BASE = 1.2
_LARGEST_BINNED = 100_000


def _labelled(context: Context) -> tuple[NDArray, NDArray]:
    """The cluster number and the length of each run of cells, or of each disc."""
    pattern = context.pattern
    if len(pattern) and pattern.on_lattice:
        return label_runs(context.shared(runs), context.connectivity), context.shared(runs).lengths
    ones = np.ones(len(pattern), dtype=np.int64)
    return label_discs(pattern.cells) if len(pattern) else ones, ones


def labels(context: Context) -> NDArray:
    """On the lattice, the cluster number of each of `sorted_keys`."""
    return np.repeat(*context.shared(_labelled))


def sizes(context: Context) -> NDArray:
    return np.bincount(*context.shared(_labelled)).astype(np.int64)


def size_counts(context: Context) -> tuple[NDArray, NDArray]:
    return np.unique(context.shared(sizes), return_counts=True)


def without_largest(size: NDArray, count: NDArray) -> tuple[NDArray, NDArray]:
    count = count - (size == size.max(initial=0))
    return size[count > 0], count[count > 0]


def zipf_tail(context: Context) -> Measurement:
    pattern, rest = context.pattern, without_largest(*context.shared(size_counts))
    found = Measurement({"zipf_p": p_from_one(*rest), "zipf_tail_n": 0})
    if tail := fit_tail(*rest):
        cell = math.prod(pattern.cell_size) * (1 if pattern.on_lattice else math.pi / 4)
        found.values |= tail.columns() | {"zipf_tail_xmin_area": tail.xmin * cell}
    return found


def clusters(context: Context) -> Measurement:
    size, count = context.shared(size_counts)
    total = int(count.sum())
    found = Measurement({"clusters": total, "largest_cluster": size[-1] if total else None}, (size, count))
    for name, (kept, often) in {
        "zipf": (size, count),
        "zipf_without_largest": without_largest(size, count),
    }.items():
        if often.sum() > 1 and kept[-1] > 1:
            found.values[name] = discrete_alpha(float(often @ np.log(kept) / often.sum()), 1.0)
    return found


def area_distribution(context: Context) -> Measurement:
    return context.shared(_binned_areas)


def area_test(context: Context) -> Measurement:
    return Measurement(context.shared(_binned_areas).values)


def _binned_areas(context: Context) -> Measurement:
    """N(A) without the largest cluster, in bins that grow by 1.2 (Makse and others 1998, section V).

    Every run has the same bins, empty ones too, so that their mean over runs is the pooled distribution.
    """
    options = context.options
    towns = np.sort(context.shared(sizes))[:-1]
    powers = np.arange(np.log(max(_LARGEST_BINNED, options.areas_to)) // np.log(_BIN_BASE) + 2)
    edges = np.ceil(_BIN_BASE**powers)
    band = np.flatnonzero(np.diff(edges))
    least, widths = edges[band], np.diff(edges)[band]
    counts = towns.searchsorted(least + widths) - towns.searchsorted(least)
    middle = np.sqrt(least * (least + widths - 1))
    fitted = (middle >= options.areas_from) & (middle <= options.areas_to)
    decay = fit_decay(np.log(middle[fitted]), counts[fitted], widths[fitted])
    found = Measurement(profiles=[Profile("area_distribution", band, middle, counts / widths, fitted)])
    if decay:
        expected = widths[fitted] * np.exp(decay[1] - decay[0] * np.log(middle[fitted]))
        found.values = {
            "area_exponent": decay[0],
            "area_exponent_p": pearson_p(counts[fitted].tolist(), expected.tolist()),
        }
    return found
