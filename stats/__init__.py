"""Measures: a Pattern or a sample in, numbers out."""

from .evaluation import measure

__all__ = ["measure"]
