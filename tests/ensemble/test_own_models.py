"""Users' models as they are really written."""

import enum
import shutil

import numpy as np
import pydantic
import pytest

from conurb.ensemble import Archive, Sweep
from conurb.ensemble.archive.edits import edit_warnings
from conurb.ensemble.execution.cargo import Cargo, PointOrder
from conurb.models import InputError, Layer, Model, Parameters, Pattern, grow, parameter
from conurb.stats import measure
from tests.ensemble.toys import Scatter, grow_scatter, results, scatter, store
from tests.support import ROOT


class Mode(enum.Enum):
    SLOW = "slow"
    FAST = "fast"


class Rule(pydantic.BaseModel):
    cap: int | None = 30
    slope: float = 4


class Ruled(Parameters):
    rule: Rule = Rule()
    mode: Mode = Mode.SLOW

    @pydantic.computed_field
    def capped(self) -> bool:
        return self.rule.cap is not None


RULED = Model("ruled", Ruled, lambda _, generator: grow_scatter(Scatter(), generator))


def test_workers_rebuild_the_point_that_was_asked_for():
    sweep = Sweep(RULED, rule=[{"cap": None}, {"cap": 30}, {"slope": 4.0}])
    assert len(sweep._points) == 2
    cargo = Cargo.of(sweep)
    assert [cargo.point(PointOrder.of(point)).id for point in sweep._points] == [p.id for p in sweep._points]


def test_an_enum_is_plain_text_in_sql(tmp_path):
    archive = store(tmp_path, Sweep(RULED, mode="slow,fast", replicates=2, measures=["area"]))
    assert len(archive.sql("FROM runs WHERE mode = 'fast'")) == 2


def test_a_typo_inside_a_structure_is_refused():
    with pytest.raises(InputError, match=r"rule\.slpoe"):
        Sweep(RULED, rule={"slpoe": 1})


def test_a_validator_that_converts_is_refused():
    class Doubling(Parameters):
        km: float = parameter(1)

        @pydantic.field_validator("km")
        @classmethod
        def double(cls, km):
            return 2 * km

    with pytest.raises(InputError, match="leave unchanged"):
        Sweep(Model("doubling", Doubling, RULED.grow), km=3)


def test_sloppy_cells_are_mended_or_refused():
    city = grow("dla", cells=300)
    in_floats = Pattern(city.points.astype(float), city.shape, city.centre, 8, bounded=False)
    assert measure(in_floats) == measure(city)
    with pytest.raises(InputError, match="twice"):
        grow(Model("twice", Parameters, lambda *_: Pattern([[0, 0], [0, 0]], (1, 1), (0, 0))))
    with pytest.raises(InputError, match="whole number"):
        Model("fraction", Parameters, RULED.grow, version=1.1)


def test_nan_and_masked_cells_are_unknown():
    masked = np.ma.masked_equal([[1, 0, -9999]], -9999)
    for image in (masked, np.array([[1, 0, np.nan]])):
        pattern = Pattern.from_mask(image)
        assert (len(pattern), pattern.known.tolist()) == (1, [[True, True, False]])
        assert np.isnan(Layer(image).values[0, 2])


def test_an_edit_without_a_new_version_is_noticed(tmp_path):
    def sweep(measures):
        return Sweep(str(tmp_path / "eden.py"), cells=30, replicates=2, measures=measures)

    source = (ROOT / "examples/eden.py").read_text()
    (tmp_path / "eden.py").write_text(source)
    archive = store(tmp_path / "a", sweep(["area"]))
    assert edit_warnings(sweep(["area"]), archive._folder.sweeps) == []
    (tmp_path / "eden.py").write_text(source.replace("parameters.cells:", "9:"))
    assert "raise its version" in edit_warnings(sweep(["area"]), archive._folder.sweeps)[0]
    before = results(archive)
    with pytest.raises(InputError, match="another city"):
        store(tmp_path / "a", sweep(["clusters"]))
    assert results(archive) == before


def test_an_open_archive_follows_new_runs_and_a_folder_begun_anew(tmp_path):
    archive = store(tmp_path / "a", scatter(3))
    archive.sql("CREATE VIEW mine AS FROM runs")
    store(tmp_path / "a", scatter(9))
    assert len(archive.sql("FROM mine")) == 9
    shutil.rmtree(tmp_path / "a")
    store(tmp_path / "a", Sweep(RULED, replicates=1, measures=["area"]))
    store(tmp_path / "a", Sweep(RULED, replicates=2, measures=["area"]))
    assert results(archive) == results(Archive(tmp_path / "a"))
