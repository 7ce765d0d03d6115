"""The `conurb` command."""

import sys

__all__ = ["main"]


def main() -> None:
    try:
        from .app import run_command  # in here, since Ctrl-C may come while the libraries load

        run_command()
    except KeyboardInterrupt:
        sys.exit(130)
