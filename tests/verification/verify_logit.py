"""Choices simulated from eq. 25 give back its coefficients, with honest standard errors."""

import numpy as np
from scipy import stats

from conurb.stats.logit import fit_logit
from tests.naive.landuse import EQ_25
from tests.naive.logit import survey

TRUTH = np.array(EQ_25)[1:]


def z_scores(seed, n, equations=EQ_25):
    fit = fit_logit(*survey(seed, n, equations))
    error = (fit.coefficients - TRUTH).ravel()
    return error / fit.standard_errors.ravel(), error @ np.linalg.solve(fit.covariance, error)


def checks(scale):
    runs = max(200, round(2000 * scale))
    z = np.array([z_scores(seed, 809)[0] for seed in range(runs)])
    covered = (abs(z) < 1.96).mean(axis=0)
    yield (
        f"logit: 95% intervals cover {covered.min():.1%} to {covered.max():.1%} in {runs} surveys of 809",
        abs(covered - 0.95).max() < 4 * (0.95 * 0.05 / runs) ** 0.5,
    )
    p = stats.chi2.sf(z_scores(0, 1_000_000)[1], TRUTH.size)
    yield f"logit: a million choices recover eq. 25, p = {p:.2g}", p > 0.001
    planted = np.array(EQ_25)
    planted[2, 1] *= 1.02
    p = stats.chi2.sf(z_scores(0, 1_000_000, planted)[1], TRUTH.size)
    yield f"logit: planted 2% in one coefficient caught, p = {p:.2g}", p < 0.001
