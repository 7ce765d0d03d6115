import subprocess
import sys

import pytest

CELL = """
import asyncio
from conurb.ensemble import Sweep, run
from conurb.models import Model
from tests.ensemble.toys import Scatter, grow_scatter

def grow(parameters, generator):
    if parameters.share > 0.5:
        raise ValueError("<b>planted</b>")
    return grow_scatter(parameters, generator)

asyncio.get_running_loop()
run(Sweep(Model("mine", Scatter, grow), share=[0.2, 0.9], replicates=4, measures="area"), ARCHIVE, workers=1)
"""


def test_a_sweep_runs_in_a_notebook_and_shows_its_progress_and_its_outcome(tmp_path, request):
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    pytest.importorskip("ipykernel")
    cell = nbformat.v4.new_code_cell(CELL.replace("ARCHIVE", repr(str(tmp_path))))
    notebook = nbformat.v4.new_notebook(cells=[cell])
    client = nbclient.NotebookClient(notebook, resources={"metadata": {"path": request.config.rootpath}})
    client.km = client.create_kernel_manager()
    client.km.kernel_spec.argv[0] = sys.executable
    client.execute(cleanup_kc=True)
    bar, outcome = (output["data"]["text/html"] for output in notebook.cells[0].outputs if "data" in output)
    assert '<progress value="8" max="8"' in bar
    assert "4 computed, 0 already stored, 4 failed" in outcome
    assert "&lt;b&gt;planted" in outcome
    assert "<td>area</td>" in outcome


def test_loading_the_libraries_saves_the_import_of_pandas_and_loses_nothing():
    code = """
import sys, yaml
from conurb.ensemble.execution.startup import load_libraries
yaml.SafeLoader.add_constructor("!km", lambda loader, node: 1000 * float(node.value))
load_libraries()
assert yaml.safe_load("!km 2") == 2000
import pyarrow as pa
table = pa.table({"x": [1.0, None]})
assert "pandas" not in sys.modules
assert pa.array(table.to_pandas()["x"]).null_count == 1
"""
    subprocess.run([sys.executable, "-c", code], check=True)
