"""Other programs' ways in. benchmarks/neighbours.py checks against stores that those programs really write."""

import json

import numpy as np
import pytest
import xarray as xr
import zarr
from support.segyfile import write_cube

import volproc as vp
from volproc.io.segy.source import SegySource

pytestmark = pytest.mark.filterwarnings("ignore:Consolidated metadata")

SAMPLES = np.arange(60, dtype=np.float32).reshape(3, 4, 5)
SAMPLES[1, 2] = np.nan
LIVE = np.isfinite(SAMPLES[..., 0])
X = 1000.0 + 25 * np.arange(12).reshape(3, 4)


def test_xarray_opens_segy_lazily(tmp_path, monkeypatch):
    path, cube = write_cube(tmp_path / "in.sgy", interval=0)
    windows, read = [], SegySource.read
    monkeypatch.setattr(
        SegySource, "read", lambda self, window, names: windows.append(window) or read(self, window, names)
    )
    data = xr.open_dataset(path, engine="volproc", interval=2)
    assert not windows
    np.testing.assert_array_equal(data.amplitude.sel(inline=12)[::-2], cube[2, ::-2])
    assert [window["inline"] for window in windows] == [slice(2, 3)]
    xr.testing.assert_identical(
        xr.open_dataset(path, chunks={}, interval=2).compute(), vp.open(path, interval=2).compute()
    )


def assert_is_the_cube(path):
    data = vp.open(path)
    assert data.amplitude.dims == ("inline", "crossline", "time")
    np.testing.assert_array_equal(data.amplitude, SAMPLES)
    np.testing.assert_array_equal(data.live, LIVE)
    np.testing.assert_allclose(data.cdp_x.values[LIVE], X[LIVE])
    np.testing.assert_array_equal(data.time, [0, 4, 8, 12, 16])
    vp.run(path, path.with_name("out.sgy"), "agc")
    np.testing.assert_array_equal(vp.open(path.with_name("out.sgy")).live, LIVE)


def test_mdio_with_headers_of_an_unknown_type(tmp_path):
    group = zarr.open_group(tmp_path / "a.mdio", attributes={"apiVersion": "1.2.0"})
    lines = ["inline", "crossline"]
    group.create_array("amplitude", data=SAMPLES, dimension_names=[*lines, "time"], attributes={"coordinates": "cdp_x"})
    group.create_array("trace_mask", data=LIVE, dimension_names=lines)
    group.create_array("cdp_x", data=X / 0.3048, dimension_names=lines, attributes={"unitsV1": {"length": "ft"}})
    for name, labels in {"inline": [1, 2, 3], "crossline": [5, 6, 7, 8], "time": [0, 4, 8, 12, 16]}.items():
        group.create_array(name, data=np.int32(labels), dimension_names=[name])
    described = json.loads((tmp_path / "a.mdio/cdp_x/zarr.json").read_text()) | {"data_type": {"name": "unheard_of"}}
    (tmp_path / "a.mdio/headers").mkdir()
    (tmp_path / "a.mdio/headers/zarr.json").write_text(json.dumps(described))
    assert_is_the_cube(tmp_path / "a.mdio")


@pytest.mark.parametrize(("vertical", "zarr_format"), [("samples", 3), ("twt", 2)])
def test_segysak_with_unscaled_coordinates(tmp_path, vertical, zarr_format):
    lines = ("iline", "xline")
    xr.Dataset(
        {"data": ((*lines, vertical), np.nan_to_num(SAMPLES)), "cdp_x": (lines, np.where(LIVE, 100 * X, np.nan))},
        {
            "iline": np.int16([1, 2, 3]),
            "xline": np.int16([5, 6, 7, 8]),
            vertical: np.float32([0, 4, 8, 12, 16]),
        },
        {"seisnc": json.dumps({"coord_scalar": -100.0, "coord_scaled": False})},
    ).to_zarr(tmp_path / "a.zarr", zarr_format=zarr_format)
    assert_is_the_cube(tmp_path / "a.zarr")
