"""The small volumes that operators' examples run on. Their axes are unequal and their samples random."""

import numpy as np
import xarray as xr

SHAPES = {
    "cube": {"inline": 37, "crossline": 26, "time": 141},
    "line": {"cdp": 203, "time": 333},
    "shots": {"shot": 3, "channel": 41, "time": 419},
    "gathers": {"cdp": 11, "trace": 23, "time": 301},
    "spread": {"shot": 14, "channel": 19, "time": 201},
    "image": {"x": 97, "depth": 61},
    "model": {"x": 97, "depth": 61},
}


def volume(kind: str, seed: int = 0) -> xr.Dataset:
    """A random volume of one of the kinds in SHAPES, with the coordinates that a file would give."""
    sizes = SHAPES[kind]
    rng = np.random.default_rng(seed)
    *others, vertical = sizes
    coords: dict = {dim: 101 + 2 * np.arange(sizes[dim]) for dim in others}
    coords[vertical] = (vertical, 8 + 4.0 * np.arange(sizes[vertical]), {"units": "ms"})
    data = xr.Dataset({"amplitude": (tuple(sizes), rng.standard_normal(tuple(sizes.values())).astype("f4"))}, coords)
    if "x" in sizes:
        data = data.assign_coords(x=1000 + 10.0 * np.arange(sizes["x"]), depth=8.0 * np.arange(sizes["depth"]))
        return (2000 + 100 * data if kind == "model" else data).assign_attrs(survey="test")
    trace_dims, shape = tuple(sizes)[:-1], tuple(sizes.values())[:-1]
    indices = np.indices(shape)
    data.coords["live"] = (trace_dims, np.ones(shape, bool))
    data.coords["cdp_x"] = (trace_dims, 5e5 + 25.0 * indices[-1], {"units": "m"})
    data.coords["cdp_y"] = (trace_dims, 6e6 + 12.5 * indices[0], {"units": "m"})
    data.coords["header"] = ((*trace_dims, "header_byte"), rng.integers(0, 256, (*shape, 240), np.uint8))
    if kind == "shots":
        data.coords["offset"] = (trace_dims, 20.0 * (indices[-1] - 15) + 3 * indices[0], {"units": "m"})
    if kind == "gathers":
        data.coords["offset"] = (trace_dims, 50.0 * indices[-1] + 25 * (indices[0] % 2), {"units": "m"})
    if kind == "spread":
        source, offset = 1000 + 40.0 * indices[0], 20.0 * (indices[-1] - 6)
        for name, values in {"offset": offset, "source_x": source, "group_x": source + offset}.items():
            data.coords[name] = (trace_dims, values, {"units": "m"})
    return data.assign_attrs(survey="test")
