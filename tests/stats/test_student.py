import numpy as np
from scipy import stats

from conurb.stats.student import t95


def test_it_agrees_with_scipy_on_both_sides_of_the_series():
    degrees = np.r_[np.arange(400), 2.5, 99.5, 1e4, 1e9, np.nan]
    # SciPy 1.15 itself is right only to ten digits.
    np.testing.assert_allclose(t95(degrees), stats.t.ppf(0.975, degrees), rtol=1e-10)


def test_without_freedom_there_is_no_interval():
    assert np.isnan(t95([-1, 0, np.nan])).all()
