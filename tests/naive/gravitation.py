"""SGM and DLG step by step, on the whole field (Rybski et al. 2021)."""

from functools import lru_cache

import numba
import numpy as np
from scipy import sparse
from scipy.signal import fftconvolve
from scipy.sparse.linalg import spsolve

STEPS = np.array([(1, 0), (-1, 0), (0, 1), (0, -1)])


@lru_cache(maxsize=4)
def tables(shape, gamma):
    """distance ** -gamma for every offset, and equation 1's denominator for every cell."""
    distance = np.hypot(*np.ogrid[1 - shape[0] : shape[0], 1 - shape[1] : shape[1]])
    pull = np.where(distance > 0, np.maximum(distance, 1) ** -gamma, 0)
    return pull, fftconvolve(pull, np.ones(shape), "valid")


def outset(size, start, excluded):
    """The first cells, and the land that is not excluded."""
    shape = (size, size) if start is None else start.shape
    first = np.array([[size // 2, size // 2]]) if start is None else np.argwhere(start)
    return first, np.ones(shape, dtype=bool) if excluded is None else ~excluded


def sgm(seed, gamma, cells, size=None, scaling="rate", rate=10.0, start=None, excluded=None):
    """Vectorised NumPy. Finishes the last round."""
    generator = np.random.default_rng(seed)
    new, free = outset(size, start, excluded)
    rows, columns = free.shape
    pull, denominator = tables(free.shape, gamma)
    field, built = np.zeros(free.shape), []
    while True:
        for row, column in new.tolist():
            built.append((row, column))
            field += pull[
                rows - 1 - row : 2 * rows - 1 - row, columns - 1 - column : 2 * columns - 1 - column
            ]
            free[row, column] = False
        if len(built) >= cells:
            return np.array(built)
        q = (field / denominator * free).ravel()
        if scaling == "single":
            chosen = generator.choice(q.size, 1, p=q / q.sum())
        else:
            factor = rate / q.sum() if scaling == "rate" else 1 / q.max()
            chosen = generator.permutation(np.flatnonzero(generator.random(q.size) < factor * q))
        new = np.column_stack(np.divmod(chosen, columns))


def dlg(seed, gamma, cells, size=None, start=None, excluded=None):
    first, free = outset(size, start, excluded)
    return _dlg(seed, first, free, *tables(free.shape, gamma), cells)


@numba.njit(error_model="numpy")
def _dlg(seed, first, free, pull, denominator, cells):
    np.random.seed(seed)
    rows, columns = free.shape
    field, q = np.zeros(free.shape), np.zeros(free.shape)
    built = np.zeros((cells, 2), dtype=np.int64)
    peak = 0.0
    for count in range(cells):
        if count < len(first):
            row, column = first[count, 0], first[count, 1]
        else:
            row, column = np.random.randint(rows), np.random.randint(columns)
            while np.random.random() >= q[row, column] / peak:
                step = int(4 * np.random.random())
                down, right = STEPS[step, 0], STEPS[step, 1]
                if 0 <= row + down < rows and 0 <= column + right < columns:
                    row, column = row + down, column + right
        built[count, 0], built[count, 1] = row, column
        free[row, column] = False
        peak = 0.0
        for r in range(rows):
            shifted = pull[rows - 1 - row + r, columns - 1 - column :]
            for c in range(columns):
                field[r, c] += shifted[c]
                q[r, c] = field[r, c] / denominator[r, c] * free[r, c]
                peak = max(peak, q[r, c])
    return built


def field(built, free, gamma):
    """Equation 1 on the free cells, by direct sums."""
    rows, columns = free.shape
    pull, denominator = tables(free.shape, gamma)
    total = sum(
        pull[rows - 1 - r : 2 * rows - 1 - r, columns - 1 - c : 2 * columns - 1 - c] for r, c in built
    )
    return total / denominator * free


def stopping_chances(q):
    """The exact chance that a DLG walker stops on each cell, from the linear system for its visits."""

    def along(side):
        steps = sparse.diags_array([np.ones(side - 1)] * 2, offsets=[-1, 1], shape=(side, side))
        return steps + sparse.diags_array(2 - steps.sum(axis=1))

    stop = (q / q.max()).ravel()
    moves = sparse.kronsum(along(q.shape[1]), along(q.shape[0])) / 4
    system = sparse.eye_array(q.size) - moves @ sparse.diags_array(1 - stop)
    return (stop * spsolve(system.tocsc(), np.full(q.size, 1 / q.size))).reshape(q.shape)
