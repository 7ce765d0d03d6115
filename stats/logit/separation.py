"""Find out whether the likelihood has no maximum, and which covariates are the cause.

It has none exactly when some coefficients give every row's own choice at least the utility of each other
choice, and some row's more (Albert and Anderson 1984). That is a linear programme.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...models.errors import InputError
from .design import Design, listed, unit_rows

_TIE = 1e-8
_CLEAR = 1e-5
_CONSTRAINTS_A_ROUND = 500


def refuse_separation(design: Design, codes: NDArray, classes: Sequence[Any]) -> None:
    kept = list(range(len(design.terms)))
    margins = _margins(design.scaled, codes, len(classes))
    if margins is None:
        return
    for term in kept[:0:-1]:  # keep only the covariates that it takes
        fewer = [index for index in kept if index != term]
        if len(fewer) > 1 and (found := _margins(design.scaled[:, fewer], codes, len(classes))) is not None:
            kept, margins = fewer, found
    pairs = np.zeros((len(classes), len(classes)))
    np.add.at(pairs, codes, margins > _CLEAR)
    apart = (pairs + pairs.T) > 0
    first = int(apart.sum(axis=1).argmax())
    others = [repr(classes[index]) for index in np.flatnonzero(apart[first]).tolist()]
    rest = listed(others if len(others) <= 4 else [*others[:3], f"{len(others) - 3} other choices"])
    names = [design.terms[index] for index in kept[1:]]
    raise InputError(
        f"Perfect separation: {listed(names)} {'tells' if len(names) == 1 else 'together tell'} "
        f"{classes[first]!r} from {rest} without error, in all rows or in some range, so the likelihood has "
        "no maximum. Leave out a covariate, merge rare choices, or add rows."
    )


def _margins(scaled: NDArray, codes: NDArray, classes: int) -> NDArray | None:
    """By how much each row's choice beats each class under separating coefficients, if there are any."""
    from scipy.optimize import linprog

    rows = unit_rows(scaled)
    chosen = np.eye(classes)[codes]
    mean_margin = ((classes * chosen - 1).T @ rows).ravel() / len(rows)
    constraints = np.empty((0, len(mean_margin)))
    held = np.zeros((len(rows), classes), dtype=bool)
    # Few rows bind, so constraints are added only once they are broken.
    while True:
        solved = linprog(
            -mean_margin / max(abs(mean_margin).max(), _TIE),
            A_ub=-constraints,
            b_ub=np.zeros(len(constraints)),
            bounds=(-1, 1),
            options={"primal_feasibility_tolerance": 1e-10},
        )
        if solved.x is None or not solved.success:
            return None
        utility = rows @ solved.x.reshape(classes, -1).T
        margins = utility[np.arange(len(rows)), codes, None] - utility
        broken = np.flatnonzero((margins < -_TIE) & ~held)
        if not len(broken):
            return margins if margins.max() > _CLEAR else None
        worst = broken[np.argsort(margins.flat[broken])[:_CONSTRAINTS_A_ROUND]]
        held.flat[worst] = True
        row, other = np.divmod(worst, classes)
        added = (chosen[row] - np.eye(classes)[other])[:, :, None] * rows[row, None, :]
        constraints = np.vstack([constraints, added.reshape(len(worst), -1)])
