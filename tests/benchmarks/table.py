"""One benchmark's results, as rows of a Markdown table."""

import importlib

HEADER = "| Work | Against | Ours | Theirs | Ratio | Target |\n|---|---|---|---|---|---|"


def print_rows(name, peers):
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
