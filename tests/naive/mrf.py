"""The unwilling-neighbour rule, with every weight worked out afresh at each step (Andersson et al. 2002)."""

import numba
import numpy as np


def levels(shape):
    return next(level for level in range(1, 20) if 3**level >= max(shape))


def mrf(seed, size, cells, beta, xi=1.0, epsilon=1e-9, seeded=True):
    first = np.full((size, size), -1)
    if seeded:
        first[size // 2, size // 2] = 0
    couplings = np.full((1, 1, levels(first.shape)), xi)
    return general(seed, first, cells, beta, couplings, [epsilon], [1.0], np.zeros((1, size, size)))[:, :2]


def general(seed, first, cells, beta, couplings, epsilons, shares, terrain):
    """Rows of (row, column, class).

    `first` holds each cell's class or -1, `couplings` xi at [on, of, level - 1], and `terrain` each class's
    energy on each cell, which is infinite where nothing may be built.
    """
    given = np.column_stack([np.argwhere(first >= 0), first[first >= 0]])
    demand = np.cumsum(shares) / np.sum(shares)
    return _grow(seed, given, cells, float(beta), couplings, np.array(epsilons), demand, terrain)


@numba.njit(error_model="numpy")
def _grow(seed, given, cells, beta, couplings, epsilons, demand, terrain):
    np.random.seed(seed)
    classes, rows, columns = terrain.shape
    depth = couplings.shape[2]
    counts = np.zeros((classes, depth, rows, columns), dtype=np.int32)
    barred = np.isinf(terrain[0])
    built = np.zeros((cells, 3), dtype=np.int64)
    energy, running = np.zeros((rows, columns)), np.zeros(rows * columns)
    beside = np.zeros((rows, columns), dtype=np.bool_)
    for step in range(cells):
        if step < len(given):
            row, column, use = given[step, 0], given[step, 1], given[step, 2]
        else:
            use = np.searchsorted(demand, np.random.random(), side="right")
            alone, joined = -np.log(epsilons[use]), -np.log1p(-epsilons[use])
            for r in range(rows):
                for c in range(columns):
                    energy[r, c] = terrain[use, r, c] + (joined if beside[r, c] else alone)
            for other in range(classes):
                for level in range(depth):
                    strength = couplings[use, other, level] * (9.0 ** -(level + 1) if level else 1.0)
                    for r in range(rows):
                        for c in range(columns):
                            energy[r, c] += strength * counts[other, level, r, c]
            least = np.inf
            for r in range(rows):
                for c in range(columns):
                    if not barred[r, c] and energy[r, c] < least:
                        least = energy[r, c]
            total = 0.0
            for r in range(rows):
                for c in range(columns):
                    if not barred[r, c]:
                        total += np.exp(-beta * (energy[r, c] - least))
                    running[r * columns + c] = total
            row, column = divmod(np.searchsorted(running, np.random.random() * total, side="right"), columns)
        built[step, 0], built[step, 1], built[step, 2] = row, column, use
        barred[row, column] = True
        for level in range(depth):
            half = 3 ** (level + 1) // 2
            for r in range(max(row - half, 0), min(row + half + 1, rows)):
                window = counts[use, level, r, max(column - half, 0) : column + half + 1]
                for c in range(len(window)):
                    window[c] += 1
        for r in range(max(row - 1, 0), min(row + 2, rows)):
            for c in range(max(column - 1, 0), min(column + 2, columns)):
                beside[r, c] = True
    return built
