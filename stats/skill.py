"""How well a map of scores foretold which cells would be built."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Skill:
    hits: float
    """Cells foretold and built. Where scores tie at the cut, the mean over all ways to break the tie."""
    misses: float
    false_alarms: float
    figure_of_merit: float | None
    """Hits over the sum of the three."""
    auc: float | None
    """The chance that a cell which was built outscores one which was not. A tie counts half."""
    brier: float | None = None


def ranking_skill(scores: NDArray, built: NDArray[np.bool_], foretold: int) -> Skill:
    """Of building the `foretold` cells that score highest. Both arrays hold only the cells open to building."""
    levels, cells = np.unique(scores, return_counts=True)
    right = np.bincount(levels.searchsorted(scores[built]), minlength=len(levels)).astype(float)
    wrong = cells - right
    taken = np.clip(foretold - (cells.sum() - cells.cumsum()), 0, cells)
    hits = float(taken / cells @ right)
    misses, false_alarms = float(right.sum()) - hits, float(taken.sum()) - hits
    either, pairs = hits + misses + false_alarms, right.sum() * wrong.sum()
    auc = float(right @ (wrong.cumsum() - wrong / 2) / pairs) if pairs else None
    return Skill(hits, misses, false_alarms, hits / either if either else None, auc)


def ensemble_skill(counts: NDArray, runs: int, built: NDArray[np.bool_], foretold: int) -> Skill:
    """`counts` says how many of the `runs` built each cell.

    The Brier score is that of an endless ensemble: the part due to having few runs is taken off.
    """
    shares = counts / runs
    sampling = (shares * (1 - shares)).mean() / (runs - 1) if runs > 1 else None
    brier = None if sampling is None else float(((shares - built) ** 2).mean() - sampling)
    return replace(ranking_skill(counts, built, foretold), brier=brier)


def chance_skill(built: NDArray[np.bool_], foretold: int) -> Skill:
    """Of giving every cell the same probability."""
    share, observed = min(foretold / len(built), 1), float(built.mean())
    skill = ranking_skill(np.zeros(len(built), dtype=np.int8), built, foretold)
    return replace(skill, brier=(share - observed) ** 2 + observed * (1 - observed))
