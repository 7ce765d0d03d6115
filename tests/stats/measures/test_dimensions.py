"""The estimators on shapes whose dimension is known."""

import numpy as np
import pytest

from conurb.models import Pattern
from conurb.stats import measure
from conurb.stats.measures.evaluation import context_of
from conurb.stats.measures.pairs import count_pairs
from tests.stats.measures import bias, shapes

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("shape", [(16, 16), (50, 50), (100, 100), (243, 243), (257, 257), (130, 301)])
@pytest.mark.parametrize("margin", [0, 13])
def test_box_counting_gives_two_for_a_filled_rectangle(shape, margin):
    assert measure(np.pad(np.ones(shape), margin), "d_box")["d_box"] == pytest.approx(2)


@pytest.mark.parametrize(
    ("make", "sizes", "truth"),
    [
        (shapes.triangle, (5, 7, 9), shapes.TRIANGLE),
        (shapes.equilateral_triangle, (200, 300, 512), shapes.TRIANGLE),
        (shapes.carpet, (4, 5, 6), shapes.CARPET),
    ],
)
def test_box_counting_on_sierpinski_shapes(make, sizes, truth):
    for size in sizes:
        mask = make(size)
        bare = measure(mask, "d_box")["d_box"]
        assert bare == pytest.approx(truth, abs=0.03)
        assert measure(np.pad(mask, ((7, 40), (21, 2))), "d_box")["d_box"] == bare


@pytest.mark.parametrize("name", [name for name in bias.SHAPES if "percolation" not in name])
def test_estimators_on_exact_shapes(name):
    _, gyration, radial, correlation, box = bias.shape_errors(name)[0]
    assert abs(gyration) < 0.06
    assert abs(radial) < 0.04
    assert abs(box) < 0.04
    assert -0.27 < correlation < -0.05  # pairs run out towards the edge of any finite shape


def test_correlation_bias_of_a_disc_is_that_of_two_overlapping_circles():
    apart = np.linspace(3, 32, 30) * 0.9 / 32 / 2**0.5 / 2
    overlap = np.arccos(apart) - apart * np.sqrt(1 - apart**2)
    expected = 2 + np.polyfit(np.log(apart), np.log(overlap), 1)[0]
    assert measure(shapes.in_the_open(shapes.disc(200)))["d_correlation"] == pytest.approx(
        expected, abs=0.003
    )


def test_correlation_bias_vanishes_with_a_short_window():
    triangle = shapes.in_the_open(shapes.triangle(10))
    found = measure(triangle, "d_correlation", correlation_from=0.01, correlation_to=0.1)
    assert found["d_correlation"] == pytest.approx(shapes.TRIANGLE, abs=0.03)


def test_estimators_on_critical_percolation():
    clusters = (shapes.in_the_open(shapes.critical_cluster(256, seed)) for seed in range(20))
    found = bias.errors(clusters, dict.fromkeys(bias.ESTIMATORS, shapes.PERCOLATION)).mean(axis=0)
    fractal, gyration, radial, correlation, box = found
    assert abs(fractal) < 0.025
    assert abs(gyration) < 0.15 and abs(radial) < 0.15  # about one centre, single samples scatter by 0.2
    assert -0.27 < correlation < -0.15
    assert -0.12 < box < 0


def test_frontier_dimensions_of_gradient_percolation():
    assert bias.frontier_errors(0.003, 8).mean(axis=0) == pytest.approx([0, 0, 0], abs=0.05)


def test_frontier_of_a_disc():
    values = measure(np.pad(shapes.disc(150), 40), "frontier")
    assert [values["d_hull"], values["d_accessible"]] == pytest.approx([1, 1], abs=0.02)
    assert values["hull_radius"] == pytest.approx(149.5, abs=0.1)
    assert values["hull_length"] == 4 * 301


def test_gyration_is_undefined_where_growth_only_fills_in():
    cells = np.random.default_rng(0).permutation(np.argwhere(np.ones((100, 100))))
    assert measure(Pattern(cells, (100, 100), (50, 50)))["d_gyration"] is None


def test_gyration_needs_three_dates():
    disc = shapes.in_the_open(shapes.disc(100))
    for ends, expected in (([60], None), ([40, 70], 2)):
        years = 1990 + np.digitize(disc.arrival, np.square(ends))
        dated = Pattern(disc.cells, disc.shape, disc.centre, arrival=years)
        assert measure(dated)["d_gyration"] == pytest.approx(expected, abs=0.01)


def test_pairs_are_whole_numbers_at_the_limit_of_single_precision():
    side, reach = 223, 100
    found = count_pairs(context_of(np.ones((side, side), dtype=bool)), reach, 1)
    down, across = np.mgrid[: reach + 1, -reach : reach + 1]
    pairs = (side - down) * (side - abs(across)) * np.where(down, 2, 1) - side**2 * (
        np.hypot(down, across) == 0
    )
    assert np.array_equal(np.rint(found.built * side**2), pairs[np.hypot(down, across) <= reach])
