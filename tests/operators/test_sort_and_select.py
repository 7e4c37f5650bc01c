from pathlib import Path

import numpy as np
import pytest
import segyio
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from support.measures import signal_to_noise
from support.volumes import assert_close, labelled, volume

import volproc as vp
from volproc.engine.passes import crop
from volproc.synthetic.shots import land_line

FLOW = Path(__file__).parents[2] / "examples" / "land-stack.yaml"


def survey(sources, groups):
    """Each trace's samples are its own number. Positions are complex."""
    sources, groups = np.broadcast_arrays(sources, groups)
    numbers = np.arange(groups.size).reshape(groups.shape)
    data = labelled(numbers[..., None] + np.zeros(5), ("shot", "channel", "time")).to_dataset()
    for name, places in {"source": sources, "group": groups}.items():
        data.coords[f"{name}_x"], data.coords[f"{name}_y"] = (
            (("shot", "channel"), part) for part in (places.real, places.imag)
        )
    return data


def line(shots, channels, move, azimuth=90):
    direction = np.exp(1j * np.radians(90 - azimuth))
    along = 25.0 * move * np.arange(shots)[:, None]
    return survey(5e5 + 6e6j + along * direction, 5e5 + 6e6j + (along + 25 * np.arange(1, channels + 1)) * direction)


@given(st.integers(2, 9), st.integers(2, 12), st.integers(1, 3), st.integers(1, 179), st.booleans())
def test_every_trace_of_a_line_goes_once_to_its_midpoint(shots, channels, move, azimuth, lazy):
    data = line(shots, channels, move, azimuth)
    result = vp.sort(data.chunk(shot=2, channel=5) if lazy else data).compute()
    cdps, places = np.nonzero(result.amplitude.values[..., 0] >= 0)
    shot, channel = np.divmod(result.amplitude.values[cdps, places, 0].astype(int), channels)
    assert sorted(shot * channels + channel) == list(range(shots * channels))
    np.testing.assert_array_equal(result.cdp[cdps], 1 + 2 * move * shot + channel)
    np.testing.assert_array_equal(result.shot.values[cdps, places], data.shot[shot])
    np.testing.assert_allclose(result.offset.values[cdps, places], 25 * (channel + 1))
    assert not (result.offset.diff("trace") < 0).any()


def test_receiver_gathers_and_the_way_back_to_shots():
    data = line(6, 8, 2)
    receivers = vp.sort(data, "receiver")
    assert receivers.sizes["receiver"] == 18
    np.testing.assert_array_equal(receivers.group_x.min("trace"), receivers.group_x.max("trace"))
    np.testing.assert_array_equal(vp.sort(receivers, "shot").amplitude, data.amplitude)


def test_a_3_d_survey_is_binned_along_its_receiver_lines():
    turn = np.exp(0.5j)
    groups = (40.0 * np.arange(10) + 100j * np.arange(3)[:, None]).reshape(-1)
    data = survey(turn * (80.0 * np.arange(4) + 50j * np.arange(4)[:, None]).reshape(-1, 1), turn * groups)
    with pytest.raises(vp.VolprocError, match="two sizes"):
        vp.sort(data)
    result = vp.sort(data, bin=(25, 20))
    assert result.amplitude[..., 0].count() == 480
    expected = turn * (20 * (result.crossline - 1) + 25j * (result.inline - 1))
    np.testing.assert_allclose((result.source_x + result.group_x).max("trace") / 2, expected.real.T, atol=1e-9)
    np.testing.assert_allclose(result.cdp_y, expected.imag.T, atol=1e-9)


def test_a_line_with_only_offsets_needs_the_shot_spacing():
    data = vp.set_offsets(line(4, 6, 1).reset_coords(drop=True), 25, 12.5).assign_coords(shot=[7, 8, 9, 10])
    with pytest.raises(vp.VolprocError, match="shot_spacing"):
        vp.sort(data)
    np.testing.assert_array_equal(vp.sort(data, shot_spacing=25).amplitude, vp.sort(line(4, 6, 1)).amplitude)


def test_one_wild_position_is_refused_unless_its_trace_is_dead():
    data = line(4, 6, 1).copy(deep=True)
    data.group_x[2, 3] = 0
    with pytest.raises(vp.VolprocError, match="nearly all empty"):
        vp.sort(data)
    assert vp.sort(data.assign_coords(live=data.group_x > 0)).amplitude[..., 0].count() == 23


def test_sorted_and_stacked_files_have_true_headers(tmp_path, small_tiles):
    data = line(12, 16, 1)
    numbers = 500 + 2 * np.arange(12)[:, None] + np.arange(16)
    data.coords["cdp"], data.coords["offset"] = (("shot", "channel"), numbers), ("channel", 25.0 * np.arange(1, 17))
    vp.export(data, tmp_path / "shots.sgy")
    vp.run(tmp_path / "shots.sgy", tmp_path / "cmps.sgy", ["gain power=0", "select channel=[101,129]", "sort"])
    vp.run(tmp_path / "cmps.sgy", tmp_path / "stack.sgy", ["stack"])
    with segyio.open(tmp_path / "cmps.sgy", ignore_geometry=True) as file:
        origin = file.trace.raw[:][:, 0].astype(int)
        assert len(origin) == 180 and (np.diff(file.attributes(21)[:]) >= 0).all()
        np.testing.assert_array_equal(file.attributes(21)[:], numbers.flat[origin])
        np.testing.assert_array_equal(file.attributes(9)[:], data.shot[origin // 16])
    with segyio.open(tmp_path / "stack.sgy", ignore_geometry=True) as file:
        np.testing.assert_array_equal(file.attributes(33)[:], np.bincount(numbers[:, :15].ravel() - 500))
        assert not file.attributes(37)[:].any()
    stack = vp.open(tmp_path / "stack.sgy")
    assert stack.amplitude.dims == ("cdp", "time")
    np.testing.assert_allclose(stack.cdp_x, 5e5 + 12.5 * (stack.cdp - 499), atol=0.01)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["cmps.sgy", "shots.sgy", "stack.sgy"]


def test_select_is_xarray_s_sel_also_from_a_store(tmp_path, monkeypatch):
    monkeypatch.setattr(crop, "_LARGEST_READ", 5000)
    data = volume("cube")
    vp.save(data.assign(other=data.amplitude), tmp_path / "in.zarr")
    step = "select inline=[161,105,3] crossline=111 time=[99,400,2] variable=amplitude"
    vp.run(tmp_path / "in.zarr", tmp_path / "out.zarr", [step])
    expected = data.sel(inline=slice(105, 161, 3), crossline=[111], time=slice(99, 400, 2))
    assert_close(vp.open(tmp_path / "out.zarr"), expected, share=0)


def test_select_by_offset_leaves_the_other_traces_absent():
    data = volume("shots")
    near, ahead = vp.select(data, offset=(100, 200)), vp.select(data, offset=(-1, 200))
    xr.testing.assert_equal(near.live.variable, ((abs(data.offset) >= 100) & (abs(data.offset) <= 200)).variable)
    np.testing.assert_array_equal(ahead.amplitude, data.amplitude.where((data.offset >= -1) & (data.offset <= 200)))
    with pytest.raises(vp.VolprocError, match="nearest is 105"):
        vp.select(data, shot=200)


def test_the_example_flow_gives_a_better_stack_with_its_filters(tmp_path):
    signal, noise = land_line(16)
    vp.save(signal + noise, tmp_path / "shots.zarr")
    vp.run(tmp_path / "shots.zarr", tmp_path / "stack.zarr", flow=FLOW)
    ideal, plain = (vp.stack(vp.nmo(vp.sort(data), [(0, 1700), (2500, 3075)])) for data in (signal, signal + noise))
    filtered = vp.open(tmp_path / "stack.zarr").amplitude
    assert signal_to_noise(filtered, ideal) > signal_to_noise(plain, ideal) + 10
