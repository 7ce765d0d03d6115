"""Pairs of built cells by their separation, through the FFT, and the correlation dimension."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .definition import Context, Measurement, Profile
from .fitting import profile_exponent, ratio
from .geometry import (
    Box,
    block_sums,
    bounding_box,
    cell_side,
    is_all_known,
    radius_gyration,
)

_BANDS = 32
_LARGEST_TRANSFORM = 3072
"""Blocks grow until a transform's side is no longer than this, which bounds memory at about 400 MB."""
_EXACT_IN_SINGLE = 50_000


class Pairs(NamedTuple):
    """Means about a built cell, itself left out, for each displacement between blocks of cells."""

    distance: NDArray
    built: NDArray
    known: NDArray
    sites: NDArray
    """Cells of an endless grid."""
    block_side: float


def count_pairs(context: Context, reach: float, resolution: float) -> Pairs:
    """Out to `reach`, between blocks no longer than `resolution` if cells and memory allow."""
    from .runs import built_by_block  # a kernel, which importing conurb.stats must not load

    pattern, box = context.pattern, context.shared(bounding_box)
    height, width = pattern.cell_size
    margin = math.ceil(reach / height), math.ceil(reach / width)
    all_known = is_all_known(pattern, box.widened(*margin))
    if not all_known:
        box = box.widened(*margin).clipped(pattern.shape)
    block = [
        max(int(resolution / size + 1e-9), math.ceil(max(side + beyond, 2 * beyond) / _LARGEST_TRANSFORM))
        for size, side, beyond in zip(pattern.cell_size, box.shape, margin, strict=True)
    ]
    lags = [beyond // cells + 1 for beyond, cells in zip(margin, block, strict=True)]
    built = built_by_block(context, box, *block)
    # Without nodata, known land is a rectangle, and only the built blocks need a transform.
    has_gaps = not all_known and pattern.known is not None
    rows, columns = _occupied(context, box, *block)
    occupied = built if has_gaps else built[rows, columns]
    shape = [_fast_length(max(side, lag + 1) + lag) for side, lag in zip(occupied.shape, lags, strict=True)]

    # Pairs are symmetric, so the rows below stand for those above as well.
    down, across = np.arange(lags[0] + 1), np.arange(-lags[1], lags[1] + 1)
    distance = np.sqrt((down[:, None] * block[0] * height) ** 2 + (across * block[1] * width) ** 2)
    within = distance <= reach
    copies = np.full(np.count_nonzero(within), 2.0)
    copies[: np.count_nonzero(within[0])] = 1

    def mean_about_built(product: NDArray) -> NDArray:
        # The inverse transform of a real array, of which only the first rows are wanted.
        first = np.fft.ihfft(product, axis=0)[: len(down)]
        twice = np.rint(2.0 * math.prod(shape) * np.fft.irfft(first, shape[1], axis=1)[:, across][within])
        return copies * twice / (2 * len(pattern))

    # Single precision is faster, and rounds to the same whole numbers while the greatest of them is small.
    is_small = not has_gaps and len(pattern) * occupied.max() < _EXACT_IN_SINGLE
    spectrum = _spectrum(occupied, shape, np.float32 if is_small else np.float64)
    pairs = mean_about_built(spectrum.real**2 + spectrum.imag**2)
    known = sites = copies * (block[0] * block[1])
    if has_gaps:
        assert pattern.known is not None
        land = _spectrum(block_sums(pattern.known[box.slices], *block), shape, np.float64)
        known = mean_about_built(spectrum.real * land.real + spectrum.imag * land.imag)
    elif not all_known:
        heights, widths = map(_known_by_lag, box.shape, block, lags)
        one_way = heights[:, rows] @ occupied @ widths[:, columns].T
        known = (one_way + one_way[::-1, ::-1])[lags[0] :][within] * copies / (2 * len(pattern))
    distance = distance[within]
    itself = distance == 0
    side = max(block[0] * height, block[1] * width)
    return Pairs(distance, pairs - itself, known - itself, sites - itself, side)


def _spectrum(image: NDArray, shape: list[int], precision: type[np.floating]) -> NDArray:
    """`rfft2` with norm="ortho", several times faster.

    NumPy vectorises only transforms that need no padding, and computes unscaled ones in double precision.
    """
    rows = np.zeros((len(image), shape[1]), dtype=precision)
    rows[:, : image.shape[1]] = image
    waves = np.zeros((shape[0], shape[1] // 2 + 1), dtype=np.result_type(precision, np.complex64))
    np.fft.rfft(rows, axis=1, norm="ortho", out=waves[: len(image)])
    del rows
    return np.fft.fft(waves, axis=0, norm="ortho", out=waves)


def _occupied(context: Context, box: Box, height: int, width: int) -> tuple[slice, slice]:
    """Selects the blocks of `box` that the box around the built cells touches."""
    tight = context.shared(bounding_box)
    rows = slice((tight.top - box.top) // height, (tight.bottom - 1 - box.top) // height + 1)
    return rows, slice((tight.left - box.left) // width, (tight.right - 1 - box.left) // width + 1)


def _known_by_lag(cells: int, block: int, lag: int) -> NDArray:
    """Along one axis of so many `cells`: those in the block at each displacement (rows) from each block."""
    blocks = -(-cells // block)
    padded = np.zeros(blocks + 2 * lag)
    padded[lag : lag + blocks] = block
    padded[lag + blocks - 1] -= -cells % block
    return np.ndarray((2 * lag + 1, blocks), buffer=padded, strides=2 * padded.strides).copy()


def _fast_length(least: int) -> int:
    """The least length from `least` on that is a power of two times a small, smooth number."""
    return min(odd << (-(-least // odd) - 1).bit_length() for odd in (1, 3, 5, 9, 15, 25, 27, 45))


def correlation_dimension(context: Context) -> Measurement:
    """From Q(R), the built share of the known cells at distance R from a built cell."""
    scale, options = context.shared(radius_gyration), context.options
    if len(context.pattern) < 2 or scale == 0:
        return Measurement()
    step = options.correlation_to * scale / _BANDS
    nearest = options.correlation_from * scale
    pairs = count_pairs(context, (_BANDS + 1) * step, nearest / 3)

    # A displacement is shared between the two nearest bands, or thin shapes would beat against the rings.
    position = pairs.distance / step
    inner = position.astype(np.intp)
    outer_share = position - inner

    def banded(values: NDArray) -> NDArray:
        outer = np.bincount(inner, values * outer_share, _BANDS + 2)
        return (np.bincount(inner, values, _BANDS + 2) - outer)[1 : _BANDS + 1] + outer[:_BANDS]

    band = np.arange(1, _BANDS + 1)
    known = banded(pairs.known)
    density = ratio(banded(pairs.built), known)
    distance = ratio(banded(pairs.known * pairs.distance), known)
    resolved = max(pairs.block_side, cell_side(context.pattern))
    fitted = (band * step >= max(nearest * (1 - 1e-9), resolved)) & (density > 0)
    profile = Profile("two_point", band, distance, density, fitted)
    slope = profile_exponent(profile)
    return Measurement({"d_correlation": None if slope is None else 2 + slope}, profiles=[profile])
