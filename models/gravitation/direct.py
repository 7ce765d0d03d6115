"""Both models from the whole field, updated for each new cell."""

import numpy as np
from numpy.typing import NDArray
from scipy.signal import fftconvolve

from ..jit import kernel
from ..rng import State, below, new_state, random_bits, to_uniform


@kernel
def _walk(q: NDArray, top: float, state: State) -> int:
    size = len(q)
    row, column = below(state, size), below(state, size)
    while True:
        bits = random_bits(state)
        if to_uniform(bits) * top < q[row, column]:
            return row * size + column
        step = 1 if bits & np.uint64(1) else -1
        if bits & np.uint64(2):
            row = min(max(row + step, 0), size - 1)
        else:
            column = min(max(column + step, 0), size - 1)


def grow(size: int, gamma: float, cells: int, rate: float, generator: np.random.Generator) -> NDArray:
    distance = np.hypot(*np.ogrid[1 - size : size, 1 - size : size])
    pull = np.where(distance > 0, np.maximum(distance, 1) ** -gamma, 0)
    scale = 1 / fftconvolve(pull, np.ones((size, size)), "valid")
    field, state = np.zeros((size, size)), new_state(generator)
    built: list[tuple[int, int]] = []
    new = [size // 2 * size + size // 2]
    while True:
        for cell in new:
            row, column = divmod(cell, size)
            built.append((row, column))
            field += pull[size - 1 - row : 2 * size - 1 - row, size - 1 - column : 2 * size - 1 - column]
            scale[row, column] = 0
        if len(built) >= cells:
            return np.array(built[:cells], dtype=np.int32)
        q = field * scale
        if rate:
            new = list(generator.permutation(np.flatnonzero(generator.random(q.shape) * q.sum() < rate * q)))
        else:
            new = [_walk(q, q.max(), state)]
