"""Figures, the dashboard and reports."""
