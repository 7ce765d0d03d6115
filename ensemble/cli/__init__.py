"""The `conurb` command."""

import os
import sys

__all__ = ["main"]


def main() -> None:
    try:
        if _runs_locally(sys.argv[1:]):
            from ..execution.local import CALIBRATED, start_early

            start_early(CALIBRATED if sys.argv[1] == "calibrate" else "".join(sys.argv[2:3]))
            os.environ.setdefault(
                "OPENBLAS_NUM_THREADS", "1"
            )  # idle threads would spin on the workers' cores
        from .app import run_command  # in here, since Ctrl-C may come while the libraries load

        run_command()
    except KeyboardInterrupt:
        sys.exit(130)


def _runs_locally(words: list[str]) -> bool:
    """A guess, before the words are parsed. A wrong one only costs time."""
    others = ("--scheduler", "--dry-run", "--help", "-h")
    return words[:1] in (["run"], ["calibrate"]) and not any(word.startswith(others) for word in words)
