"""Calibrate simulated cities whose model and parameters are known, against a table that does not hold them."""

import tempfile

import numpy as np

from conurb.ensemble import Archive, run
from conurb.ensemble.studies.calibration.calibration import reference_sweep, simulations
from conurb.ensemble.studies.calibration.priors import candidates
from conurb.models import Pattern, grow
from conurb.models.registry import calibrated_models
from conurb.stats import measure
from conurb.stats.bayes.inference import LEVEL, Rivals, ranking
from conurb.stats.bayes.summaries import COLUMNS, summaries

SIDE, AREA, SAMPLES = 96, 1000, 1024
# The test of fit was chosen on the cities of seeds 0 and 1, which would flatter it.
HELD_OUT = 2


def frame():
    """A map with a lake of nodata, and its centre off the middle."""
    rows, columns = np.indices((SIDE, SIDE))
    known = np.hypot(rows - 80, columns - 15) > 25
    return Pattern(np.argwhere(known)[:AREA], (SIDE, SIDE), (42, 52), known=known)


def tables(archive, samples, seed):
    chosen = candidates(frame(), None, {})
    sweep = reference_sweep("verify", chosen, calibrated_models(), AREA, samples, 4, seed)
    assert not run(sweep, archive, progress=False).failed
    return [simulations(archive, sweep, candidate, AREA) for candidate in chosen]


def intervals(table, cities):
    """By city, parameter and end, as the command gives them."""
    posteriors = (table.posterior(city, table.p_fit(city) > LEVEL) for city in cities)
    return np.array([posterior.quantiles([0.05, 0.95]) for posterior in posteriors])


def near(share, target, cities):
    """Within sampling error, and two points more for an approximate method."""
    return abs(share - target) < 0.02 + 3 * (target * (1 - target) / cities) ** 0.5


def checks(scale):
    with tempfile.TemporaryDirectory() as folder:
        archive = Archive(folder)
        yield from judge(tables(archive, SAMPLES, 0), tables(archive, max(64, round(400 * scale)), HELD_OUT))


def judge(references, tests):
    rivals = Rivals([each.table for each in references])
    names = [each.candidate.model.name for each in references]
    claimed, right = [], []
    for index, (name, reference, test) in enumerate(zip(names, references, tests, strict=True)):
        table, cities, truth = reference.table, test.table.summaries, test.table.shares
        low, high = intervals(table, cities).transpose(2, 0, 1)
        for column, parameter in enumerate(reference.candidate.spans):
            covered = ((low <= truth) & (truth <= high))[:, column].mean()
            yield (
                f"calibration: 90% intervals of {name} {parameter} cover {covered:.1%} of {len(cities)} "
                f"cities, and span {(high - low)[:, column].mean():.0%} of the prior",
                near(covered, 0.9, len(cities)),
            )
        if name == "sgm":
            shifted = truth + 0.03
            covered = ((low <= shifted) & (shifted <= high)).mean()
            yield (
                f"calibration: planted shift of 3% of the prior caught, cover {covered:.1%}",
                not near(covered, 0.9, len(cities)),
            )
        alarms = np.array([table.p_fit(city) <= LEVEL for city in cities])
        quarters = [alarms[(4 * shares).astype(int) == part] for shares in truth.T for part in range(4)]
        worst = max(quarter.mean() for quarter in quarters)
        foreign = np.concatenate([other.table.summaries for other in tests if other is not test])
        power = np.mean([table.p_fit(city) <= LEVEL for city in foreign])
        undecided = np.mean([table.resembles(city) is None for city in cities])
        yield (
            f"calibration: {name} is rejected for {alarms.mean():.1%} of its own cities ({worst:.0%} in the "
            f"worst quarter of any prior; {undecided:.1%} undecided), and {power:.0%} of the other models'",
            near(alarms.mean(), LEVEL, len(cities)) and near(worst, LEVEL, len(cities) / 4) and power > 0.5,
        )

        compared = [rivals.compare(city) for city in cities]
        fits = [[each.table.p_fit(city) for each in references] for city in cities]
        first = [ranking(p_fits, *pair)[0] for p_fits, pair in zip(fits, compared, strict=True)]
        confusion = np.bincount(first, minlength=len(names)) / len(first)
        row = ", ".join(f"{other} {share:.1%}" for other, share in zip(names, confusion, strict=True))
        # A variant holds the plain model as a special case, so the two share their cities.
        yield f"calibration: first for {name} cities: {row}", confusion.argmax() == index
        claimed += [shares.max() for shares, _ in compared]
        right += [shares.argmax() == index for shares, _ in compared]
    yield (
        f"calibration: the likeliest model has probability {np.mean(claimed):.1%} and is right in {np.mean(right):.1%}",
        near(np.mean(right), np.mean(claimed), len(right)),
    )
    answers = [[each.table.resembles(city) for each in references] for city in strangers(range(50, 150))]
    alike, rejected = (
        np.mean([test(row) for row in answers]) for test in (any, lambda row: set(row) == {False})
    )
    yield (
        f"calibration: of {len(answers)} planted cities of four equal towns, some model resembles {alike:.0%}, "
        f"all are rejected for {rejected:.0%}, and the rest are undecided",
        alike < 0.2,
    )


def strangers(seeds):
    """The answer "undecided" was added after those of seeds 0 to 49 had been seen."""
    for seed in seeds:
        towns = [
            grow("sgm", seed=seed, replicate=k, size=SIDE // 2, cells=AREA // 4, gamma=5).mask
            for k in range(4)
        ]
        values = measure(np.block([towns[:2], towns[2:]]), COLUMNS, connectivity=4)
        yield summaries({name: np.array([values[name]], dtype=float) for name in COLUMNS}, AREA)[0]
