"""The notation for values on the command line and in sweep files."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from ...models.errors import InputError

MAX_POINTS = 100_000
_NUMBER = re.compile(r"[+-]?(\d[\d_]*\.?\d*|\.\d+)([eE][+-]?\d{1,3})?")
_KEYWORDS = {"true": True, "false": False, "none": None}


@dataclass(frozen=True)
class Span:
    """An interval for a design to sample: `low..high` or `low..high:log`."""

    low: float
    high: float
    log: bool


def parse_assignments(words: Iterable[str]) -> dict[str, str]:
    """`name=value` words by name, with the values still text."""
    values: dict[str, str] = {}
    for word in words:
        name, equals, value = (part.strip() for part in word.partition("="))
        if not (name and equals and value):
            raise InputError(f"Expected NAME=VALUE without spaces, such as cells=10000, not {word!r}.")
        if name in values:
            raise InputError(f"{name} is given twice. List its values once: {name}={values[name]},{value}.")
        values[name] = value
    return values


def measuring_arguments(
    measures: Iterable[str] | None, options: Iterable[str] | None, connectivity: int | None
) -> tuple[list[str] | None, dict[str, Any]]:
    """The measure names (None for the default ones) and measuring options that the shared flags give."""
    names = [name.strip() for word in measures or () for name in word.split(",") if name.strip()]
    settings = {name: parse_scalar(text) for name, text in parse_assignments(options or ()).items()}
    return names or None, settings | ({} if connectivity is None else {"connectivity": connectivity})


def parse_scalar(text: str) -> Any:
    text = text.strip()
    return _plain(_decimal(text)) if _NUMBER.fullmatch(text) else _KEYWORDS.get(text.lower(), text)


def parse_values(name: str, text: str) -> list[Any] | Span:
    """A span, or values and `start:stop:step` ranges (which include stop) between commas."""
    if ".." in text:
        return _span(name, text)
    values: list[Any] = []
    for item in (item.strip() for item in text.split(",")):
        if values and re.fullmatch(r"0\d\d", item):
            raise InputError(f"In {name}={text}, commas separate values. Leave out thousands separators.")
        if not item:
            raise InputError(f"{name}={text} has an empty value. Remove the spare comma or space.")
        values += _range(name, item) if ":" in item else [parse_scalar(item)]
        if len(values) > MAX_POINTS:
            raise InputError(f"{name} has more values than the limit of {MAX_POINTS:,}.")
    return values


def _range(name: str, text: str) -> list[Any]:
    parts = [part.strip() for part in text.split(":")]
    if len(parts) != 3 or not all(map(_NUMBER.fullmatch, parts)):
        raise InputError(f"{name}={text} is not a range. Write start:stop:step, such as 4:7:0.25.")
    # Decimals, so that 0.1:0.3:0.1 ends on the same 0.3 as the one typed.
    start, stop, step = map(_decimal, parts)
    if step == 0 or (stop - start) / step < 0:
        raise InputError(f"The range {name}={text} never reaches its stop. Change the step.")
    if (stop - start) / step >= MAX_POINTS:
        raise InputError(f"The range {name}={text} has more values than the limit of {MAX_POINTS:,}.")
    return [_plain(start + index * step) for index in range(int((stop - start) / step) + 1)]


def _span(name: str, text: str) -> Span:
    bounds, _, scale = text.partition(":")
    ends = [end.strip() for end in bounds.split("..")]
    if len(ends) != 2 or not all(map(_NUMBER.fullmatch, ends)) or scale.strip() not in ("", "log"):
        raise InputError(f"{name}={text} is not a span. Write low..high or low..high:log.")
    span = Span(float(_decimal(ends[0])), float(_decimal(ends[1])), bool(scale.strip()))
    if not span.low < span.high or (span.log and span.low <= 0):
        raise InputError(f"The span {name}={text} must rise, and a logarithmic one must start above 0.")
    return span


def _decimal(text: str) -> Decimal:
    return Decimal(text.replace("_", ""))


def _plain(number: Decimal) -> int | float:
    return int(number) if number == number.to_integral_value() and abs(number) < 2**63 else float(number)
