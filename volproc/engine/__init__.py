"""From passes to tiles, stages, Dask graphs and memory plans. No geophysics."""
