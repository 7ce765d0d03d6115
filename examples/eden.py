"""A model of your own: Eden growth. Run it with `conurb run examples/eden.py cells=2000,5000`."""

import numpy as np

from conurb.models import Model, Parameters, Pattern, parameter


class Eden(Parameters):
    cells: int = parameter(2000, "Cells to build.", ge=1, le=1_000_000)


def grow_eden(parameters: Eden, generator: np.random.Generator) -> Pattern:
    """Build a random empty cell beside the city, again and again."""
    built, frontier, seen = [], [(0, 0)], {(0, 0)}
    while len(built) < parameters.cells:
        row, column = frontier.pop(generator.integers(len(frontier)))
        built.append((row, column))
        for cell in [(row - 1, column), (row + 1, column), (row, column - 1), (row, column + 1)]:
            if cell not in seen:
                seen.add(cell)
                frontier.append(cell)
    reach = int(np.abs(built).max())
    side = 2 * reach + 1
    return Pattern(np.array(built) + reach, shape=(side, side), centre=(reach, reach), bounded=False)


MODEL = Model("eden", Eden, grow_eden, version=1, summary="Eden growth")
