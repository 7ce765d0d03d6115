import re
import runpy

import pytest

from conurb.models.registry import builtin_models
from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def test_the_parameter_tables_are_current():
    page = (ROOT / "docs/models.md").read_text()
    assert set(re.findall(r"<!-- parameters: (\S+) -->", page)) == set(builtin_models())
    updated = runpy.run_path(str(ROOT / "docs/update_parameters.py"))["updated"]
    assert updated(page) == page, "run python docs/update_parameters.py"


def test_the_worked_model_is_the_file_that_tests_run():
    assert (ROOT / "examples/eden.py").read_text() in (ROOT / "docs/own-models.md").read_text()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings]
