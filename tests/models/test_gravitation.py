import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from conurb.models import InputError, grow
from conurb.models.gravitation import DLG, SGM, jumps
from conurb.models.gravitation.attraction import Field, attraction
from tests.naive import gravitation as naive
from tests.support import assert_matches_reference, reference_rows
from tests.verification import verify_gravitation as verify
from tests.verification.comparison import assert_agrees, sample, shape_statistics
from tests.verification.draws import frequency_p

FORMS = [("sgm", {}), ("sgm", {"scaling": "max"}), ("sgm", {"scaling": "single"}), ("dlg", {})]


@pytest.mark.parametrize("case", verify.CASES, ids=lambda case: case.name)
def test_agrees_with_its_twin(case):
    assert_agrees(case, 15)


@pytest.mark.parametrize(("model", "options"), [("sgm", {"finish_round": True}), ("dlg", {})])
def test_agrees_with_the_reference(model, options):
    (row,) = reference_rows(model)
    ours = sample(
        lambda seed: shape_statistics(grow(model, seed=seed, **row["params"], **options).points), 100
    )
    assert_matches_reference(row, ours)


@pytest.mark.parametrize("rate", [7.0, 30.0])
def test_a_round_builds_each_cell_with_its_probability(rate):
    assert verify.round_p(500, 3.0, rate) > 1e-4


def test_that_round_of_rate_7_needs_no_field(monkeypatch):
    monkeypatch.delattr(Field, "q")
    assert verify.round_p(200, 3.0, 7.0) > 1e-4


def test_single_cells_follow_q_until_the_grid_is_full():
    assert verify.single_p(3, 4.0) > 1e-4


@pytest.mark.parametrize(("gamma", "reach"), [(4.0, 3), (6.0, 3), (2.0, 99)])
def test_a_walker_stops_by_its_exact_law(gamma, reach):
    assert verify.walker_p(10_000, gamma, reach) > 1e-4


@given(
    form=st.sampled_from(FORMS),
    size=st.integers(1, 24),
    gamma=st.floats(0, 20),
    share=st.sampled_from([0.05, 0.5, 1.0]),
)
def test_grows_exactly_the_cells_asked_for_from_the_middle(form, size, gamma, share):
    model, options = form
    values = {"size": size, "gamma": gamma, "cells": max(int(share * size**2), 1), **options}
    pattern = grow(model, **values)
    assert pattern.mask.sum() == len(pattern) == values["cells"]
    assert tuple(pattern.points[0]) == pattern.centre == (size // 2, size // 2)
    assert pattern.cells.dtype == np.int32
    assert np.array_equal(pattern.cells, grow(model, **values).cells)


@pytest.mark.parametrize("cells", [5, 400], ids=["summed", "convolved"])
@pytest.mark.parametrize("shape", [(23, 31), (1, 500), (500, 1)])
def test_the_field_is_equation_1(shape, cells):
    built = np.random.default_rng(0).permutation(np.argwhere(np.ones(shape)))[:cells]
    free = np.ones(shape, dtype=bool)
    free[tuple(built.T)] = False
    assert np.allclose(
        Field(attraction(shape, 2.5)).q(built, free), naive.field(built, free, 2.5), rtol=1e-7, atol=1e-14
    )


@pytest.mark.parametrize(("model", "options"), FORMS)
def test_growth_crosses_a_belt_where_the_pull_is_below_rounding(model, options):
    columns = np.indices((20, 60))[1]
    layers = {"start": columns < 20, "excluded": columns < 50}
    pattern = grow(model, gamma=20, cells=420, **layers, **options)
    assert pattern.mask.sum() == 420
    assert pattern.points[400:, 1].min() >= 50


def test_a_field_across_a_belt_is_accurate():
    columns = np.indices((20, 60))[1]
    built, free = np.argwhere(columns < 20), columns >= 50
    assert np.allclose(
        Field(attraction((20, 60), 15.0)).q(built, free), naive.field(built, free, 15.0), 1e-6, 0
    )


def test_a_walker_across_a_belt_stops_by_its_exact_law():
    columns = np.indices((8, 30))[1]
    layers = {"start": columns < 1, "excluded": columns < 20}
    counts = np.zeros(columns.shape)
    for seed in range(400):
        counts[tuple(grow("dlg", seed=seed, gamma=9, cells=9, **layers).points[-1])] += 1
    q = naive.field(np.argwhere(layers["start"]), columns >= 20, 9.0)
    assert frequency_p(counts, naive.stopping_chances(q)) > 1e-4


@pytest.mark.parametrize("radius", [3, 6])
def test_a_jump_is_the_walk_that_it_replaces(radius):
    hazard = jumps.PAUSES / radius**2
    walking, ended = np.zeros((2, 2 * radius + 1, 2 * radius + 1))
    walking[radius, radius] = 1
    inside = np.pad(np.ones((2 * radius - 1,) * 2), 1)
    while walking.sum() > 1e-15:
        ended += hazard * walking
        walking = (1 - hazard) / 4 * sum(np.roll(walking, step, axis) for step in (1, -1) for axis in (0, 1))
        ended, walking = ended + walking * (1 - inside), walking * inside
    assert np.allclose(jumps.outcome_chances(radius, hazard), ended, rtol=0, atol=1e-13)


def test_warns_only_of_very_slow_runs_and_idle_options():
    assert "very slow" in DLG.validate({"size": 2400, "cells": 800_000, "gamma": 2.5}).warnings()[0]
    assert "very slow" in SGM.validate({"size": 2400, "cells": 800_000, "gamma": 0.5}).warnings()[0]
    assert "no effect" in SGM.validate({"scaling": "max", "rate": 5}).warnings()[0]
    for model in (SGM, DLG):
        assert not model.validate({"size": 2000, "cells": 200_000, "gamma": 5}).warnings()


def test_refuses_more_cells_than_the_grid_holds():
    with pytest.raises(InputError, match="more than the 100 that the grid holds"):
        grow("dlg", size=10, cells=101)
