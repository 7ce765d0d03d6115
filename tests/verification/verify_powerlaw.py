"""The bootstrap against its twin, and the error rates of the tests, by simulation."""

import numpy as np
from scipy import stats

from conurb.stats.powerlaw import ensemble_largest_cluster_test, largest_cluster_test
from conurb.stats.powerlaw.draws import Synthesis
from conurb.stats.powerlaw.fitting import goodness, standard_error
from conurb.stats.powerlaw.sample import tally
from conurb.stats.powerlaw.search import best_candidate
from tests.naive import powerlaw as naive

from .comparison import Case

LEVEL = 0.05
FACTORS = (10, 100, 1000)


def bootstrap_case(discrete):
    """One synthetic sample and its fit, for sizes with a flat head and a tail from 5."""
    alpha, xmin = 2.5, 5
    rng = np.random.default_rng(0)
    head = rng.integers(1, xmin, 100) if discrete else rng.uniform(1, xmin, 50)
    sizes = np.concatenate([head, [xmin], naive.draw(len(head), alpha, xmin, discrete, rng)])
    sample = tally(sizes, None, discrete)

    def statistics(ks, xmin, alpha, logs):
        return {
            "ks": ks,
            "xmin": np.log(xmin),
            "alpha": 1 / alpha,
            "mean": logs.mean(),
            "largest": logs.max(),
        }

    def fast(seed, alpha=alpha):
        start = np.searchsorted(sample.values, xmin)
        drawn = Synthesis(sample, start, alpha).draw(np.random.default_rng([1, seed]))
        best = best_candidate(drawn, search=True)
        return statistics(best.ks, drawn.values[best.start], best.alpha, np.repeat(drawn.logs, drawn.counts))

    def slow(seed):
        drawn = naive.synthetic(sizes, alpha, xmin, discrete, np.random.default_rng([2, seed]))
        return statistics(*naive.fit(drawn, discrete), np.log(drawn))

    name = f"power-law bootstrap, {'discrete' if discrete else 'continuous'}"
    return Case(name, fast, slow, runs=400, planted=lambda seed: fast(seed, alpha + 0.1))


CASES = [bootstrap_case(True), bootstrap_case(False)]


def draw(n, alpha, discrete, rng):
    return rng.zipf(alpha, n).astype(float) if discrete else 1 + rng.pareto(alpha - 1, n)


def plausible(hits, trials, rate, alternative="two-sided"):
    return stats.binomtest(int(hits), trials, rate, alternative=alternative).pvalue > 1e-4


def alarms(runs, n, alphas, discrete, factor, trials, rng):
    """In how many ensembles the test rejects, when each run's largest size is multiplied by `factor`."""
    count = 0
    for trial in range(trials):
        ensemble = [draw(n, rng.uniform(*alphas), discrete, rng) for _ in range(runs)]
        for sizes in ensemble:
            sizes[sizes.argmax()] = min(sizes.max() * factor, 2.0**53)
        if max(sizes.max() for sizes in ensemble) > 1:
            pairs = [(sizes, None) for sizes in ensemble]
            count += ensemble_largest_cluster_test(pairs, bootstraps=99, seed=trial).p <= LEVEL
    return count


def largest_cluster_checks(scale):
    rng = np.random.default_rng(3)
    for runs, n, alphas, discrete in [
        (1, 30, (2, 2), True),
        (1, 1000, (2, 2), True),
        (1, 100, (1.5, 1.5), True),
        (1, 100, (2, 2), False),
        (10, 30, (2, 2), True),
        (10, 100, (1.5, 1.5), True),
        (10, 100, (1.6, 2.6), True),
        (10, 100, (2, 2), False),
        (100, 10, (2, 2), True),
    ]:
        trials = max(40, round(scale * {1: 2000, 10: 400, 100: 200}[runs]))
        false = alarms(runs, n, alphas, discrete, 1, trials, rng)
        factors = FACTORS if runs == 1 else (3, *FACTORS[:2])
        few = trials // {1: 10, 10: 4, 100: 10}[runs]
        power = [alarms(runs, n, alphas, discrete, factor, few, rng) / few for factor in factors]
        yield (
            f"largest cluster, {runs} x {n} {'discrete' if discrete else 'continuous'} sizes, alpha {alphas}: "
            f"false alarms {false / trials:.3f} of {trials}; power of {few} "
            + ", ".join(f"{found:.2f} at x{factor}" for factor, found in zip(factors, power, strict=True)),
            plausible(false, trials, LEVEL, "greater") and power[-1] > 0.5,
        )


def goodness_checks(scale):
    rng = np.random.default_rng(4)
    trials = max(40, round(500 * scale))
    for discrete in (True, False):
        kind = "discrete" if discrete else "continuous"
        rejected = {True: 0, False: 0}
        covered = dict(rejected)
        alarmed = 0
        for trial in range(trials):
            sizes = draw(500, 2.0, discrete, rng)
            for search in (True, False):
                sample = tally(sizes, None, discrete)
                sample = sample if search else sample.tail(1.0)
                best = best_candidate(sample, search=search)
                rejected[search] += goodness(sample, best, search, 39, rng) <= 0.1
                xmin = sample.values[best.start]
                covered[search] += abs(best.alpha - 2) < 1.96 * standard_error(sample.tail(xmin), best.alpha)
                if search:
                    tail = sizes[sizes >= xmin] if discrete else sizes[sizes > xmin]
                    alarmed += largest_cluster_test(tail, xmin=xmin, bootstraps=99, seed=trial).p <= LEVEL
        for search, how in ((False, "fixed"), (True, "searched")):
            yield (
                f"{kind} law, {how} xmin: p <= 0.1 in {rejected[search] / trials:.3f} of {trials}",
                plausible(rejected[search], trials, 0.1, "greater" if search else "two-sided"),
            )
        yield (
            f"{kind} law: alpha within 1.96 standard errors in {covered[False] / trials:.3f} with xmin fixed "
            f"({covered[True] / trials:.3f} searched)",
            plausible(covered[False], trials, 0.95),
        )
        yield (
            f"{kind} law, searched xmin: largest-cluster false alarms {alarmed / trials:.3f}",
            plausible(alarmed, trials, LEVEL, "greater"),
        )


def checks(scale):
    yield from largest_cluster_checks(scale)
    yield from goodness_checks(scale)
