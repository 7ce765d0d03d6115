"""The Markov random field model against its twin, and each of its draws against the exact weights."""

import numpy as np
from scipy import ndimage

from conurb.models import grow
from tests.naive import mrf as naive

from .comparison import Case, shape_statistics
from .draws import rank, uniform_p

SHAPE = (30, 44)
USES = {
    "classes": [
        {"name": "road", "lines": [[[0.5, 0], [0.5, 1]]]},
        {"name": "homes", "share": 3},
        {"name": "works", "share": 1, "epsilon": 0.3, "terrain": 2},
    ],
    "couplings": [
        {"on": "homes", "of": "homes", "xi": [0.2, -1, 2, -3]},
        {"on": "homes", "of": "works", "xi": [1, 3]},
        {"on": "works", "of": "works", "xi": [-0.3, -12, -4]},
        {"on": "works", "of": "road", "xi": -1},
    ],
}
# The same again, written out as the twin takes it.
COUPLINGS = np.full((3, 3, 4), 0.5)
COUPLINGS[1, 1], COUPLINGS[1, 2] = (0.2, -1, 2, -3), (1, 3, 3, 3)
COUPLINGS[2, 2], COUPLINGS[2, 0] = (-0.3, -12, -4, -4), -1
EPSILONS, SHARES = (0.5, 0.05, 0.3), (0, 3, 1)


def landscape():
    """Layers for the model; and for the twin, the first classes and each class's energy on each cell."""
    rows, columns = np.indices(SHAPE)
    layers = {
        "start": (rows < 3) & (columns < 4),
        "excluded": np.hypot(rows - 22, columns - 10) < 5,
        "suitability": columns / 64,
        "slope": rows % 7,
        "roads": columns == 30,
    }
    energy = -columns / 64 + 0.05 * (rows % 7) - np.exp(-np.abs(columns - 30) / 5)
    first = np.where(layers["start"], 1, -1)
    first[15] = 0
    return layers, first, np.where(layers["excluded"], np.inf, [energy, energy, 2 * energy])


def grow_mixed(seed, cells, beta):
    pattern = grow(
        "mrf", seed=seed, cells=cells, beta=beta, xi=0.5, epsilon=0.05, uses=USES, **landscape()[0]
    )
    return np.column_stack([pattern.cells, pattern.classes])


def class_statistics(built):
    return {
        f"{name} of class {use}": value
        for use in (1, 2)
        for name, value in shape_statistics(built[built[:, 2] == use, :2]).items()
    }


def case(label, runs, bias=0.0, **values):
    def fast(beta):
        return lambda seed: shape_statistics(grow("mrf", seed=seed, **values | {"beta": beta}).points)

    planted = fast(values["beta"] * (1 + bias)) if bias else None
    return Case(
        f"mrf, {label}",
        fast(values["beta"]),
        lambda seed: shape_statistics(naive.mrf(seed, **values)),
        runs,
        planted,
    )


def mixed_twin(seed):
    _, first, terrain = landscape()
    return class_statistics(naive.general(seed, first, 400, 2.0, COUPLINGS, EPSILONS, SHARES, terrain))


CASES = [
    case("beta 4", 400, bias=0.1, size=45, cells=300, beta=4.0),
    case("beta 16, crowded", 200, size=30, cells=600, beta=16.0),
    case("unseeded", 200, size=40, cells=250, beta=2.0, epsilon=0.05, seeded=False),
    case("attraction", 200, size=40, cells=250, beta=1.0, xi=-0.6, epsilon=0.01),
    Case(
        "mrf, three classes on real ground",
        lambda seed: class_statistics(grow_mixed(seed, 400, 2.0)),
        mixed_twin,
        300,
        lambda seed: class_statistics(grow_mixed(seed, 400, 2.4)),
    ),
]


def ranks(built, given, beta, couplings, epsilons, terrain, generator):
    """The rank of each grown cell among the exact weights of its step."""
    shape, depth = terrain.shape[1:], couplings.shape[2]
    rows, columns = np.indices(shape)
    energy, mask = terrain.copy(), np.zeros(shape, dtype=bool)
    decay = np.append(1, 9.0 ** -np.arange(2, depth + 1))
    for step, (row, column, use) in enumerate(built):
        if step >= given:
            beside = ndimage.maximum_filter(mask, 3, mode="constant")
            total = energy[use] - np.log(np.where(beside, 1 - epsilons[use], epsilons[use]))
            yield rank(np.exp(-beta * (total - total.min())), (row, column), generator)
        distance = np.maximum(np.abs(rows - row), np.abs(columns - column))
        windows = distance <= (3 ** np.arange(1, depth + 1) // 2)[:, None, None]
        energy += np.tensordot(couplings[:, use] * decay, windows, 1)
        energy[:, row, column], mask[row, column] = np.inf, True


def plain_p(runs, beta, xi, size=30, true_beta=None):
    """Whether every draw follows its weights, until the grid is full."""
    generator, found = np.random.default_rng(0), []
    rule = true_beta or beta, np.full((1, 1, naive.levels([size])), xi), [1e-9], np.zeros((1, size, size))
    for seed in range(runs):
        points = grow("mrf", seed=seed, size=size, cells=size**2, beta=beta, xi=xi).points
        found += ranks(np.pad(points, [(0, 0), (0, 1)]), 1, *rule, generator)
    return uniform_p(found)


def mixed_p(runs, beta):
    (_, first, terrain), generator, found = landscape(), np.random.default_rng(0), []
    for seed in range(runs):
        built = grow_mixed(seed, 1000, beta)
        found += ranks(built, (first >= 0).sum(), beta, COUPLINGS, EPSILONS, terrain, generator)
    return uniform_p(found)


def checks(scale):
    runs = max(round(25 * scale), 15)
    for description, p in (
        ("repulsion at beta 16", plain_p(runs, 16.0, 1.0)),
        ("attraction at beta 16", plain_p(runs, 16.0, -1.0)),
        ("weights beyond floating point's range", plain_p(runs, 100.0, 2.0)),
        ("three classes on real ground", mixed_p(runs, 2.0)),
    ):
        yield f"mrf, {description}: each draw follows its exact weights, p = {p:.2g}", p > 1e-4
    p = plain_p(runs, 4.6, 1.0, true_beta=4.0)
    yield f"mrf, single draws: planted bias in beta caught, p = {p:.2g}", p < 1e-4
