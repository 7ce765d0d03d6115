"""The `conurb` command."""

import atexit
import contextlib
import os
import sys

__all__ = ["main"]


def main() -> None:
    succeeded: list[bool] = []
    try:
        if _runs_locally(sys.argv[1:]):
            from ..execution.local import CALIBRATED, start_early

            atexit.register(_exit_at_once, succeeded)  # the first handler, so the last to run
            start_early(CALIBRATED if sys.argv[1] == "calibrate" else "".join(sys.argv[2:3]))
            # Idle threads would spin on the workers' cores.
            os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        from .app import run_command  # in here, since Ctrl-C may come while the libraries load

        run_command()
    except KeyboardInterrupt:
        sys.exit(130)
    except SystemExit as end:
        succeeded.append(not end.code)
        raise


def _runs_locally(words: list[str]) -> bool:
    """A guess, before the words are parsed. A wrong one only costs time."""
    others = ("--scheduler", "--dry-run", "--help", "-h")
    return words[:1] in (["run"], ["calibrate"]) and not any(word.startswith(others) for word in words)


def _exit_at_once(succeeded: list[bool]) -> None:
    """Python would go on to take a thousand modules apart, which a short sweep notices."""
    if any(succeeded):
        with contextlib.suppress(OSError, ValueError):
            sys.stdout.flush()
            sys.stderr.flush()
            os._exit(0)
