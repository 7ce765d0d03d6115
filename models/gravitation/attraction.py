"""Equation 1 of Rybski et al. (2021): q = (pull of the built cells) / (pull of all other cells).

A ring is the 8r cells at chessboard distance r. None of them pulls harder than r ** -gamma, which lets
a cell be drawn in proportion to its pull by choosing a ring and a place on it, and rejecting some.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._core.jit import inlined, kernel
from .._core.memo import remembered
from .._core.rng import State, below, uniform

FAINT = 1e-8
"""A field no stronger than this is too near the rounding error of a plain Fourier transform."""
CELLS_PER_TRANSFORM = 300
"""Adding this many cells to the whole field, one by one, costs about one convolution."""


class Attraction(NamedTuple):
    pull: NDArray
    """distance ** -gamma at [|row offset|, columns - 1 + column offset], and 0 at no offset."""
    scale: NDArray
    """For each cell, one over the denominator of q."""
    max_scale: float
    ring_pull: NDArray
    """r ** -gamma."""
    tail: NDArray
    """For each r, the sum of 8 s * s ** -gamma over the rings s > r: a bound on all pull from beyond r."""


@remembered
def attraction(shape: tuple[int, int], gamma: float) -> Attraction:
    pull, scale = np.empty((shape[0], 2 * shape[1] - 1)), np.empty(shape)
    np.add.outer(np.arange(shape[0]) ** 2.0, np.arange(shape[1]) ** 2.0, out=scale)
    scale[0, 0] = 1
    np.power(scale, -gamma / 2, out=scale)
    scale[0, 0] = 0
    pull[:, shape[1] - 1 :] = pull[:, shape[1] - 1 :: -1] = scale
    _invert_totals(scale)
    radii = np.arange(max(shape))
    ring_pull = np.maximum(radii, 1.0) ** -gamma
    tail = np.append((8 * radii * ring_pull)[:0:-1].cumsum()[::-1], 0.0)
    return Attraction(pull, scale, float(scale.max()), ring_pull, tail)


@kernel
def _invert_totals(image: NDArray) -> None:
    """Turn one quadrant of a cell's pull into one over the pull of the whole grid on each cell."""
    rows, columns = image.shape
    above = np.zeros(columns)
    for row in range(rows):  # a cell's four quadrants share their axes, so those count half in each
        total = 0.0
        for column in range(columns):
            above[column] += image[row, column] * (1.0 if row and column else 0.5)
            total += above[column]
            image[row, column] = total
    for top in range((rows + 1) // 2):
        for left in range((columns + 1) // 2):
            bottom, right = rows - 1 - top, columns - 1 - left
            one = 1 / ((image[top, left] + image[bottom, left]) + (image[top, right] + image[bottom, right]))
            image[top, left] = image[top, right] = image[bottom, left] = image[bottom, right] = one


def spectrum(pull: NDArray) -> NDArray:
    """The transform of `pull`, padded so that nothing wraps round. It is real, as `pull` is even."""
    from scipy import fft

    rows, columns = len(pull), (pull.shape[1] + 1) // 2
    padded = np.zeros([2 * fft.next_fast_len(side, real=True) for side in (rows, columns)])
    padded[np.ix_(np.arange(rows), np.arange(1 - columns, columns))] = pull
    padded[:-rows:-1] = padded[1:rows]
    return fft.rfft2(padded).real.copy()


def convolve(
    cells: NDArray, shape: tuple[int, ...], transform: NDArray, weights: NDArray | float = 1.0
) -> NDArray:
    """The pull of `cells` on every cell, from the `spectrum` of one cell's pull."""
    from scipy import fft

    built = np.zeros(shape)
    built[cells[:, 0], cells[:, 1]] = weights
    height, width = len(transform), 2 * (transform.shape[1] - 1)
    # One axis at a time, so that rows of padding are never transformed.
    waves = fft.fft(fft.rfft(built, width, axis=1), height, axis=0)
    waves *= transform
    waves = fft.ifft(waves, axis=0, overwrite_x=True)[: shape[0]]
    return np.maximum(fft.irfft(waves, width, axis=1)[:, : shape[1]], 0)


def built_edges(built: NDArray[np.bool_]) -> NDArray:
    """How many of the four cells that share an edge with each cell are built."""
    padded = np.pad(built, 1).view(np.uint8)
    return padded[:-2, 1:-1] + padded[2:, 1:-1] + padded[1:-1, :-2] + padded[1:-1, 2:]


class Field:
    """q over the whole grid, brought up to date only when it is asked for."""

    def __init__(self, law: Attraction) -> None:
        self._law = law
        self._pull = np.zeros(law.scale.shape)
        self._counted = 0
        self._spectrum: NDArray | None = None

    def forget(self) -> None:
        """Count all cells afresh at the next call, as their weights have changed."""
        self._pull, self._counted = np.zeros(self._pull.shape), 0

    def q(self, cells: NDArray, free: NDArray, weights: NDArray | None = None) -> NDArray:
        """q on the `free` cells and 0 elsewhere. `cells` and their `weights` extend those of the last call."""
        weights = np.broadcast_to(1.0, len(cells)) if weights is None else weights
        if len(cells) - self._counted > CELLS_PER_TRANSFORM:
            if self._spectrum is None:
                self._spectrum = spectrum(self._law.pull)
            self._pull = convolve(cells, free.shape, self._spectrum, weights)
        else:
            new = slice(self._counted, None)
            for (row, column), weight in zip(cells[new].tolist(), weights[new].tolist(), strict=True):
                _add_pull(self._pull, self._law.pull, row, column, weight)
        self._counted = len(cells)
        q = self._pull * self._law.scale
        q *= free
        return q if self._spectrum is None or q.max() > FAINT else self._across_gap(cells, free, weights)

    def _across_gap(self, cells: NDArray, free: NDArray, weights: NDArray) -> NDArray:
        """Where all free land is remote, leave out the short distances, whose rounding would drown it."""
        from scipy import ndimage

        unbuilt = np.ones(free.shape, dtype=bool)
        unbuilt[cells[:, 0], cells[:, 1]] = False
        gap = ndimage.distance_transform_edt(unbuilt)[free].min()
        rows, columns = np.ogrid[: free.shape[0], 1 - free.shape[1] : free.shape[1]]
        remote = self._law.pull * (np.hypot(rows, columns) > gap - 0.5)
        return convolve(cells, free.shape, spectrum(remote), weights) * self._law.scale * free


@kernel(_nrt=False)
def _add_pull(field: NDArray, pull: NDArray, row: int, column: int, weight: float) -> None:
    rows, columns = field.shape
    for other in range(rows):
        target, source = field[other], pull[abs(other - row), columns - 1 - column :]
        for k in range(columns):
            target[k] += weight * source[k]


@inlined
def ring_at(tail: NDArray, radius: int, mass: float) -> int:
    """The first ring from `radius` on that has no more than `mass` beyond it."""
    while tail[radius] > mass:
        radius += 1
    return radius


@inlined
def place_on_ring(radius: int, state: State) -> tuple[int, int]:
    """A uniformly random offset on the ring."""
    place = below(state, 8 * radius)
    sign = 1 - (place & 2)
    along, across = sign * ((place >> 2) - radius + 1), sign * radius
    turned = place & 1
    return across - turned * (along + across), along + turned * (across - along)


@inlined
def pulling_cell(law: Attraction, row: int, column: int, beyond: int, state: State) -> tuple[int, int]:
    """Each cell outside ring `beyond` with probability pull / tail[beyond]; otherwise (-1, -1)."""
    rows, columns = law.scale.shape
    radius = ring_at(law.tail, beyond + 1, uniform(state) * law.tail[beyond])
    down, right = place_on_ring(radius, state)
    if not (0 <= row + down < rows and 0 <= column + right < columns):
        return -1, -1
    if uniform(state) * law.ring_pull[radius] >= law.pull[abs(down), columns - 1 + right]:
        return -1, -1
    return row + down, column + right
