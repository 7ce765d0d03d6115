"""What makes DLG fast on large grids must not change a city."""

import zlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from conurb.models import grow
from conurb.models.gravitation import dlg
from conurb.models.gravitation.clearance import SAMPLE_STEP, clearance_bounds, clearances, shorten_clearances
from tests.verification.verify_gravitation import ground


@pytest.mark.parametrize("values", [{"size": 70, "gamma": 4.5}, {"gamma": 4.0, **ground()}])
def test_how_much_of_the_pull_is_kept_changes_nothing(monkeypatch, values):
    cities = []
    for kept_reach in (lambda law, reach: reach), (lambda law, reach: 2):
        monkeypatch.setattr(dlg, "_kept_reach", kept_reach)
        cities.append(grow("dlg", cells=900, **values).points)
    assert np.array_equal(*cities)


def test_a_seed_gives_the_same_city_on_a_grid_beyond_the_cache():
    """If this fails after a deliberate change, raise the model's version."""
    assert grow("dlg", size=700, cells=40_000).points[-2:].tolist() == [[253, 484], [439, 186]]


@pytest.mark.parametrize(
    ("values", "checksum"),
    [
        ({"size": 900, "cells": 12_000, "gamma": 5}, 3088884692),
        ({"size": 1500, "cells": 2000, "gamma": 20}, 3798553677),
        ({"size": 361, "cells": 120_000, "gamma": 6}, 1972884254),
    ],
    ids=["open land", "a steep pull", "nearly full"],
)
def test_a_large_city_is_that_of_release_1_0_0(values, checksum):
    assert zlib.crc32(grow("dlg", seed=0, **values).points.tobytes()) == checksum


@given(st.integers(0, 1000), st.sampled_from([(30, 17), (4, 600), (600, 4), (1, 9)]))
def test_clearances_stay_exact_as_cells_are_added_and_their_samples_bound_them(seed, shape):
    cells = np.random.default_rng(seed).integers(shape, size=(12, 2))
    clearance = clearances(cells[:1], shape)
    samples = clearance[::SAMPLE_STEP, ::SAMPLE_STEP].copy()
    for count, (row, column) in enumerate(cells.tolist(), 1):
        least, most = clearance_bounds.py_func(samples, row, column)
        assert least <= clearance[row, column] <= most
        shorten_clearances(clearance, samples, row, column)
        assert np.array_equal(clearance, clearances(cells[:count], shape))
        assert np.array_equal(samples, clearance[::SAMPLE_STEP, ::SAMPLE_STEP])
