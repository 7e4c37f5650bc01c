"""Small labelled volumes with unequal axes."""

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


def labelled(values, dims, interval=4.0, start=0.0):
    values = np.asarray(values, np.float32)
    coords = {dim: 101 + 2 * np.arange(size) for dim, size in zip(dims[:-1], values.shape)}  # noqa: B905
    units = "m" if dims[-1] == "depth" else "ms"
    coords[dims[-1]] = (dims[-1], start + interval * np.arange(values.shape[-1]), {"units": units})
    return xr.DataArray(values, coords, dims, "amplitude")


def traces(values, interval=4.0, start=0.0):
    return labelled(np.atleast_2d(values), ("cdp", "time"), interval, start)


def volume(kind, seed=0):
    """Random samples, with the coordinates that a file would give."""
    sizes = SHAPES[kind]
    rng = np.random.default_rng(seed)
    data = labelled(rng.standard_normal(tuple(sizes.values())), tuple(sizes), start=8.0).to_dataset()
    if "x" in sizes:
        data = data.assign_coords(x=1000 + 10.0 * np.arange(sizes["x"]), depth=8.0 * np.arange(sizes["depth"]))
        return (2000 + 100 * data if kind == "model" else data).assign_attrs(survey="test")
    across, shape = tuple(sizes)[:-1], tuple(sizes.values())[:-1]
    places = np.indices(shape)
    data.coords["live"] = (across, np.ones(shape, bool))
    data.coords["cdp_x"] = (across, 5e5 + 25.0 * places[-1], {"units": "m"})
    data.coords["cdp_y"] = (across, 6e6 + 12.5 * places[0], {"units": "m"})
    data.coords["header"] = ((*across, "header_byte"), rng.integers(0, 256, (*shape, 240), np.uint8))
    if kind == "shots":
        data.coords["offset"] = (across, 20.0 * (places[-1] - 15) + 3 * places[0], {"units": "m"})
    if kind == "gathers":
        data.coords["offset"] = (across, 50.0 * places[-1] + 25 * (places[0] % 2), {"units": "m"})
    if kind == "spread":
        source, offset = 1000 + 40.0 * places[0], 20.0 * (places[-1] - 6)
        for name, values in {"offset": offset, "source_x": source, "group_x": source + offset}.items():
            data.coords[name] = (across, values, {"units": "m"})
    return data.assign_attrs(survey="test")


def assert_close(result, expected, share=1e-5):
    """Every variable, to a share of its peak, with NaN in the same places and the same labels."""
    result, expected = (data.to_dataset() if isinstance(data, xr.DataArray) else data for data in (result, expected))
    result, expected = result.compute(), expected.compute()
    assert set(result.data_vars) == set(expected.data_vars)
    for name, item in expected.data_vars.items():
        assert result[name].dims == item.dims
        assert result[name].dtype == item.dtype
        peak = np.nanmax(np.abs(item.values))
        np.testing.assert_allclose(result[name].values, item.values, rtol=0, atol=share * peak, err_msg=name)
    xr.testing.assert_equal(result.coords.to_dataset(), expected.coords.to_dataset())
