"""How to measure. Results under different options are never averaged together."""

import json
from typing import Literal

import pydantic

from ..models.model import parameter


class Options(pydantic.BaseModel):
    """Every field is a number, a Boolean or text, and becomes a column of the archive."""

    model_config = pydantic.ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    connectivity: Literal[4, 8] | None = parameter(
        None, "Neighbours that join cells into a cluster. Unset, the pattern's own neighbourhood."
    )

    def canonical(self) -> str:
        """The options that differ from the defaults, so that a new option changes no identity."""
        return json.dumps(self.model_dump(exclude_defaults=True), sort_keys=True, separators=(",", ":"))
