"""What defines a model: a class of parameters and a grow function."""

import hashlib
import json
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pydantic

from .errors import InputError, validated
from .pattern import Pattern

MAX_SEED = 2**63 - 1


def parameter(default: Any = ..., help: str = "", **bounds: float) -> Any:
    """A field of a Parameters class. The bounds are `ge`, `gt`, `le` and `lt`."""
    return pydantic.Field(default, description=help, **bounds)  # type: ignore[call-overload]


class Parameters(pydantic.BaseModel):
    """Subclass this with one annotated `parameter(...)` for each of a model's parameters."""

    model_config = pydantic.ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    def memory(self) -> int:
        """Bytes that growing and measuring one run takes at its peak, roughly. Must be cheap to compute."""
        return 0

    def neighbourhood(self) -> int | None:
        """The Pattern's neighbourhood, if known: asking for that connectivity is then the default point."""
        return None

    def warnings(self) -> list[str]:
        """What a user should know about these values, though they are valid."""
        return []


def canonical(parameters: pydantic.BaseModel) -> str:
    """One spelling for equal parameters. Unset options are left out, so a new one changes no identity."""
    values = parameters.model_dump(mode="json", exclude_none=True)
    # Adding 0.0 turns -0.0 into 0.0.
    values = {name: value + 0.0 if isinstance(value, float) else value for name, value in values.items()}
    return json.dumps(values, sort_keys=True, separators=(",", ":"))


@dataclass(frozen=True)
class Model:
    """A growth model. Raise `version` whenever a seed would produce another pattern than before."""

    name: str
    parameters: type[Parameters]
    grow: Callable[[Any, np.random.Generator], Pattern]
    """Takes an instance of `parameters`, and draws all its randomness from the generator."""
    version: int = 1
    summary: str = ""
    measures: tuple[str, ...] = ()
    """Measures that its runs get beside the default ones."""

    def __post_init__(self) -> None:
        if not re.fullmatch(r"[a-z][a-z0-9_-]*", self.name):
            raise InputError(f"Model name {self.name!r} must be lower-case letters, digits, - and _.")
        if not (isinstance(self.parameters, type) and issubclass(self.parameters, Parameters)):
            raise InputError(f"The parameters of model {self.name!r} must be a subclass of Parameters.")

    def validate(self, values: Mapping[str, Any]) -> Parameters:
        plain = {name: v.item() if isinstance(v, np.generic) else v for name, v in values.items()}
        parameters = validated(self.parameters, plain, f"{self.name} parameter")
        for name, value in plain.items():
            if isinstance(value, bool) and not isinstance(getattr(parameters, name), bool):
                raise InputError(f"The {self.name} parameter {name} takes a number, not true or false.")
        # Defaults go through the same door, so that `gamma: float = 4` and gamma=4.0 are one point.
        return self.parameters.model_validate(dict(parameters))

    def identity(self, parameters: str, seed: int, replicate: int) -> bytes:
        """The hash that names one realisation, from its canonical parameters."""
        return hashlib.sha256(f"{self.name}|{self.version}|{parameters}|{seed}|{replicate}".encode()).digest()

    def realise(self, parameters: Parameters, identity: bytes) -> Pattern:
        """Grow the realisation of that identity, which alone decides the random stream."""
        pattern = self.grow(parameters, np.random.Generator(np.random.PCG64(int.from_bytes(identity))))
        if not isinstance(pattern, Pattern):
            raise InputError(f"Model {self.name!r} must return a Pattern, not {type(pattern).__name__}.")
        return pattern
