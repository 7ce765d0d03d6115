"""Sweeps, their execution on Dask, and the archive."""
