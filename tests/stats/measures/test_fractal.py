"""d_fractal: against its definition, on shapes of known dimension, and under changes that should not matter."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage

from conurb.models import Pattern, grow
from conurb.stats import measure
from conurb.stats.measures import soft_rings
from conurb.stats.measures.evaluation import context_of
from tests.naive import measures as naive
from tests.stats.measures import bias, shapes
from tests.stats.measures.shapes import in_the_open

pytestmark = pytest.mark.filterwarnings("error")


def dimension(pattern):
    return measure(pattern, "d_fractal")["d_fractal"]


def ragged(kind):
    rng = np.random.default_rng(1)
    mask = ndimage.uniform_filter(rng.random((45, 61)), 4) > 0.53
    mask[:3] = mask[:, :5] = False
    if kind == "nodata":
        return Pattern.from_mask(
            np.ma.masked_array(mask, ndimage.uniform_filter(rng.random(mask.shape), 9) > 0.52)
        )
    changes = {"map": {}, "open": {"bounded": False}, "oblong": {"cell_size": (1, 0.7)}}[kind]
    return replace(Pattern.from_mask(mask), **changes)


@pytest.mark.parametrize("kind", ["map", "open", "nodata", "oblong"])
def test_rings_agree_with_every_pair_counted_singly(kind):
    pattern, radii = ragged(kind), np.geomspace(4, 14, 5)
    found = soft_rings.ring_shares(context_of(pattern), radii)
    assert found == pytest.approx(naive.soft_ring_shares(pattern, radii), rel=0.015)


@pytest.mark.parametrize("kind", ["map", "nodata", "discs", 1, 53, 54, 55, 108, 250])
@pytest.mark.parametrize("fewest_as_bits", [0, 10**9])
def test_near_pairs_are_counted_exactly(monkeypatch, kind, fewest_as_bits):
    monkeypatch.setattr(soft_rings, "_FEWEST_AS_BITS", fewest_as_bits)
    if isinstance(kind, int):  # so many columns, in runs short and long, which end anywhere in a word of bits
        shares = np.array([1, 0.99, 0.5, 0.1, 0, 0, 0, 0, 0, 0, 0.9, 0.02, 0.97, 1])[:, None]
        pattern = Pattern.from_mask(np.random.default_rng(kind).random((len(shares), kind)) < shares)
    else:
        pattern = ragged("map" if kind == "discs" else kind)
    if kind == "discs":  # some share a cell
        pattern = replace(pattern, cells=np.concatenate([pattern.cells + 0.1, pattern.cells[::3] - 0.2]))
    built = np.zeros(pattern.shape)
    np.add.at(built, tuple(np.rint(pattern.cells).astype(int).T), 1)
    images = built, np.ones(pattern.shape) if pattern.known is None else pattern.known * 1.0
    for found, image in zip(soft_rings._pairs(context_of(pattern), 1), images, strict=True):
        for down, across in np.ndindex(6, 11):
            lag = np.array([down, across - 5])
            both = sum((built * ndimage.shift(image, way * lag, order=0)).sum() for way in (1, -1))
            assert found[0, down, across] == (both if down else both / 2)


@pytest.mark.parametrize("name", [name for name in bias.SHAPES | bias.HELD_OUT if "samples" not in name])
def test_bias_on_exact_shapes(name):
    truth, patterns = (bias.SHAPES | bias.HELD_OUT)[name]
    assert dimension(*patterns()) == pytest.approx(truth, abs=0.025 if name in bias.SHAPES else 0.04)


def test_a_density_that_fades_outwards_reads_as_high_as_the_tables_warn():
    truth, patterns = bias.UNEVEN["The same, fading outwards, 10 samples"]
    assert 0.03 < dimension(next(patterns())) - truth < 0.11


@pytest.fixture(scope="module", params=["dla", "triangle", "percolation"])
def mask(request):
    if request.param == "dla":
        return grow("dla", cells=8000).mask
    return (
        shapes.equilateral_triangle(330) if request.param == "triangle" else shapes.critical_cluster(360, 0)
    )


def test_the_grid_does_not_matter(mask):
    plain = dimension(in_the_open(mask))
    assert dimension(in_the_open(shapes.resampled(mask, 3))) == pytest.approx(plain, abs=0.015)
    assert dimension(in_the_open(shapes.resampled(mask, 2.5))) == pytest.approx(plain, abs=0.03)
    assert dimension(in_the_open(shapes.rotated(mask, 30))) == pytest.approx(plain, abs=0.02)
    oblong = replace(in_the_open(np.repeat(mask, 2, axis=1)), cell_size=(30, 15))
    assert dimension(oblong) == pytest.approx(plain, abs=0.02)


def test_unknown_land_is_not_empty_land():
    carpet = shapes.carpet(6)
    lake = np.pad(shapes.disc(120), ((60, 428), (300, 188)))
    for image in (carpet[50:600, 130:], np.ma.masked_array(carpet, lake)):
        assert dimension(image) == pytest.approx(shapes.CARPET, abs=0.025)
    assert dimension(np.ma.masked_array(np.ones(lake.shape), lake)) == pytest.approx(2, abs=1e-9)


def test_the_range_is_on_the_ground_and_survives_cutting_a_small_map():
    town = shapes.critical_cluster(200, 3)
    plain = measure(replace(Pattern.from_mask(town), cell_size=(30, 30)), ["d_fractal", "radii"])
    cut = measure(
        replace(Pattern.from_mask(shapes.resampled(town, 3)[1:, 2:]), cell_size=(10, 10)), "d_fractal"
    )
    assert (plain["d_fractal_from"], plain["d_fractal_to"]) == pytest.approx(
        (120, plain["radius_gyration"] / 2)
    )
    assert cut["d_fractal_from"] == pytest.approx(120)


def test_there_is_no_dimension_without_a_range():
    specks = np.zeros((50, 900), dtype=bool)
    specks[10:20, 10:20] = specks[30:40, 880:890] = True
    lone = np.zeros((900, 900), dtype=bool)
    lone[::400, ::400] = True
    for image in (shapes.disc(60), shapes.resampled(shapes.triangle(6), 3), specks, lone):
        values = measure(image, "d_fractal")
        assert values == dict.fromkeys(values) | {"d_fractal_scales": 0}


def test_towns_far_apart_are_fitted_inside_themselves():
    disc = np.argwhere(shapes.disc(100))
    values = measure(Pattern(np.concatenate([disc, disc + 2000]), (2300, 2300), (0, 0), bounded=False))
    assert values["d_fractal"] == pytest.approx(2, abs=0.03)
    assert values["d_fractal_to"] < 100


def test_a_crossover_fails_the_scaling_check():
    streets = np.zeros((900, 900), dtype=bool)
    streets[::50] = True  # lines from close by, a plane from afar
    values = measure(streets, "d_fractal")
    assert values["d_fractal"] is not None and values["d_fractal_scales"] == 0
    assert measure(in_the_open(shapes.line(400)), "d_fractal")["d_fractal_scales"] == 1
