"""Box counting."""

import numpy as np
from numpy.typing import NDArray

from .blocks import Blocks, blocks
from .definition import Context, Measurement, Profile
from .fitting import profile_exponent
from .geometry import COLUMN_MASK, ROW_SHIFT, Box, block_sums, bounding_box, cell_side, is_all_known


def box_dimension(context: Context) -> Measurement:
    if not len(context.pattern):
        return Measurement()
    profile = box_profile(context, context.shared(blocks), context.shared(bounding_box))
    return Measurement({"d_box": dimension_of(profile)}, profiles=[profile])


def dimension_of(profile: Profile) -> float | None:
    slope = profile_exponent(profile)
    return None if slope is None else 0.0 - slope


def box_profile(context: Context, by_size: list[Blocks], box: Box) -> Profile:
    """Occupied boxes of side 1, 2, 4, ... cells, laid from the corner of `box`.

    A box counts by the part of it that is known and inside the bounding box. Counted whole, the boxes
    that overhang would make even a filled square read below 2.
    """
    pattern, options = context.pattern, context.options
    known = None if pattern.known is None or is_all_known(pattern, box) else pattern.known[box.slices]
    levels, (starts, lengths) = np.arange(len(by_size)), by_size[0]
    ends = starts + lengths
    counts = [float(lengths.sum() - np.count_nonzero(starts[1:] < ends[:-1]))]  # discs may share a cell
    for level, (keys, _) in enumerate(by_size[1:], 1):
        side = 1 << level
        if known is None:
            counts.append(_count_inside(keys, box, side))
        else:
            known = block_sums(known, 2, 2)
            whole = min(side, box.shape[0]) * min(side, box.shape[1])
            counts.append(known[keys >> ROW_SHIFT, keys & COLUMN_MASK].sum() / whole)
    sides, count = 2.0**levels, np.array(counts)
    # A small pattern's window is stretched to four sizes, as far as its boxes still halve it.
    largest = max(options.box_to * max(box.shape), min(8 * options.box_from, max(box.shape) / 2))
    fitted = (sides >= options.box_from) & (sides <= largest) & (count > 0)
    return Profile("box", levels, sides * cell_side(pattern), count, fitted)


def _count_inside(keys: NDArray, box: Box, side: int) -> float:
    # A shape thinner than a box is a line at that scale, and loses nothing.
    (last_row, row_loss), (last_column, column_loss) = (
        ((extent - 1) // side, -extent % side / side if extent > side else 0.0) for extent in box.shape
    )
    at_right = keys.astype(np.uint32) == last_column
    at_bottom = len(keys) - int(keys.searchsorted(last_row << ROW_SHIFT))
    lost = row_loss * at_bottom + column_loss * np.count_nonzero(at_right)
    return len(keys) - lost + row_loss * column_loss * bool(at_right[-1])
