"""Running sweeps on Dask."""
