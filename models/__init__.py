"""Growth models: parameters and a seed in, a Pattern out."""

from .errors import ConurbError, InputError
from .layer import Layer
from .model import Model, Parameters, parameter
from .pattern import Pattern
from .registry import grow

__all__ = ["ConurbError", "InputError", "Layer", "Model", "Parameters", "Pattern", "grow", "parameter"]
