"""A city, grown or observed: its built cells and where they lie."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from .errors import InputError
from .preview import preview_html


@dataclass(frozen=True)
class Georeference:
    """Where a grid lies on the Earth."""

    transform: tuple[float, float, float, float, float, float]
    """a, b, c, d, e, f of x = a col + b row + c, y = d col + e row + f, at cell corners."""
    crs: str | None = None
    """Well-known text."""


@dataclass(frozen=True, eq=False, repr=False)
class Pattern:
    """A city: which cells of a grid are built, and in what order they were.

    Models return one, maps are read into one, and measures take one. `points` has its cells in order of
    arrival, and `mask` has them as an image. In a notebook it shows itself as a picture.

    Args:
        cells: An (n, 2) array of distinct (row, column) pairs, in order of arrival unless `arrival` is given.
            Floats are the centres of discs of diameter 1, off the lattice.
        shape: The rows and columns of the grid.
        centre: The (row, column) from which radii are measured. Cell (i, j) has its middle at (i, j).
        neighbourhood: 4 if cells form a cluster only through shared edges, or 8 if corners join them too.
        arrival: A time for each of `cells`, such as its year, where they are not stored in order. Times may tie.
        has_history: False where the order of the cells means nothing, as on a map of one date.
        bounded: True where the world ends at the grid's edge; False where empty land goes on beyond it.
        classes: For each of `cells`, its index in `class_names`.
        class_names: The names of the land uses, if there are several.
        known: A Boolean image, False where a map has no data. None means that every cell is known.
        cell_size: The (height, width) of a cell at the centre: metres for a map, otherwise 1.
        row_widths: The width of a cell in each row, where that varies, as on a grid of latitude and longitude.
        georeference: Where the grid lies on the Earth, if it does.

    Raises:
        InputError: If a cell lies outside the grid, or the arrays do not fit each other.

    Examples:
        >>> city = Pattern([[1, 1], [1, 2], [0, 2]], shape=(2, 4), centre=(1, 1))
        >>> city
        <Pattern of 3 cells on 2 by 4>
        >>> city.mask.astype(int)
        array([[0, 0, 1, 0],
               [0, 1, 1, 0]])
    """

    cells: NDArray
    shape: tuple[int, int]
    centre: tuple[float, float]
    neighbourhood: int = 4
    arrival: NDArray | None = None
    has_history: bool = True
    bounded: bool = True
    classes: NDArray | None = None
    class_names: tuple[str, ...] = ()
    known: NDArray | None = None
    cell_size: tuple[float, float] = (1.0, 1.0)
    row_widths: NDArray | None = None
    georeference: Georeference | None = None

    def __post_init__(self) -> None:
        cells = np.asarray(self.cells)
        if cells.dtype.kind == "f" and len(cells) > 1 and np.array_equal(cells, np.rint(cells)):
            cells = cells.astype(np.int64)  # cells of a grid that were kept in floats, not discs
        object.__setattr__(self, "cells", cells)
        object.__setattr__(self, "shape", tuple(int(side) for side in self.shape))
        if cells.ndim != 2 or cells.shape[1] != 2:
            raise InputError(f"A Pattern's cells must have shape (n, 2), not {cells.shape}.")
        if self.neighbourhood not in (4, 8):
            raise InputError(f"A Pattern's neighbourhood must be 4 or 8, not {self.neighbourhood!r}.")
        for name in ("arrival", "classes"):
            if (values := getattr(self, name)) is None:
                continue
            object.__setattr__(self, name, np.asarray(values))
            if len(values) != len(cells):
                raise InputError(f"A Pattern's {name} must have one value for each of its cells.")
        self._check_ground()
        # Kernels index the grid unchecked, so a stray cell must stop here.
        for axis, side in enumerate(self.shape):
            if len(cells) and not (cells[:, axis].min() > -0.5 and cells[:, axis].max() < side - 0.5):
                raise InputError(f"A Pattern's cells must lie inside its shape {self.shape}.")

    def _check_ground(self) -> None:
        if len(self.centre) != 2 or not all(map(math.isfinite, self.centre)):
            raise InputError(f"A Pattern's centre must be a row and a column, not {self.centre}.")
        if len(self.cell_size) != 2 or not all(0 < side < math.inf for side in self.cell_size):
            raise InputError(
                f"A Pattern's cell_size must be a height and a width above 0, not {self.cell_size}."
            )
        if self.row_widths is not None and np.shape(self.row_widths) != self.shape[:1]:
            raise InputError(f"A Pattern's row_widths must have one value for each of {self.shape[0]} rows.")
        if self.known is not None:
            object.__setattr__(self, "known", np.asarray(self.known, dtype=bool))  # measures sum it
            if np.shape(self.known) != self.shape:
                raise InputError(f"A Pattern's known must be an image of its shape {self.shape}.")

    @classmethod
    def from_mask(cls, mask: NDArray, *, centre: tuple[float, float] | None = None) -> Self:
        """Make a Pattern, without a history, from an image.

        Args:
            mask: True where a cell is built. Numbers will do if they are 0 and one other value. Cells that
                are NaN or masked are unknown.
            centre: The (row, column) from which radii are measured. By default, the centre of mass.

        Returns:
            The built cells, on a grid of the image's shape.

        Examples:
            >>> Pattern.from_mask([[0, 1, 1], [0, 0, 0]]).centre
            (0.0, 1.5)
        """
        unknown = np.ma.getmaskarray(mask) | (np.asarray(mask) != np.asarray(mask))
        mask = np.asarray(mask)
        if mask.ndim != 2:
            raise InputError(f"A mask must have two dimensions, not {mask.ndim}.")
        if mask.dtype != bool:
            _require_two_values(mask[~unknown])
        cells = np.argwhere(mask.astype(bool, copy=False) & ~unknown).astype(np.int32)
        if centre is None:
            row, column = cells.mean(axis=0) if len(cells) else (np.array(mask.shape) - 1) / 2
            centre = (float(row), float(column))
        return cls(
            cells,
            (mask.shape[0], mask.shape[1]),
            centre,
            has_history=False,
            known=~unknown if unknown.any() else None,
        )

    def __len__(self) -> int:
        return len(self.cells)

    def __repr__(self) -> str:
        return f"<Pattern of {len(self):,} cells on {self.shape[0]} by {self.shape[1]}>"

    def _repr_html_(self) -> str:
        return preview_html(self)

    @property
    def on_lattice(self) -> bool:
        """Whether it is made of the cells of a grid, and not of discs."""
        return self.cells.dtype.kind in "iu"

    @cached_property
    def order(self) -> NDArray | slice:
        """Indexes `cells`, `classes` or `arrival` into order of arrival. Sorts on first use."""
        return slice(None) if self.arrival is None else _stable_order(self.arrival)

    @cached_property
    def points(self) -> NDArray:
        """(n, 2) rows and columns in order of arrival."""
        return self.cells[self.order]

    @cached_property
    def mask(self) -> NDArray[np.bool_]:
        """A Boolean image of the built cells. A disc off the lattice marks the cell that holds its centre."""
        cells = self.cells if self.on_lattice else np.rint(self.cells).astype(np.intp)
        mask = np.zeros(self.shape, dtype=bool)
        mask[cells[:, 0], cells[:, 1]] = True
        return mask

    def prefix(self, cells: int) -> Self:
        """The city as it was at an earlier size.

        Args:
            cells: How many cells the stage should hold.

        Returns:
            The first stage with that many cells. It has more if others arrived at the same time as the last.

        Raises:
            InputError: If the pattern has no history.

        Examples:
            >>> city = Pattern([[0, 0], [0, 1], [1, 1]], (2, 2), (0, 0), arrival=[1990, 2005, 1985])
            >>> city.prefix(2).points.tolist()
            [[1, 1], [0, 0]]
        """
        if not self.has_history:
            raise InputError("This pattern has no history, so it has no earlier stages.")
        if cells < 0:
            raise InputError(f"A stage cannot have {cells} cells; give 0 or more.")
        first: NDArray | slice = slice(cells)
        if self.arrival is not None and cells and len(self):
            # Part of a start map, or of one year of a real one, would be just its top rows.
            last = np.partition(self.arrival, place := min(cells, len(self)) - 1)[place]
            if last != last:  # unknown times come last, and do not tie
                first = np.asarray(self.order)[:cells]
            else:
                built = np.flatnonzero(self.arrival <= last)
                first = built[_stable_order(self.arrival[built])]
        return replace(
            self,
            cells=self.cells[first],
            arrival=None if self.arrival is None else self.arrival[first],
            classes=None if self.classes is None else self.classes[first],
        )


def _stable_order(times: NDArray) -> NDArray:
    """Without ties any sort is stable, and the default one is five times faster on real numbers."""
    if times.dtype.kind == "f" and len(np.unique(times[:64])) == len(times[:64]):
        ordered = times[order := times.argsort()]
        if (ordered[1:] > ordered[:-1]).all():
            return order
    return times.argsort(kind="stable")


def _require_two_values(values: NDArray) -> None:
    """Zero and one value above it are plainly empty and built. Codes such as 1 and 2, or -9999, are not."""
    if values.dtype.kind not in "iuf":
        raise InputError(f"A mask must hold Booleans or numbers, not {values.dtype}.")
    built = values[values != 0]
    if len(built) and not 0 < built.min() == built.max():
        found = np.unique(values)
        shown = ", ".join(f"{value:g}" for value in found[:6]) + ", ..." * (len(found) > 6)
        raise InputError(
            f"It is unclear which values of this image are built: it holds {shown}. "
            "Give a Boolean image, such as image == 2 or image > 0."
        )
