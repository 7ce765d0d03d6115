"""Walkers that jump to the edge of an empty square, by the lattice's own exit law."""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..jit import kernel
from ..pattern import Pattern
from ..rng import below, new_state, uniform
from .exits import exit_law

LEVELS = 4


@cache
def _laws() -> tuple[NDArray, NDArray]:
    reaches = sorted({step * 4**level for level in range(LEVELS) for step in range(1, 8)})
    starts = np.zeros(reaches[-1] + 1, np.int64)
    starts[reaches] = np.cumsum([0] + [2 * reach - 1 for reach in reaches[:-1]])
    return starts, np.concatenate([exit_law(reach).cumsum() for reach in reaches])


def grow(parameters: Any, generator: np.random.Generator) -> Pattern:
    state, limit, radius = new_state(generator), parameters.cells or 2**62, parameters.radius or np.inf
    cells, count, far, half = np.zeros((1024, 2), np.int32), 1, 0.0, 0
    while count < limit and far < radius:
        if count == len(cells):
            cells = np.concatenate([cells, cells])
        if 1.3 * far + 600 > half:
            half = int(2 * far + 700) // 64 * 64
            maps = np.zeros((LEVELS, 2 * half, 2 * half), np.uint8)
            for row, column in cells[:count].tolist():
                _mark(maps, row + half, column + half, parameters.neighbours)
        count, far = _add(
            cells, count, min(limit, len(cells), count + 20_000), far, min(radius, (half - 590) / 1.3), maps,
            parameters.neighbours, parameters.sticking, *_laws(), state,
        )  # fmt: skip
    corner = cells[:count].min(axis=0)
    cells = cells[:count] - corner
    centre = (float(-corner[0]), float(-corner[1]))
    return Pattern(cells, tuple(cells.max(axis=0) + 1), centre, parameters.neighbours, bounded=False)


@kernel
def _mark(maps: NDArray, row: int, column: int, neighbours: int) -> None:
    for level in range(LEVELS):
        y, x = row >> 2 * level, column >> 2 * level
        if maps[level, y, x] == 8:
            break
        for i in range(-7, 8):
            for j in range(-7, 8):
                corner = level == 0 and neighbours == 4 and abs(i) == abs(j) != 0
                maps[level, y + i, x + j] = max(maps[level, y + i, x + j], 8 - max(abs(i), abs(j)) - corner)


@kernel
def _add(
    cells: NDArray, count: int, stop: int, far: float, radius: float, maps: NDArray, neighbours: int,
    sticking: float, starts: NDArray, laws: NDArray, state: NDArray,
) -> tuple[int, float]:  # fmt: skip
    half = maps.shape[1] // 2
    while count < stop and far < radius:
        launch = far + 16
        place = launch * np.exp(2j * np.pi * uniform(state))
        y, x = round(place.imag), round(place.real)
        while True:
            if y * y + x * x > (1.2 * launch + 8) ** 2:
                inverse, turn = launch / complex(x, -y), np.exp(2j * np.pi * uniform(state))
                place = launch * (turn + inverse) / (1 + inverse.conjugate() * turn)
                y, x = round(place.imag), round(place.real)
            reach = 0
            for level in range(LEVELS):
                near = maps[level, (y + half) >> 2 * level, (x + half) >> 2 * level]
                reach = max(reach, (7 - np.int64(near)) << 2 * level)
                if near:
                    break
            if reach == 0 and uniform(state) < sticking:
                break
            reach = max(reach, 1)
            law = laws[starts[reach] : starts[reach] + 2 * reach - 2]
            along, side = np.searchsorted(law, uniform(state)) + 1 - reach, below(state, 4)
            across = reach if side & 1 else -reach
            i, j = (y + along, x + across) if side & 2 else (y + across, x + along)
            if reach > 1 or maps[0, i + half, j + half] != 8:
                y, x = i, j
        cells[count, 0], cells[count, 1] = y, x
        count += 1
        far = max(far, np.sqrt(y * y + x * x))
        _mark(maps, y + half, x + half, neighbours)
    return count, far
