"""ingest SEGY STORE [INLINES]. With a number of inlines for a chunk, Dask's threads share the work."""

import sys

import xarray

_, source, output, *inlines = sys.argv[1:]
xarray.open_dataset(
    source,
    engine="sgy_engine",
    dim_byte_fields={"iline": 189, "xline": 193},
    extra_byte_fields={"cdp_x": 181, "cdp_y": 185},
    chunks={"iline": int(inlines[0])} if inlines else None,
).to_zarr(output, mode="w")
