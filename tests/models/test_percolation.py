import json
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

from conurb.models import InputError, Layer, Pattern, grow
from conurb.models.model import canonical
from conurb.models.pattern import Georeference
from conurb.models.percolation import MODEL, at_gradient
from conurb.models.percolation.field import _spectral_density, correlated_field
from conurb.models.percolation.growth import occupy
from tests.naive import percolation as naive
from tests.support import assert_matches_reference, reference_rows, shared
from tests.verification import verify_percolation as verify
from tests.verification.comparison import assert_agrees, disagreements, sample

pytestmark = pytest.mark.filterwarnings("ignore:The grid of", "error::RuntimeWarning")


@pytest.mark.parametrize("case", verify.CASES, ids=lambda case: case.name)
def test_agrees_with_the_twin_in_distribution(case):
    assert_agrees(case, 40)


def test_the_comparison_catches_a_wrong_alpha():
    biased = verify.fast(size=96, alpha=0.8, gradient=0.06)
    assert disagreements(sample(biased, 160), sample(verify.CASES[0].naive, 40))


def test_agrees_with_the_reference():
    rows = reference_rows("percolation")
    assert len(rows) == 2
    for row in rows:
        assert_matches_reference(row, sample(verify.fast(**row["params"]), 100))


@given(
    shape=st.tuples(st.integers(4, 40), st.integers(4, 40)),
    alpha=st.sampled_from([0.05, 1.0, 1.99, 2.0]),
    gradient=st.sampled_from([0, 0.001, 0.1, 10]),
    occupation=st.sampled_from([0.01, 0.6, 1.0]),
    count=st.integers(1, 3),
    seed=st.integers(0, 1000),
)
def test_builds_the_twins_cells_on_the_same_field(shape, alpha, gradient, occupation, count, seed):
    generator = np.random.default_rng(seed)
    eta, excluded = naive.field(shape, alpha, generator), generator.random(shape) < 0.2
    centres = generator.integers(0, shape, (count, 2)).tolist()
    parameters = MODEL.validate(
        {"alpha": alpha, "gradient": gradient, "occupation": occupation, "excluded": excluded}
        | {"places": {"cells": centres}}
    )
    pattern = occupy(special.ndtr(eta) if alpha >= 2 else 7 * eta, parameters)
    assert (pattern.mask == naive.occupy(eta, gradient, occupation, centres) & ~excluded).all()
    assert len(pattern) == pattern.mask.sum()


def test_a_grid_built_in_several_calls_equals_the_twins():
    eta = np.random.default_rng(0).standard_normal((1500, 1500))
    pattern = occupy(eta, MODEL.validate({"size": 1500, "gradient": 0.004}))
    assert (pattern.mask == naive.occupy(eta / np.sqrt((eta**2).mean()), 0.004)).all()


@pytest.mark.parametrize("shape", [(6, 8), (7, 5), (4, 9), (1030, 2)])
def test_every_mode_has_the_power_of_eq_4(shape):
    generator, runs = np.random.default_rng(0), 1500
    fields = np.array([correlated_field(shape, 0.8, generator) for _ in range(runs)])
    power = (abs(np.fft.fft2(fields)) ** 2).mean(axis=0) / fields[0].size
    np.testing.assert_allclose(power, naive.spectrum(shape, 0.8), rtol=5 * (2 / runs) ** 0.5, atol=1e-20)


@pytest.mark.parametrize("alpha", [0.05, 0.6, 1.4])
def test_correlation_follows_eq_3(alpha):
    assert verify.correlation_error(alpha, 100) < verify.CORRELATION_TOLERANCE
    assert verify.correlation_error(alpha, 20, grown_with=alpha + 0.2) > verify.CORRELATION_TOLERANCE


def test_arrival_is_the_decay_length_or_the_occupation_at_which_a_cell_appears():
    eta = np.linspace(-1, 1, 200 * 200).reshape(200, 200) ** 21
    eta /= eta.std()
    assert eta.max() > 6
    sloping = occupy(eta, MODEL.validate({"size": 200, "gradient": 1e-15}))
    expected = np.hypot(*(sloping.cells - 100).T) / -special.log_ndtr(eta[sloping.mask])
    assert len(sloping) == eta.size
    np.testing.assert_allclose(sloping.arrival, expected, rtol=1e-6)
    level = occupy(eta, MODEL.validate({"size": 200, "gradient": 0}))
    np.testing.assert_allclose(level.arrival, special.ndtr(eta).ravel(), rtol=0, atol=1e-10)


def test_normal_numbers_are_normal():
    assert verify.normal_p_value(5_000_000) > 0.001


def test_white_noise_percolates_at_the_known_threshold():
    thresholds = [verify.spanning_threshold(seed, 128) for seed in range(150)]
    assert abs(np.mean(thresholds) - verify.SITE_THRESHOLD) < 4 * stats.sem(thresholds) < 0.005


def test_stages_are_the_same_fields_cities_at_steeper_gradients():
    eta = naive.field((200, 200), 0.05, np.random.default_rng(1))
    pattern = occupy(eta, MODEL.validate({"size": 200, "gradient": 0.009}))
    for gradient in (0.030, 0.012, 0.009):
        stage = at_gradient(pattern, gradient)
        assert (stage.mask == naive.occupy(eta, gradient)).all()
        assert (stage.mask == pattern.prefix(len(stage)).mask).all()
    with pytest.raises(InputError, match="above 0"):
        at_gradient(pattern, 0)


def test_nothing_is_sorted_until_asked():
    pattern = grow("percolation", size=64, gradient=0.1)
    assert pattern.mask[32, 32] and at_gradient(pattern, 0.2).mask[32, 32]
    assert "order" not in vars(pattern)
    assert pattern.cells.dtype == np.int32 and pattern.centre == (32, 32)
    assert pattern.points[0].tolist() == [32, 32]


def test_a_seed_keeps_its_pattern():
    # If these change, so must the model's version.
    found = [grow("percolation", seed=1, size=64, gradient=0.1, alpha=alpha).cells for alpha in (0.6, 2)]
    assert [(len(cells), cells.sum()) for cells in found] == [(502, 30651), (548, 35127)]


def test_centres_stand_on_a_ring_at_their_separation():
    parameters = MODEL.validate({"size": 400, "centres": 5, "separation": 120, "gradient": 0.1})
    cells = np.array(parameters.centre_cells())
    np.testing.assert_allclose(np.hypot(*(cells - np.roll(cells, 1, axis=0)).T), 120, atol=1.5)
    assert sorted(grow("percolation", **dict(parameters)).points[:5].tolist()) == sorted(cells.tolist())


def test_an_excluded_map_gives_the_grid_and_its_place():
    lake = np.zeros((40, 90), dtype=bool)
    lake[10:25, 40:60] = True
    place = Georeference((30.0, 0.0, 500.0, 0.0, -30.0, 900.0))
    pattern = grow("percolation", gradient=0.02, excluded=Layer(lake, place))
    assert pattern.shape == (40, 90) and pattern.georeference == place
    assert len(pattern) > 1000 and not (pattern.mask & lake).any()
    as_numbers = MODEL.validate({"excluded": lake.astype(int)})
    assert as_numbers.size == 90 and canonical(as_numbers) == canonical(MODEL.validate({"excluded": lake}))
    assert len(grow("percolation", excluded=np.ones((8, 8), dtype=bool))) == 0


def test_santa_fes_exclusions_stay_empty():
    excluded = np.loadtxt(shared("data/maps/santafe/excluded_santafe.asc"), skiprows=6) == 0
    assert excluded.sum() == 9368
    with pytest.warns(UserWarning, match="every cell is built"):
        assert (grow("percolation", gradient=0, excluded=excluded).mask == ~excluded).all()


def test_places_survive_the_archives_json():
    parameters = MODEL.validate({"places": {"cells": [[5, 6], [70, 8]]}})
    assert parameters.centres == 2 and parameters.origin == (5, 6)
    assert MODEL.validate(json.loads(canonical(parameters))) == parameters


def test_warns_when_the_grid_cuts_off_the_city_and_names_a_size_that_does_not():
    parameters = MODEL.validate({"size": 128, "gradient": 0.02})
    inside = np.exp(-0.02 * np.hypot(*(np.indices((128, 128)) - 64))).sum()
    assert parameters.share_cut_off() == pytest.approx(1 - inside / (2 * np.pi / 0.02**2), abs=1e-3)
    (warning,) = parameters.warnings()
    assert "cuts off about 58%" in warning and "size=704" in warning
    assert MODEL.validate({"size": 704, "gradient": 0.02}).share_cut_off() < 0.01
    assert not MODEL.validate({}).warnings()
    assert not MODEL.validate({"gradient": 0, "occupation": 0.5}).warnings()


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"alpha": 0}, "alpha"),
        ({"gradient": -1}, "gradient"),
        ({"size": 100, "centres": 2, "separation": 300}, "lower separation"),
        ({"size": 100, "places": {"cells": [[5, 100]]}}, "column 100 is off the grid"),
        ({"places": {"cells": [[5, 5]]}, "centres": 3}, "leave out centres"),
        ({"places": {"cells": [[5, 5]]}, "separation": 3}, "leave out separation"),
        ({"excluded": np.zeros((9, 9), dtype=bool), "size": 50}, "leave out size"),
        ({"excluded": np.zeros((2, 2), dtype=bool)}, "longer side"),
        ({"excluded": np.where(np.eye(9), 0, np.nan)}, "which of its values are excluded"),
    ],
)
def test_bad_parameters_name_the_fix(values, message):
    with pytest.raises(InputError, match=message):
        grow("percolation", **values)


@pytest.mark.parametrize("values", [{"gradient": 0.03}, {"gradient": 0, "occupation": 0.9, "alpha": 0.31}])
def test_the_memory_estimate_covers_a_run(values):
    grow("percolation", size=16, gradient=1)
    tracemalloc.start()
    assert len(grow("percolation", size=600, **values).points)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < MODEL.validate({"size": 600, **values}).memory() < 4 * peak


@pytest.mark.parametrize("side", [4, 220, 32768])
@pytest.mark.parametrize("alpha", [1e-6, 0.6, 1.999999])
def test_the_series_for_the_spectrum_holds_twelve_digits(side, alpha):
    q, order = np.geomspace(2 * np.pi / side, np.pi * 2**0.5, 500)[:, None], (alpha - 2) / 2
    assert np.allclose(
        _spectral_density(q, order), (q / 2) ** order * special.kv(order, q), rtol=1e-12, atol=0
    )


@pytest.mark.parametrize("kinds", [10**9, 150, 3])
def test_a_stage_is_the_start_of_a_stable_order_with_all_its_ties(kinds):
    times = np.random.default_rng(0).integers(kinds, size=200) / 7
    city = Pattern(np.argwhere(np.ones((10, 20))), (10, 20), (0, 0), arrival=times)
    ordered = city.cells[times.argsort(kind="stable")]
    assert np.array_equal(city.points, ordered)
    for cells in (0, 1, 77, 200, 201):
        held = np.count_nonzero(times <= np.sort(times)[min(cells, 200) - 1]) if cells else 0
        assert np.array_equal(city.prefix(cells).cells, ordered[:held])


def test_unknown_times_come_last_and_do_not_tie():
    city = Pattern(np.argwhere(np.ones((1, 4))), (1, 4), (0, 0), arrival=[np.nan, 2, np.nan, 1])
    assert city.prefix(3).cells[:, 1].tolist() == [3, 1, 0]
