"""Turn choices or zones into codes."""

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...models.errors import InputError


def encode(labels: Iterable[Hashable], what: str) -> tuple[tuple[Any, ...], NDArray[np.intp]]:
    """The distinct labels in sorted order, and each label's place among them."""
    given = labels.tolist() if hasattr(labels, "tolist") else list(labels)
    try:
        distinct: list[Any] = list(dict.fromkeys(given))
        if any(label is None or label != label for label in distinct):
            raise InputError(f"Some {what} are missing. Leave those rows out.")
        distinct.sort(key=lambda label: (label.casefold(), label) if isinstance(label, str) else label)
    except TypeError:
        raise InputError(f"The {what} must be one label a row, all numbers or all text.") from None
    places = {label: place for place, label in enumerate(distinct)}
    codes = np.fromiter(map(places.__getitem__, given), np.intp, len(given))
    return tuple(label.item() if isinstance(label, np.generic) else label for label in distinct), codes
