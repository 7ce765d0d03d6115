"""python -m tests.benchmarks [NAME ...] [--peer NAME=PATH ...]

Each bench_NAME.py beside this file has `benchmarks(peers)`, which yields Results.
"""

import argparse
import importlib
import os
from pathlib import Path


def main():
    names = sorted(path.stem.removeprefix("bench_") for path in Path(__file__).parent.glob("bench_*.py"))
    parser = argparse.ArgumentParser(prog="python -m tests.benchmarks")
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(names)}; default all")
    parser.add_argument("--peer", action="append", default=[], metavar="NAME=PATH", help="fastdla or plfit")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(names):
        parser.error(f"no benchmark {', '.join(unknown)}; choose from {', '.join(names)}")
    if any("=" not in peer for peer in arguments.peer):
        parser.error("give a peer as NAME=PATH")
    peers = dict(peer.split("=", 1) for peer in arguments.peer)
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

    print("| Work | Against | Ours | Theirs | Ratio | Target |\n|---|---|---|---|---|---|")
    for name in arguments.names or names:
        for result in importlib.import_module(f"{__package__}.bench_{name}").benchmarks(peers):
            print(row(result), flush=True)


def row(result):
    ours, theirs = (
        "" if value is None else f"{number(value)} {result.unit}" for value in (result.ours, result.theirs)
    )
    ratio = number(result.ratio) if result.ratio else ""
    target = f"{result.target:g}" if result.target else ""
    if result.target and result.ratio and result.ratio < result.target:
        target += " (missed)"
    return f"| {result.work} | {result.against} | {ours} | {theirs} | {ratio} | {target} |"


def number(value):
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


if __name__ == "__main__":
    main()
