import subprocess
import sys

INTERRUPTED_IMPORT = """
import sys

class Interrupter:
    def find_spec(self, name, *_):
        if name in ("typer", "pydantic", "numpy"):
            raise KeyboardInterrupt

sys.meta_path.insert(0, Interrupter())
from conurb.ensemble.cli import main
main()
"""


def test_ctrl_c_while_the_libraries_load_shows_no_traceback():
    done = subprocess.run(
        [sys.executable, "-c", INTERRUPTED_IMPORT, "models"], capture_output=True, text=True
    )
    assert (done.returncode, done.stderr) == (130, "")
