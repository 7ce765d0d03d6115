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


def choices(annotation: Any) -> list[Any]:
    """The values of the Literals and enums in a type."""
    if isinstance(annotation, enum.EnumType):
        members: list[enum.Enum] = list(annotation)
        return [member.value for member in members]
    if typing.get_origin(annotation) is Literal:
        return list(typing.get_args(annotation))
    return [choice for argument in typing.get_args(annotation) for choice in choices(argument)]


def _kind(annotation: Any) -> Kind:
    kinds = _alternatives(annotation)
    return kinds.pop() if len(kinds) == 1 else "float" if kinds == {"int", "float"} else "structure"


def _alternatives(annotation: Any) -> set[Kind]:
    origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
    if origin is typing.Annotated:
        return _alternatives(arguments[0])
    if origin is Literal or isinstance(annotation, enum.EnumType):
        return {kind for value in choices(annotation) for kind in _alternatives(type(value))}
    if origin in (typing.Union, types.UnionType):
        return {kind for argument in arguments for kind in _alternatives(argument)}
    return set() if annotation is type(None) else {_KINDS.get(annotation, "structure")}
