import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial import KDTree

from conurb.models import grow
from conurb.models.dla.growth import aggregate
from conurb.models.dla_offlattice import OffLatticeParameters
from conurb.models.dla_offlattice.buckets import SIGHT, nearest_two
from conurb.models.dla_offlattice.contact import far_edge, leave_lens
from conurb.models.dla_offlattice.walk import DiscWalkers
from tests.verification.comparison import assert_agrees
from tests.verification.verify_dla import archipelago, around_seed
from tests.verification.verify_dla_offlattice import CASES, overstepping, p_of_equilibrium


def assert_a_tree_of_touching_discs(points):
    pairs = KDTree(points).query_pairs(1 + 1e-10, output_type="ndarray")
    assert np.array_equal(np.sort(pairs[:, 1]), np.arange(1, len(points)))
    assert (np.hypot(*(points[pairs[:, 0]] - points[pairs[:, 1]]).T) > 1 - 1e-10).all()


@given(st.integers(0, 2**32), st.integers(1, 2000))
def test_each_disc_touches_one_earlier_disc_and_overlaps_none(seed, cells):
    pattern = grow("dla-offlattice", seed=seed, cells=cells)
    points = pattern.points
    assert points.dtype == np.float64 and len(points) == cells
    assert (pattern.neighbourhood, pattern.bounded, pattern.centre) == (8, False, tuple(points[0]))
    assert (points.min(axis=0) < 1).all() and (points.max(axis=0) > np.array(pattern.shape) - 2).all()
    assert_a_tree_of_touching_discs(points)


def test_a_large_cluster_is_sound_and_of_the_published_size():
    points = grow("dla-offlattice", cells=150_000).points
    assert_a_tree_of_touching_discs(points)
    assert np.sqrt(points.var(axis=0).sum()) == pytest.approx(0.49 * len(points) ** (1 / 1.711), rel=0.08)


class Cramped(OffLatticeParameters):
    def expected_size(self):
        return 1, 1


def test_outgrowing_the_maps_changes_nothing():
    roomy, cramped = (DiscWalkers(np.random.default_rng(1)) for _ in range(2))
    cramped.batch = 777
    expected = aggregate(roomy, OffLatticeParameters(cells=30_000))
    assert np.array_equal(aggregate(cramped, Cramped(cells=30_000)).points, expected.points)


def test_a_seed_gives_the_same_cluster_on_every_machine():
    """If this fails after a deliberate change, raise the model's version."""
    assert grow("dla-offlattice", seed=1, cells=5000).points[-1].tolist() == [
        4.904974024230867,
        105.75900132104476,
    ]


def test_buckets_find_the_two_nearest_discs():
    discs, generator = around_seed("dla-offlattice", cells=1000), np.random.default_rng(0)
    walkers = DiscWalkers(generator)
    walkers.cover(discs, np.hypot(*discs.T).max())
    places = discs + generator.normal(scale=2, size=discs.shape)
    found = np.array([nearest_two(walkers.heads, walkers.links, walkers.chunks, *place) for place in places])
    distances, nearest = KDTree(discs).query(places, 2)
    assert np.sqrt(found[:, 2:]) == pytest.approx(distances.clip(max=SIGHT))
    seen = distances[:, 0] < SIGHT
    assert np.array_equal(found[seen, :2], discs[nearest[seen, 0]])


@pytest.mark.parametrize("distance, clear", [(1.001, 0.01), (1.02, 0.3), (1.1, 1.0), (1.45, 1.0)])
def test_leaving_the_lens_keeps_the_mean_of_harmonic_functions(distance, clear):
    edge = far_edge(distance, clear)
    angles = np.pi * ((np.arange(20_000) + 0.5) / 20_000 - 0.5)
    exits = np.array([leave_lens(distance, edge, np.sin(angle), np.cos(angle)) for angle in angles])
    touches, ends = exits[:, 0] == 1, exits[:, 1:] @ (1, 1j)
    assert abs(ends[touches]) == pytest.approx(1, abs=1e-14)
    assert (abs(ends[~touches]) > 1).all() and (abs(ends - distance) <= clear + 1e-12).all()
    moves = (ends - distance) / clear
    assert [abs((moves**power).mean()) for power in range(1, 6)] == pytest.approx([0] * 5, abs=1e-5)


def test_walkers_land_in_equilibrium_unless_they_overstep():
    cluster = around_seed("dla-offlattice", cells=100)
    assert p_of_equilibrium(cluster, 200_000) > 1e-3
    assert p_of_equilibrium(archipelago(cluster[:6]), 50_000) > 1e-3
    assert p_of_equilibrium(cluster, 200_000, overstepping) < 1e-6


def test_agrees_with_the_naive_walk():
    assert_agrees(CASES[0], 100)
