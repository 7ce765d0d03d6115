"""Figures, the dashboard and reports."""

from .cities import draw_city

__all__ = ["draw_city"]
