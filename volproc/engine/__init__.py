"""From footprints to tiles, halos, Dask graphs and memory plans. No geophysics."""
