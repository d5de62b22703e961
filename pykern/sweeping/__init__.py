"""Sweeps: a grid of machines, run here, in local processes or on a Dask cluster, and ranked."""
