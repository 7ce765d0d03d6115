import numpy as np
from statsmodels.discrete.discrete_model import MNLogit

from conurb.stats.logit import fit_logit
from tests.naive.logit import survey

from .timing import Result, interleaved


def benchmarks(peers):
    choices, covariates = survey(0, 100_000)
    terms = np.column_stack([np.ones(len(choices)), *covariates.values()])

    def ours(_):
        return fit_logit(choices, covariates).standard_errors

    def theirs(_):
        return MNLogit(choices, terms).fit(disp=False).bse

    np.testing.assert_allclose(ours(0), theirs(0).T, rtol=1e-6)
    times = interleaved(ours, theirs, rounds=5)
    yield Result("logit, 100,000 choices of 4, 2 covariates", "statsmodels MNLogit", *times)
