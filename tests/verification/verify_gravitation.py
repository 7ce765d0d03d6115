"""SGM and DLG against their twins, their exact laws, and literal values of the pooled Zipf exponent."""

import numpy as np
from scipy import ndimage, optimize, special, stats

from conurb.models import grow
from conurb.models._core.rng import new_state
from conurb.models.gravitation.attraction import attraction
from conurb.models.gravitation.city import greatest_within, new_city
from conurb.models.gravitation.jumps import jump_tables
from conurb.models.gravitation.sgm import grow_sgm
from conurb.models.gravitation.walker import choose_squares, walk
from tests.naive import gravitation as naive

from .comparison import Case, shape_statistics
from .draws import frequency_p, rank, uniform_p

# Step-by-step implementations, 200², 7,000 cells, 10 runs pooled: with and without each run's largest cluster.
ZIPF = {
    ("sgm", 2): (2.29, 2.29),
    ("sgm", 3): (2.02, 2.03),
    ("sgm", 4): (1.86, 1.91),
    ("sgm", 5): (1.78, 2.05),
    ("dlg", 4): (1.74, 1.75),
    ("dlg", 5): (1.57, 1.58),
    ("dlg", 6): (1.53, 1.54),
    ("dlg", 7): (1.57, 1.60),
}


def ground(shape=(40, 64)):
    """A town with a hole in it, a hamlet in a corner, and a lake."""
    start, excluded = np.zeros((2, *shape), dtype=bool)
    start[14:26, 8:20] = start[0, :2] = True
    start[18, 12] = False
    excluded[10:32, 20:26] = True
    return {"start": start, "excluded": excluded}


def case(model, label, runs, bias=0.0, **values):
    options = {"finish_round": True} if model == "sgm" else {}

    def fast(gamma):
        return lambda seed: shape_statistics(
            grow(model, seed=seed, **options, **values | {"gamma": gamma}).points
        )

    def twin(seed):
        return shape_statistics(getattr(naive, model)(seed, **values))

    planted = fast(values["gamma"] + bias) if bias else None
    return Case(f"{model}, {label}", fast(values["gamma"]), twin, runs, planted)


CASES = [
    case("sgm", "gamma 3", 300, bias=0.1, size=64, gamma=3.0, cells=600),
    case("sgm", "gamma 5, crowded", 150, size=32, gamma=5.0, cells=900),
    case("sgm", "2013 scaling", 150, size=64, gamma=2.5, cells=600, scaling="max"),
    case("sgm", "one cell a round", 100, size=40, gamma=4.0, cells=300, scaling="single"),
    case("sgm", "real ground", 150, gamma=2.5, cells=700, **ground()),
    case("dlg", "gamma 5", 300, bias=0.15, size=64, gamma=5.0, cells=400),
    case("dlg", "gamma 7", 100, size=64, gamma=7.0, cells=400),
    case("dlg", "real ground", 150, gamma=4.0, cells=500, **ground()),
]


def round_p(rounds, gamma, rate):
    """Whether one SGM round builds each cell as often as it should, and has the right mean size."""
    start = np.zeros((12, 15), dtype=bool)
    start[0:6:2, 0:6:2] = start[7:10, 8:12] = True
    first, generator = np.argwhere(start).astype(np.int32), np.random.default_rng(0)
    q = naive.field(first, ~start, gamma)
    chances = np.minimum(rate * q / q.sum(), 1)
    counts = np.zeros(start.shape)
    for _ in range(rounds):
        new = grow_sgm(first, np.ones_like(start), gamma, len(first) + 1, "rate", rate, generator)[
            len(first) :
        ]
        counts[tuple(new.T)] += 1
    # Empty rounds are not seen.
    chances = chances / (1 - np.prod(1 - chances))
    excess, variance = counts - rounds * chances, rounds * chances * (1 - chances)
    tested = variance > 5
    each = stats.chi2.sf((excess[tested] ** 2 / variance[tested]).sum(), tested.sum())
    return min(each, 2 * stats.norm.sf(abs(excess.sum()) / variance.sum() ** 0.5))


def single_p(runs, gamma, true_gamma=None):
    """Whether every draw of one-cell rounds follows q, until the grid is full."""
    layers, generator, ranks = ground((34, 30)), np.random.default_rng(0), []
    free_at_first = ~(layers["start"] | layers["excluded"])
    given = int(layers["start"].sum())
    for seed in range(runs):
        cells = given + int(free_at_first.sum())
        points = grow("sgm", seed=seed, gamma=gamma, cells=cells, scaling="single", **layers).points
        free = free_at_first.copy()
        q = naive.field(points[:given], free, true_gamma or gamma)
        for row, column in points[given:]:
            ranks.append(rank(q, (row, column), generator))
            free[row, column] = False
            q = q * free + naive.field([(row, column)], free, true_gamma or gamma)
    return uniform_p(ranks)


def walker_p(walkers, gamma, reach, shape=(40, 64), true_gamma=None):
    """Whether DLG walkers stop where they should. A short reach sends many down the rarer paths."""
    layers = ground(shape)
    first = np.argwhere(layers["start"]).astype(np.int32)
    law, jumps, state = attraction(shape, gamma), jump_tables(), new_state(np.random.default_rng(0))
    reach = min(reach, max(shape) - 1)
    city = new_city(law, first, ~layers["excluded"], len(first), reach, reach - 1)
    low = greatest_within(law, city, 0, 0, sum(shape), 0.0)
    choose_squares(law, jumps, city.squares, low)
    counts = np.zeros(shape)
    for _ in range(walkers):
        counts[walk(law, jumps, city, len(first), low, low + law.tail[reach] * law.max_scale, state)[:2]] += 1
    chances = naive.stopping_chances(naive.field(first, city.scale > 0, true_gamma or gamma))
    return frequency_p(counts, chances)


def pooled_zipf(sizes):
    mean_log = np.log(np.concatenate(sizes)).mean()
    return optimize.minimize_scalar(lambda a: a * mean_log + np.log(special.zeta(a)), bounds=(1.01, 6)).x


def zipf_checks(pools):
    for (model, gamma), literal in ZIPF.items():
        fits = []
        for pool in range(pools):
            masks = (grow(model, seed=pool, replicate=k, gamma=gamma, cells=7000).mask for k in range(10))
            sizes = [np.sort(np.bincount(ndimage.label(mask)[0].ravel())[1:]) for mask in masks]
            fits.append((pooled_zipf(sizes), pooled_zipf([run[:-1] for run in sizes])))
        mean, spread = np.mean(fits, axis=0), np.std(fits, axis=0, ddof=1)
        # A literal value is one pool of 10 runs, rounded to two decimals.
        allowed = stats.t.isf(0.001, pools - 1) * spread * (1 + 1 / pools) ** 0.5 + 0.005
        yield (
            f"{model}, gamma {gamma}: pooled Zipf {mean[0]:.3f} / {mean[1]:.3f} (s.d. of a pool "
            f"{spread[0]:.3f} / {spread[1]:.3f}), literal {literal[0]:.2f} / {literal[1]:.2f}",
            (np.abs(mean - literal) <= allowed).all(),
        )


def checks(scale):
    rounds, walkers, runs = (
        round(5000 * scale),
        max(round(100_000 * scale), 50_000),
        max(round(20 * scale), 20),
    )
    for description, p in (
        ("sgm: a round by rejection", round_p(rounds, 3.0, 7.0)),
        ("sgm: a round on the whole field", round_p(rounds, 3.0, 30.0)),
        ("sgm: single cells until the grid is full", single_p(runs, 4.0)),
        ("dlg: a walker, gamma 5", walker_p(walkers, 5.0, 12)),
        ("dlg: a walker, with loose bounds", walker_p(walkers, 4.0, 3)),
        ("dlg: a walker, with long jumps", walker_p(walkers, 6.0, 3, (150, 200))),
    ):
        yield f"{description} follows its exact law, p = {p:.2g}", p > 1e-4
    for description, p in (
        ("sgm: single cells", single_p(runs, 4.5, true_gamma=4.0)),
        ("dlg: a walker", walker_p(walkers, 5.1, 12, true_gamma=5.0)),
    ):
        yield f"{description}, planted bias in gamma caught, p = {p:.2g}", p < 1e-4
    yield from zipf_checks(max(round(10 * scale), 5))
