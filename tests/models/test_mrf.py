import tomllib

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from conurb.models import InputError, grow
from conurb.models.mrf import MODEL
from conurb.models.mrf.counts import add, count, new_counts
from tests.support import ROOT, assert_matches_reference, reference_rows
from tests.verification import verify_mrf as verify
from tests.verification.comparison import assert_agrees, sample, shape_statistics

HOMES, ROAD = {"name": "homes", "share": 1}, {"name": "road", "lines": [[[0, 0], [1, 1]]]}


@pytest.mark.parametrize("case", verify.CASES, ids=lambda case: case.name)
def test_agrees_with_its_twin(case):
    assert_agrees(case, 20)


def test_agrees_with_the_reference():
    (row,) = reference_rows("mrf")
    ours = sample(lambda seed: shape_statistics(grow("mrf", seed=seed, **row["params"]).points), 200)
    assert_matches_reference(row, ours)


@pytest.mark.parametrize(("beta", "xi"), [(16.0, 1.0), (16.0, -1.0)])
def test_each_draw_follows_its_weights_until_the_grid_is_full(beta, xi):
    assert verify.plain_p(2, beta, xi) > 1e-4


def test_each_draw_of_several_classes_follows_its_weights():
    assert verify.mixed_p(3, 2.0) > 1e-4


@pytest.mark.filterwarnings("ignore:With this beta")
@given(
    size=st.integers(1, 30),
    beta=st.sampled_from([0, 4, 16, 100]),
    xi=st.sampled_from([-100, -1, 0, 1, 100]),
    epsilon=st.sampled_from([1e-300, 1e-9, 0.5, 0.999]),
    seeded=st.booleans(),
)
def test_fills_any_grid(**values):
    pattern = grow("mrf", cells=values["size"] ** 2, **values)
    assert pattern.mask.all()
    assert pattern.cells.dtype == np.int32
    assert np.array_equal(pattern.cells, grow("mrf", cells=len(pattern), **values).cells)


def test_the_papers_city_is_one_8_connected_cluster_from_the_middle():
    pattern = grow("mrf", size=415, beta=16, cells=10_000)
    assert tuple(pattern.points[0]) == pattern.centre == (207, 207)
    assert pattern.neighbourhood == 8
    assert pattern.classes is None
    assert ndimage.label(pattern.mask, np.ones((3, 3)))[1] == 1


def test_an_unseeded_city_starts_anywhere_and_is_centred_there():
    patterns = [grow("mrf", seed=seed, size=3, cells=2, seeded=False) for seed in range(80)]
    assert all(pattern.centre == tuple(pattern.points[0]) for pattern in patterns)
    assert len({pattern.centre for pattern in patterns}) == 9


@numba.njit
def add_and_count(counts, cells, row, column, half):
    for index in range(len(cells)):
        add(counts, np.int8(0), cells[index, 0], cells[index, 1])
    return count(counts, np.int64(0), row, column, half)


@given(
    st.sampled_from([(1, 1), (15, 16), (256, 17), (3, 4100), (300, 255)]),
    st.integers(0, 400),
    st.integers(0, 99),
)
def test_window_counts_are_exact(shape, half, seed):
    cells = np.random.default_rng(seed).integers(shape, size=(500, 2))
    inside = np.abs(cells - cells[0]).max(axis=1) <= half
    assert add_and_count(new_counts(1, shape), cells, *cells[0], half) == inside.sum()


def test_the_shipped_example_keeps_its_shares_and_its_highways():
    (values,) = tomllib.loads((ROOT / "examples" / "mrf-landuse.toml").read_text())["models"]
    pattern = grow(values.pop("model"), **values)
    assert pattern.class_names == ("business", "residential", "commercial", "industry", "highway")
    grown = pattern.classes[pattern.arrival > 0]
    assert np.allclose(np.bincount(grown) / len(grown), [0.04, 0.74, 0.08, 0.14], atol=0.015)
    highways = np.zeros(pattern.shape)
    highways[tuple(pattern.cells[pattern.classes == 4].T)] = 1
    assert ndimage.label(highways, np.ones((3, 3)))[1] == 1


def test_a_class_map_gives_the_first_classes_and_other_codes_are_empty():
    codes = np.zeros((9, 12))
    codes[4], codes[0, 0], codes[8] = 7, 2, 5
    uses = {"classes": [{"name": "rail", "code": 7}, HOMES | {"code": 2}]}
    pattern = grow("mrf", class_map=codes, uses=uses, cells=108)
    assert pattern.classes.tolist() == [1] + [0] * 12 + [1] * 95
    assert (pattern.arrival == 0).sum() == 13


def test_lines_count_as_cells_even_over_excluded_land():
    values = {"uses": {"classes": [HOMES, ROAD]}, "excluded": np.indices((10, 10))[0] < 5}
    assert grow("mrf", cells=55, **values).mask.sum() == 55
    assert grow("mrf", cells=10, **values).classes.tolist() == [1] * 10
    for cells, message in ((56, "more than the 55"), (9, "fewer than the 10")):
        with pytest.raises(InputError, match=message):
            grow("mrf", cells=cells, **values)


def test_land_without_data_is_never_built():
    slope = np.where(np.eye(10), np.nan, 1)
    assert np.array_equal(grow("mrf", slope=slope, cells=90).mask, np.eye(10) == 0)


def test_warns_of_a_layer_in_large_units():
    (warning,) = MODEL.validate({"suitability": np.arange(10_000).reshape(100, 100)}).warnings()
    assert "suitability_weight" in warning


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"uses": {"classes": [ROAD]}}, "no class grows"),
        ({"uses": {"classes": [HOMES, HOMES]}}, "class homes is given twice"),
        ({"uses": {"classes": [{"name": "Homes!", "share": 1}]}}, "lower-case"),
        ({"uses": {"classes": [{"name": "homes", "shares": 1}]}}, "Did you mean 'share'"),
        (
            {"uses": {"classes": [HOMES], "couplings": [{"on": "homes", "of": "home", "xi": 1}]}},
            "mean 'homes'",
        ),
        (
            {"uses": {"classes": [HOMES, ROAD], "couplings": [{"on": "road", "of": "homes", "xi": 1}]}},
            "static",
        ),
        ({"uses": {"classes": [HOMES | {"lines": [[[0, 0], [50, 50]]]}]}}, "less than or equal to 1"),
        ({"uses": {"classes": [HOMES | {"code": 1}]}}, "go together"),
        (
            {"uses": {"classes": [HOMES | {"code": 1}]}, "class_map": np.zeros((5, 5))},
            "no cell with the code",
        ),
        ({"roads": np.zeros((5, 5))}, "no road"),
        ({"slope": np.full((5, 5), np.inf)}, "infinite"),
        ({"epsilon": 0}, "greater than 0"),
    ],
)
def test_refuses(values, message):
    with pytest.raises(InputError, match=message):
        MODEL.validate(values)
