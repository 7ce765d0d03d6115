"""A dated city as it stood in earlier years."""

import numpy as np

from ....models.errors import InputError
from ....models.pattern import Pattern


def parse_dates(text: str, pattern: Pattern) -> list[int]:
    """Dates between commas, or `all` for each in which something was built."""
    if text.strip().lower() == "all":
        return np.unique(np.ceil(_arrival(pattern))).astype(int).tolist()
    try:
        return sorted({int(word) for word in text.split(",")})
    except ValueError:
        raise InputError(
            f"Cannot read the dates {text!r}. Write whole numbers such as 1990,2000, or all."
        ) from None


def cells_by(pattern: Pattern, date: int) -> int:
    """How many cells were built by the end of `date`."""
    arrival = _arrival(pattern)
    count = int(np.count_nonzero(arrival <= date))
    if not count:
        raise InputError(f"This city's history starts at {arrival.min():g}, after {date}.")
    return count


def _arrival(pattern: Pattern) -> np.ndarray:
    if pattern.arrival is None or not pattern.has_history or not len(pattern):
        raise InputError("--at needs a map whose values are years. If these are times, add --years.")
    return pattern.arrival
