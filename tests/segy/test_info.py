import json

import dask.array as da
import numpy as np
import pytest
from support.segyfile import grid_keys, ramp, write_cube, write_segy

import volproc as vp
from volproc.io.locations import Location
from volproc.io.segy import describe


@pytest.fixture
def rotated(tmp_path):
    """Inlines 25 m apart towards 330°, in steps of 2, and crosslines 12.5 m apart towards 60°."""
    keys = grid_keys(range(100, 180, 2), range(1, 51))
    along, across = 25 * (keys[189] - 100) / 2, 12.5 * (keys[193] - 1)
    x = 450_000 + across * np.sin(np.radians(60)) + along * np.sin(np.radians(330))
    y = 6_100_000 + across * np.cos(np.radians(60)) + along * np.cos(np.radians(330))
    dead = np.arange(2000) % 7 == 3
    x[dead], y[dead] = 1, 1
    headers = keys | {
        71: -100,
        181: np.rint(100 * x).astype(int),
        185: np.rint(100 * y).astype(int),
        29: 1 + dead,
    }
    return write_segy(tmp_path / "in.sgy", np.random.default_rng(0).standard_normal((2000, 100)), headers)


def test_bins_rotation_and_corners_come_from_live_traces(rotated):
    bins = vp.info(rotated)["bins"]
    assert bins["size"] == pytest.approx({"inline": 25, "crossline": 12.5}, abs=1e-3)
    assert bins["azimuth"] == pytest.approx({"inline": 330, "crossline": 60}, abs=1e-2)
    assert bins["corners"][0] == pytest.approx({"inline": 100, "crossline": 1, "x": 450_000, "y": 6_100_000}, abs=0.01)
    assert vp.open(rotated).cdp_y.per_crossline == pytest.approx(6.25, abs=1e-3)


def test_the_report_and_its_json(cli, rotated):
    printed = cli("info", rotated)
    for part in (
        "A TEST FILE",
        "decided by",
        "INLINE_3D",
        "100 to 178",
        "3-D stack",
        "fold",
        "12.50 m",
        "store",
    ):
        assert part in printed
    facts = json.loads(cli("info", rotated, "--json"))
    assert (facts["traces"], facts["dead_traces"], facts["sampled"]) == (2000, 286, False)
    cli("ingest", rotated, "a.zarr")
    size = sum(file.stat().st_size for file in rotated.with_name("a.zarr").rglob("*") if file.is_file())
    assert facts["store_bytes"] == pytest.approx(size, rel=0.15)


def test_a_large_file_is_sampled_and_says_so(cli, tmp_path, monkeypatch):
    path = write_segy(tmp_path / "in.sgy", np.ones((30_000, 2)), grid_keys(range(1, 601), range(1, 51)))
    monkeypatch.setattr(describe, "_MOST_TRACES", 3000)
    asked, read_joined = [], Location.read_joined
    monkeypatch.setattr(Location, "read_joined", lambda self, ranges: asked.extend(ranges) or read_joined(self, ranges))
    printed = cli("info", path)
    assert all(part in printed for part in ("Sampled: 2,944 of 30,000", "3-D stack", "1 to 600 in steps of 1"))
    assert sum(stop - start for start, stop in asked) < 0.2 * path.stat().st_size


def test_a_file_that_open_refuses_is_still_described(cli, tmp_path):
    path = write_segy(tmp_path / "in.sgy", ramp(9), {21: [1, 2, 3, 4, 4, 5, 6, 7, 8]}, interval=0)
    path.write_bytes(path.read_bytes()[:-5])
    printed = cli("info", path)
    assert all(option in printed for option in ("--salvage", "--interval", "--duplicates"))


def test_the_fold_of_gathers(tmp_path):
    path = write_segy(tmp_path / "in.sgy", ramp(9), {21: np.repeat([1, 2, 3], [2, 3, 4]), 37: np.arange(9)})
    assert vp.info(path)["fold"] == {"min": 2, "mean": 3, "max": 4}


@pytest.mark.parametrize("field", ["ShotPoint", "sp", 197, (199, "i2"), "199:u2"])
def test_any_header_field_is_a_lazy_labelled_array(tmp_path, no_computing, field):
    data = vp.open(write_cube(tmp_path / "in.sgy", headers={197: np.arange(35)})[0])
    with no_computing():
        values = data.vp.header(field)
    assert isinstance(values.data, da.Array) and values.sel(inline=11, crossline=202) == 9
