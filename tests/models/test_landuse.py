import json
import tracemalloc
from collections import Counter

import numpy as np
import pyproj
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from conurb.models import InputError, Layer, grow
from conurb.models.landuse import HOUSING, LANDUSE, triangles
from conurb.models.landuse.coefficients import INNER, LONDON, OUTER
from conurb.models.landuse.profiles import land_use_profiles
from conurb.models.model import canonical
from conurb.models.pattern import Georeference
from tests.naive import landuse as naive
from tests.verification import verify_landuse as verify
from tests.verification.comparison import assert_agrees, disagreements, sample

pytestmark = pytest.mark.filterwarnings("error")

OLD_OR_NEW = {"New build": {}, "Old": {"constant": -5, "age": 0.1}}
NEAR_OR_FAR = {"near": {}, "far": {"constant": -5, "distance": 1}}


def image_of(pattern):
    image = np.full(pattern.shape, -1)
    image[tuple(pattern.cells.T)] = pattern.classes
    return image


def cells_of(pattern, name):
    return image_of(pattern) == pattern.class_names.index(name)


@pytest.mark.parametrize("case", verify.CASES, ids=lambda case: case.name)
def test_agrees_with_the_twin_in_distribution(case):
    assert_agrees(case, 40)


def test_the_comparison_catches_a_wrong_roughness():
    biased = verify.case("", "landuse", 3, {"roughness": 0.65})
    assert disagreements(sample(biased.planted, 160), sample(biased.naive, 40))


@given(level=st.integers(0, 3), roughness=st.sampled_from([0, 0.3, 1]), seed=st.integers(0, 1000))
def test_the_mesh_has_no_crack_or_fold(level, roughness, seed):
    mesh = triangles("housing", seed=seed, level=level, roughness=roughness, size=150)
    assert len(mesh.triangles) == 10 * 4 ** (level + 1)
    assert (verify.signed_areas(mesh.corners) > 0).all()
    edges = Counter((t[k], t[k - 1]) for t in mesh.triangles.tolist() for k in range(3))
    assert set(edges.values()) == {1}
    assert sum((b, a) not in edges for a, b in edges) == 10 * 2 ** (level + 1)
    assert np.hypot(*(mesh.vertices - mesh.centre).T).max() <= 75 + 1e-9
    mask = mesh.pattern().mask
    assert (ndimage.binary_fill_holes(mask, np.ones((3, 3))) == mask).all()


@pytest.mark.parametrize("size", [65, 101])
def test_cells_exactly_on_an_edge_are_not_lost(size):
    mask = grow("housing", level=3, roughness=0, size=size).mask
    assert mask[np.hypot(*(np.indices(mask.shape) - (size - 1) / 2)) < 0.95 * size / 2].all()


@pytest.mark.parametrize("model", ["landuse", "housing"])
def test_the_pattern_is_the_triangles_on_the_grid(model):
    arguments = {"seed": 3, "replicate": 2, "level": 2, "size": 70}
    mesh, pattern = triangles(model, **arguments), grow(model, **arguments)
    assert (image_of(pattern) == naive.paint(mesh.corners, mesh.classes, (70, 70))).all()
    assert not pattern.has_history and pattern.cells.dtype == np.int32
    assert all(name.isidentifier() and name.islower() for name in pattern.class_names)


@pytest.mark.parametrize("preset", ["london", "inner_outer"])
def test_without_chance_housing_equals_the_twin(preset):
    arguments = {"level": 2, "roughness": 0, "size": 64, "preset": preset, "choice": "deterministic"}
    expected = naive.paint(*naive.housing(0, **arguments), (64, 64))
    assert (image_of(grow("housing", **arguments)) == expected).all()


def test_a_seed_keeps_its_pattern():
    # If these change, so must the models' versions.
    found = [grow(model, seed=1, level=2, size=64).classes for model in ("landuse", "housing")]
    assert [np.bincount(classes).tolist() for classes in found] == [[197, 1535, 143], [165, 290, 1037, 1539]]


def test_profiles_and_presets_are_the_papers():
    expected = [[1.38, 0.04, 0.002, 0.002], [0.128, 0.884, 0.2675, 0.05], [0.12, 0.057, 0.022, 0]]
    np.testing.assert_allclose(land_use_profiles([0, 315, 490, 600]), expected, atol=1e-12)
    distances = np.arange(0, 700, 0.5)
    np.testing.assert_allclose(
        land_use_profiles(distances, 0.1).T, [naive.profiles(d, 0.1) for d in distances]
    )
    assert np.array_equal([LONDON, INNER, OUTER], [naive.EQ_25, naive.EQ_27, naive.EQ_28])


def test_commerce_has_priority_and_the_floor_decides_the_outskirts():
    mesh = triangles("landuse", level=6, city_radius=900)
    assert (mesh.classes[mesh.distances < 51] == 0).all()
    assert 2 not in mesh.classes[mesh.distances < 100]
    assert (mesh.classes[mesh.distances > 600] == 1).mean() == pytest.approx(0.05, abs=0.004)
    bare = triangles("landuse", city_radius=900, housing_floor=0)
    assert set(bare.classes[bare.distances > 600]) == {-1, 0}


def test_an_age_map_sets_the_grid_the_ages_and_the_vacant_land():
    age = np.full((60, 100), 10.0)
    age[:, :40], age[:20, 70:] = 90, np.nan
    place = Georeference((100.0, 0.0, 0.0, 0.0, -100.0, 0.0))
    with pytest.warns(UserWarning, match="smaller than the cells"):
        pattern = grow(
            "housing",
            level=6,
            age=Layer(age, place),
            cell_km=0.1,
            coefficients=OLD_OR_NEW,
            choice="deterministic",
        )
    assert pattern.shape == (60, 100) and pattern.georeference == place
    assert pattern.class_names == ("new_build", "old")
    assert (cells_of(pattern, "old") == (age == 90)).mean() > 0.995
    assert (pattern.mask == ~np.isnan(age)).mean() > 0.995


@pytest.mark.parametrize(
    ("crs", "transform", "cell_km"),
    [
        (27700, (100, 0, 520_000, 0, -100, 190_000), (0.1, 0.1)),
        (4326, (0.002, 0, 10, 0, -0.001, 60.1), (0.11141, 0.1116)),
        (4326, (0.001, 0, 10, 0, -0.001, 60.1), (0.11141, 0.0558)),
        (3857, (200, 0, 0, 0, -200, 8_419_738), (0.0998, 0.1002)),
    ],
)
def test_distances_on_a_map_are_km_on_the_ground(crs, transform, cell_km):
    age = Layer(np.ones((200, 300)), Georeference(transform, pyproj.CRS(crs).to_wkt()))
    pattern = grow(
        "housing",
        level=5,
        age=age,
        core_row=100,
        core_column=120,
        coefficients=NEAR_OR_FAR,
        choice="deterministic",
    )
    near = np.argwhere(cells_of(pattern, "near"))
    np.testing.assert_allclose(near.mean(axis=0), (100, 120), atol=0.5)
    np.testing.assert_allclose(2 * near.std(axis=0) * cell_km, 5, rtol=0.01)


def test_a_crs_off_the_earth_asks_for_the_cell_size():
    place = Georeference((1, 0, 0, 0, -1, 0), 'LOCAL_CS["site",UNIT["metre",1]]')
    with pytest.raises(InputError, match="cell_km"):
        grow("housing", level=0, age=Layer(np.ones((20, 20)), place))


def test_every_form_of_coefficients_is_one_point():
    rows = [
        {"choice": "Old", "term": "constant", "estimate": -5},
        {"choice": "Old", "term": "Age", "estimate": 0.1},
    ]
    fit = {"base": "New build", "rho2": 0.2, "coefficients": rows}
    first = HOUSING.validate({"coefficients": OLD_OR_NEW})
    stored = json.loads(canonical(first))
    for form in ([fit], fit, dict(reversed(OLD_OR_NEW.items())), stored["coefficients"], first.coefficients):
        assert HOUSING.validate({"coefficients": form}) == first
    assert first.preset is None and HOUSING.validate(stored) == first


def test_labels_become_identifiers_and_huge_utilities_do_not_overflow():
    given = {"2 flats": {}, 'Häuser"; DROP': {"age": 1e6}}
    pattern = grow("housing", level=1, size=32, coefficients=given)
    assert pattern.class_names == ("hauser_drop", "type_2_flats") and not pattern.classes.any()


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"coefficients": {"a": {}, "b": {"Year_Built": 1}}}, r"'Year_Built'.*distance \(km.*age \(years"),
        ({"coefficients": [{"alpha": 2.3}]}, "conurb logit"),
        ({"coefficients": [1, 2]}, "conurb logit"),
        ({"coefficients": "fit"}, "conurb logit"),
        ({"coefficients": {"a": {}}}, "2 to 32 house types"),
        ({"coefficients": {"a b": {}, "A-B": {}}}, "both be called 'a_b'"),
        ({"coefficients": {"a": {}, "b": {"age": float("nan")}}}, "finite"),
        ({"coefficients": {"a": {}, "b": {"age": 1, "age_years": 2}}}, "twice"),
        ({"coefficients": OLD_OR_NEW, "preset": "inner_outer"}, "either preset or coefficients"),
        ({"age": np.full((9, 9), 1985), "cell_km": 1}, "Subtract years of building"),
        ({"age": np.full((9, 9), -9999), "cell_km": 1}, "no data"),
        ({"age": np.full((9, 9), np.nan), "cell_km": 1}, "no cell with data"),
        ({"age": np.ones((9, 9), dtype=bool), "cell_km": 1}, "without a rule"),
        ({"age": np.ones((9, 9))}, "set cell_km"),
        ({"age": np.ones((9, 9)), "cell_km": 1, "core_row": 9}, "below 9"),
        ({"age": np.ones((9, 9)), "cell_km": 1, "size": 50}, "leave out size"),
        ({"cell_km": 1}, "add age=FILE"),
        ({"level": 10}, "level"),
        ({"roughness": 1.1}, "roughness"),
    ],
)
def test_bad_parameters_name_the_fix(values, message):
    with pytest.raises(InputError, match=message):
        grow("housing", **values)


@pytest.mark.parametrize("model", [LANDUSE, HOUSING], ids=lambda model: model.name)
def test_the_memory_estimate_covers_a_fine_mesh(model):
    grow(model, level=0)
    tracemalloc.start()
    with pytest.warns(UserWarning, match="smaller than the cells"):
        grow(model, level=7, size=64)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < model.validate({"level": 7, "size": 64}).memory() < 4 * peak
