"""Where Dask tasks run, and their progress."""
