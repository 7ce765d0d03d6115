"""python -m tests.verification [NAME ...] [--scale X]

The long comparison of every kernel with its twin. Each verify_NAME.py beside this file has `CASES`, and
may have `checks(scale)`, which yields (description, passed) for comparisons with theory.
"""

import argparse
import importlib
import sys
from pathlib import Path

from .comparison import disagreements, p_values, sample


def main():
    names = sorted(path.stem.removeprefix("verify_") for path in Path(__file__).parent.glob("verify_*.py"))
    parser = argparse.ArgumentParser(prog="python -m tests.verification")
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(names)}; default all")
    parser.add_argument("--scale", type=float, default=1.0, help="multiplies the numbers of runs")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(names):
        parser.error(f"no verification {', '.join(unknown)}; choose from {', '.join(names)}")
    outcomes = []
    for name in arguments.names or names:
        for description, passed in verify(
            importlib.import_module(f"{__package__}.verify_{name}"), arguments.scale
        ):
            print(f"{'ok  ' if passed else 'FAIL'}  {description}", flush=True)
            outcomes.append(bool(passed))
    print(f"{sum(outcomes)} passed, {outcomes.count(False)} failed")
    sys.exit(not all(outcomes))


def verify(module, scale):
    for case in getattr(module, "CASES", []):
        runs = max(10, round(case.runs * scale))
        ours, theirs = sample(case.fast, 4 * runs), sample(case.naive, runs)
        yield (
            f"{case.name}: {4 * runs} against {runs} runs, {least(ours, theirs)}",
            not disagreements(ours, theirs),
        )
        if case.planted:
            biased = sample(case.planted, 4 * runs)
            yield f"{case.name}: planted bias caught, {least(biased, theirs)}", disagreements(biased, theirs)
    if hasattr(module, "checks"):
        yield from module.checks(scale)


def least(ours, theirs):
    name, p = min(p_values(ours, theirs).items(), key=lambda item: item[1])
    return f"least p = {p:.2g} ({name})"


if __name__ == "__main__":
    main()
