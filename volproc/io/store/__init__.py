"""The Zarr layout: its version, its shards and how a store is marked finished."""
