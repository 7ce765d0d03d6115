"""Likelihood ratios against plain maximisation of the textbook densities, and against `powerlaw`."""

import warnings

import mpmath
import numpy as np
import pytest
from scipy import optimize, special, stats

from conurb.stats.powerlaw import LikelihoodRatio, fit_power_law
from conurb.stats.powerlaw.rivals import _support
from tests.support import shared

XMIN = 3


def tail_of(law, discrete):
    rng = np.random.default_rng(1)
    sizes = {
        "lognormal": rng.lognormal(1.5, 1.2, 600),
        "exponential": rng.exponential(12, 600),
        "truncated": rng.gamma(0.2, 200, 900),
        "peaked": rng.normal(60, 4, 300),
    }[law]
    sizes = sizes.round() if discrete else sizes
    return sizes[sizes >= XMIN]


def most_likely(each, start):
    options = {"xatol": 1e-6, "fatol": 1e-8, "maxfev": 2000}
    return each(*optimize.minimize(lambda x: -each(*x).sum(), start, method="Nelder-Mead", options=options).x)


def textbook(rival, x, discrete):
    if rival == "exponential":
        mean = x.mean() - XMIN
        return (
            stats.geom.logpmf(x - XMIN + 1, 1 / (1 + mean)) if discrete else stats.expon.logpdf(x, XMIN, mean)
        )
    if rival == "lognormal":

        def each(mu, sigma):
            def beyond(size):
                return special.ndtr((mu - np.log(size)) / sigma)

            if discrete:
                return np.log((beyond(x - 0.5) - beyond(x + 0.5)) / beyond(XMIN - 0.5))
            return stats.lognorm.logpdf(x, sigma, scale=np.exp(mu)) - np.log(beyond(XMIN))

        return most_likely(each, [np.log(x).mean(), np.log(x).std()])
    whole = np.arange(XMIN, 8000.0)

    def each(power, rate):
        rate = abs(rate)
        if discrete:
            log_total = special.logsumexp(-power * np.log(whole) - rate * whole)
        else:
            log_total = float(mpmath.log(mpmath.gammainc(1 - power, rate * XMIN))) + (power - 1) * np.log(
                rate
            )
        return -power * np.log(x) - rate * x - log_total

    return most_likely(each, [1 - x.mean() ** 2 / x.var(), x.mean() / x.var()])


@pytest.mark.parametrize("discrete", [True, False])
@pytest.mark.parametrize("law", ["lognormal", "exponential", "truncated", "peaked"])
def test_ratios_match_the_textbook_densities(law, discrete):
    x = tail_of(law, discrete)
    with warnings.catch_warnings(action="error"):
        fit = fit_power_law(x, xmin=XMIN, bootstraps=0)
    total = special.zeta(fit.alpha, XMIN) if discrete else XMIN ** (1 - fit.alpha) / (fit.alpha - 1)
    for rival in ("lognormal", "exponential", "truncated"):
        differences = -fit.alpha * np.log(x) - np.log(total) - textbook(rival, x, discrete)
        ratio = differences.sum()
        if rival == "truncated":
            p = stats.chi2.sf(-2 * ratio, 1)
        else:
            p = 2 * stats.norm.sf(abs(ratio) / (differences.std() * len(x) ** 0.5))
        assert getattr(fit, rival).log_ratio == pytest.approx(ratio, abs=1e-4), rival
        assert getattr(fit, rival).p == pytest.approx(p, rel=0.01, abs=1e-100), rival


@pytest.mark.parametrize(("power", "rate"), [(1.5, 1e-7), (0.3, 1e-3), (2.5, 1e-12), (-3, 2e-3)])
def test_truncated_sum_matches_the_polylogarithm(power, rate):
    nodes, log_weights = _support(power, rate, 1.0, True)
    with mpmath.workdps(40):
        exact = mpmath.polylog(power, mpmath.exp(-rate)) * mpmath.exp(rate)
    ours = np.exp(log_weights - power * nodes - rate * np.expm1(nodes)).sum()
    assert ours == pytest.approx(float(exact.real), rel=1e-9)


def test_a_tail_heavier_than_the_power_law_ties_with_the_laws_that_contain_it():
    sizes = np.exp(np.random.default_rng(0).exponential(0.5, 300) ** 1.5)
    fit = fit_power_law(sizes, xmin=1, bootstraps=0)
    assert fit.lognormal == fit.truncated == LikelihoodRatio(0, 1)
    assert fit.exponential.log_ratio > 0


@pytest.mark.parametrize(
    ("name", "discrete", "xmin"), [("terrorism", True, 12), ("blackouts", False, 230000)]
)
@pytest.mark.filterwarnings("ignore")
def test_agrees_with_the_powerlaw_package(name, discrete, xmin):
    import powerlaw

    sizes = np.loadtxt(shared(f"data/sizes/{name}.txt"))
    fit = fit_power_law(sizes, xmin=xmin, discrete=discrete, bootstraps=0)
    theirs = powerlaw.Fit(sizes, xmin=xmin, discrete=discrete, estimate_discrete=False, verbose=0)
    assert fit.alpha == pytest.approx(theirs.power_law.alpha, abs=1e-3)
    for ours, rival in [
        (fit.lognormal, "lognormal"),
        (fit.exponential, "exponential"),
        (fit.truncated, "truncated_power_law"),
    ]:
        assert (ours.log_ratio, ours.p) == pytest.approx(
            theirs.distribution_compare("power_law", rival), abs=0.02
        )
