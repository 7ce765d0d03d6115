"""Find models by name: the built-in ones, installed plug-ins, and users' files."""

import hashlib
import importlib
import inspect
import operator
import pkgutil
import sys
import warnings
from functools import cache
from importlib.metadata import entry_points
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar

from ._core.memory import require_memory
from .errors import InputError, unknown_name
from .model import MAX_SEED, Model, canonical
from .pattern import Pattern

ENTRY_POINT_GROUP = "conurb.models"
_FILES: dict[int, tuple[Path, bytes, str]] = {}
Loaded = TypeVar("Loaded")


def grow(model: str | Model, /, *, seed: int = 0, replicate: int = 0, **parameters: Any) -> Pattern:
    """Grow one city: the one that a sweep with this seed grows as this replicate.

    Args:
        model: A name from `conurb models`, a file such as "eden.py", or a Model.
        seed: The master seed. The same seed, replicate and parameters always give the same city.
        replicate: Which of the independent runs under that seed, from 0.
        **parameters: The model's parameters. Those left out take their defaults.

    Returns:
        The city, with its cells in order of arrival if the model has a history.

    Raises:
        InputError: If the model or a parameter is unknown, a value is out of range, or memory is short.

    Examples:
        >>> city = grow("dla", seed=1, cells=500)
        >>> len(city)
        500
    """
    found = find_model(model)
    values = found.validate(parameters)
    identity = found.identity(canonical(values), _counter("seed", seed), _counter("replicate", replicate))
    require_memory(values.memory(), f"This {found.name} run")
    for warning in values.warnings():
        warnings.warn(warning, stacklevel=2)
    return found.realise(values, identity)


@cache
def builtin_models() -> dict[str, Model]:
    """Every Model in the `__init__` of a folder beside this file. Those import no kernel until they grow."""
    folders = [entry.name for entry in pkgutil.iter_modules([str(Path(__file__).parent)]) if entry.ispkg]
    found = [
        model for name in folders for model in _models_in(importlib.import_module(f"{__package__}.{name}"))
    ]
    return {model.name: model for model in sorted(found, key=lambda model: model.name)}


def calibrated_models() -> list[str]:
    """Those that a calibration tries by default."""
    return [name for name, model in builtin_models().items() if model.priors and model.calibrated_by_default]


def model_names() -> list[str]:
    """The built-in and the installed models."""
    return sorted({*builtin_models(), *entry_points(group=ENTRY_POINT_GROUP).names})


def is_import_path(reference: str) -> bool:
    return ":" in reference or reference.endswith(".py")


def find_model(reference: str | Model, folder: Path | None = None) -> Model:
    """A model by name, or by `module:NAME`, `file.py:NAME` or `file.py` relative to `folder`."""
    if isinstance(reference, Model):
        model = reference
    elif not isinstance(reference, str):
        raise InputError(f"A model is a name or a Model, not {reference!r}.")
    elif reference in builtin_models():
        return builtin_models()[reference]
    elif is_import_path(reference):
        model = _load(reference, folder or Path.cwd())
    elif installed := entry_points(group=ENTRY_POINT_GROUP, name=reference):
        model = _load(next(iter(installed)).value, None)
        if model.name != reference:
            raise InputError(f"Entry point {reference!r} holds the model {model.name!r}; name them alike.")
    else:
        raise unknown_name("model", reference, model_names())
    if builtin_models().get(model.name, model) != model:
        raise InputError(f"{model.name!r} is the name of a built-in model; give yours another.")
    return model


def file_of(thing: object) -> tuple[Path, bytes, str] | None:
    """If a model or measure came from a user's file: its path, its content at the time, and its name in it."""
    return _FILES.get(id(thing))


def load_objects(kind: type[Loaded], reference: str, folder: Path | None) -> dict[str, Loaded]:
    """By their names, the objects of a kind in `module` or `file.py`, or the one after a colon.

    Files are looked for in `folder`. Without one, only installed modules are.
    """
    source, colon, attribute = reference.rpartition(":")
    if reference.endswith(".py") or not colon:
        source, attribute = reference, ""
    path = (
        folder / (source if source.endswith(".py") else source.replace(".", "/") + ".py") if folder else None
    )
    file, word = None, kind.__name__
    try:
        if path and (source.endswith(".py") or path.is_file()):
            file = path.resolve(), path.read_bytes()
        module = _run_file_once(*file) if file else importlib.import_module(source)
    except Exception as error:
        raise InputError(
            f"Cannot load the {word.lower()} {reference!r}: {type(error).__name__}: {error}"
        ) from error
    found = {name: value for name, value in vars(module).items() if isinstance(value, kind)}
    if not found:
        arguments = ", ".join(list(inspect.signature(kind).parameters)[:3])
        raise InputError(f"{source} defines no {word}. Add one: {word.upper()} = {word}({arguments}).")
    if attribute and attribute not in found:
        raise unknown_name(f"{word} in {source}", attribute, found)
    if file:
        _FILES.update({id(value): (*file, name) for name, value in found.items()})
    return {attribute: found[attribute]} if attribute else found


def _load(reference: str, folder: Path | None) -> Model:
    (name, model), *others = load_objects(Model, reference, folder).items()
    if others:
        raise InputError(f"{reference} defines several models. Name one, as in {reference}:{name}.")
    return model


def run_file(path: Path, source: bytes) -> ModuleType:
    """Run a user's file under a name that shadows nothing."""
    module = ModuleType(f"conurb_user_{hashlib.sha256(source).hexdigest()[:12]}")
    module.__file__ = str(path)
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))  # last, so that its neighbours can be imported but shadow nothing
    sys.modules[module.__name__] = module
    exec(compile(source, path, "exec"), vars(module))
    return module


_run_file_once = cache(run_file)


def _models_in(module: ModuleType) -> list[Model]:
    return [value for value in vars(module).values() if isinstance(value, Model)]


def _counter(name: str, value: Any) -> int:
    try:
        if 0 <= (whole := operator.index(value)) <= MAX_SEED:
            return int(whole)
    except TypeError:
        pass
    raise InputError(f"The {name} must be a whole number from 0 to {MAX_SEED}, not {value!r}.")
