"""What kind of value a parameter takes."""

import enum
import types
import typing
from functools import cache
from typing import Any, Literal

import pydantic

from ...models.layer import Layer

Kind = Literal["bool", "int", "float", "text", "layer", "structure"]
_KINDS: dict[Any, Kind] = {bool: "bool", int: "int", float: "float", str: "text", Layer: "layer"}


@cache
def field_kinds(settings: type[pydantic.BaseModel]) -> dict[str, Kind]:
    return {name: _kind(field.annotation) for name, field in settings.model_fields.items()}


def _kind(annotation: Any) -> Kind:
    kinds = _alternatives(annotation)
    return kinds.pop() if len(kinds) == 1 else "float" if kinds == {"int", "float"} else "structure"


def _alternatives(annotation: Any) -> set[Kind]:
    origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
    if origin is typing.Annotated:
        return _alternatives(arguments[0])
    if origin is Literal:
        return {kind for value in arguments for kind in _alternatives(type(value))}
    if isinstance(annotation, enum.EnumType):
        members: list[enum.Enum] = list(annotation)
        return {kind for member in members for kind in _alternatives(type(member.value))}
    if origin in (typing.Union, types.UnionType):
        return {kind for argument in arguments for kind in _alternatives(argument)}
    return set() if annotation is type(None) else {_KINDS.get(annotation, "structure")}
