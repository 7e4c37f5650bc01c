"""From header keys to labelled dimensions."""

import numpy as np
import pytest
import xarray as xr
from support.segyfile import grid_keys, ibm_word, ramp, write_cube, write_segy

import volproc as vp

COUNT = np.arange(60)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "in.sgy"


def opened(path, headers, options=None, **file):
    """Opens a file with these headers, and checks that each trace is there, once, and goes back as it came."""
    count = max(np.size(values) for values in headers.values())
    data = vp.open(write_segy(path, ramp(count), headers, **file), **options or {})
    index = data.trace_index.values
    np.testing.assert_array_equal(np.sort(index[index >= 0]), np.arange(count))
    np.testing.assert_array_equal(data.amplitude.values[index >= 0], ramp(count)[index[index >= 0]])
    assert np.isnan(data.amplitude.values[index < 0]).all() and not data.live.values[index < 0].any()
    vp.export(data, path.with_name("out.sgy"), overwrite=True)
    assert path.with_name("out.sgy").read_bytes() == path.read_bytes()
    return data


def shape(data):
    return {dim: size for dim, size in data.amplitude.sizes.items() if dim != "time"}


@pytest.mark.parametrize("order", ["inline", "crossline", "descending", "shuffled", "serpentine"])
def test_any_trace_order_gives_the_same_cube(path, order, small_tiles):
    inlines, crosslines = np.arange(-30, 70, 5), np.arange(1000, 1072, 2)
    places = np.arange(720).reshape(20, 36)
    picks = {
        "inline": places,
        "crossline": places.T,
        "descending": places[::-1, ::-1],
        "shuffled": np.random.default_rng(0).permutation(720),
        "serpentine": [row[:: 1 - i % 2 * 2] for i, row in enumerate(places)],
    }
    pick = np.ravel(picks[order])
    keys = {byte: values[pick] for byte, values in grid_keys(inlines, crosslines).items()}
    vp.run(write_segy(path, ramp(720)[pick], keys), path.with_name("a.zarr"))
    data = vp.open(path.with_name("a.zarr"))
    np.testing.assert_array_equal(data.amplitude, ramp(720).reshape(20, 36, 12))
    np.testing.assert_array_equal(data.inline, inlines)
    np.testing.assert_array_equal(data.crossline, crosslines)
    vp.export(data, path.with_name("out.sgy"))
    assert path.with_name("out.sgy").read_bytes() == path.read_bytes()


def test_a_ragged_outline_holes_and_dead_traces(path):
    keys = grid_keys(range(1, 9), range(1, 11))
    kept = (keys[189] + keys[193] > 4) & (keys[189] != 5)
    codes = np.where((keys[189] == 7) & (keys[193] == 2), 2, 1)
    data = opened(path, {189: keys[189][kept], 193: keys[193][kept], 29: codes[kept]})
    np.testing.assert_array_equal(data.live.values.ravel(), kept & (codes == 1))
    assert data.amplitude.sel(inline=7, crossline=2).notnull().all()


def test_zero_is_data(path):
    data = vp.open(write_segy(path, np.zeros((6, 9)), grid_keys([1, 2], [1, 2, 3])))
    assert data.live.all() and (data.amplitude == 0).all()


SHOTS = {9: 7 + COUNT // 20, 13: COUNT % 20 + 1}
OFFSETS = {37: 25 * (COUNT % 20) - 100}
KINDS = {
    "line": ({21: 101 + COUNT}, {"cdp": 60}),
    "line with a gap": ({21: 101 + COUNT + 5 * (COUNT > 30)}, {"cdp": 65}),
    "line that kept its records": ({21: 101 + COUNT} | SHOTS, {"cdp": 60}),
    "line with constants at 189": ({21: 101 + COUNT, 189: 6000, 193: 65536}, {"cdp": 60}),
    "line with positions at 189": (
        {21: 101 + COUNT, 189: 450_000 + 22 * COUNT, 193: 6_100_000 + 11 * COUNT},
        {"cdp": 60},
    ),
    "line with counters at 189": ({21: 101 + COUNT, 189: COUNT, 193: COUNT // 2}, {"cdp": 60}),
    "line with cycles at 189": ({21: 101 + COUNT, 189: COUNT // 20, 193: COUNT % 4}, {"cdp": 60}),
    "line with noise at 189": ({21: 101 + COUNT, 189: COUNT**5 % 99991, 193: COUNT**3 % 9973}, {"cdp": 60}),
    "line numbered 1": ({21: 101 + COUNT, 189: 1, 193: 101 + COUNT}, {"cdp": 60}),
    "one inline": ({189: 150, 193: 300 + COUNT, 21: 300 + COUNT}, {"inline": 1, "crossline": 60}),
    "shots": (SHOTS | OFFSETS | {21: COUNT // 20 * 2 + COUNT % 20}, {"shot": 3, "channel": 20}),
    "shots with no offsets": (SHOTS, {"shot": 3, "channel": 20}),
    "one field record": ({9: 25, 13: COUNT + 1, 21: COUNT + 25}, {"shot": 1, "channel": 60}),
    "shots with no channels": ({9: SHOTS[9]} | OFFSETS, {"shot": 3, "channel": 20}),
    "uneven shots": (
        {9: np.repeat([1, 2, 90], [10, 30, 20]), 13: np.r_[1:11, 1:31, 5:25]},
        {"shot": 3, "channel": 30},
    ),
    "channels that run on": ({9: SHOTS[9], 13: COUNT + 1} | OFFSETS, {"shot": 3, "channel": 20}),
    "auxiliary channels": ({9: SHOTS[9], 13: np.maximum(COUNT % 20, 1)}, {"shot": 3, "channel": 20}),
    "shots with receiver lines": (
        SHOTS | OFFSETS | {189: COUNT % 20 // 5, 193: COUNT % 5},
        {"shot": 3, "channel": 20},
    ),
    "cmp gathers": (
        {21: 5 + COUNT // 6, 37: 100 * (COUNT % 6), 9: COUNT % 6 + 1, 13: COUNT // 6},
        {"cdp": 10, "trace": 6},
    ),
    "uneven cmp gathers": (
        {21: np.repeat([1, 2, 3, 4], [5, 25, 20, 10]), 37: COUNT},
        {"cdp": 4, "trace": 25},
    ),
    "offset sections": ({21: 1 + COUNT % 20, 37: 100 * (COUNT // 20)}, {"cdp": 20, "trace": 3}),
    "3-D gathers": (
        {189: COUNT // 20, 193: COUNT // 4 % 5, 37: COUNT % 4 * 50},
        {"inline": 3, "crossline": 5, "trace": 4},
    ),
    "offset cubes": (
        {189: COUNT // 6 % 5, 193: COUNT % 6, 37: COUNT // 30},
        {"inline": 5, "crossline": 6, "trace": 2},
    ),
    "no keys": ({1: COUNT}, {"trace": 60}),
}


@pytest.mark.parametrize("kind", KINDS)
def test_the_geometry_is_detected_and_no_trace_is_dropped(path, kind):
    headers, expected = KINDS[kind]
    assert shape(opened(path, headers)) == expected
    assert shape(opened(path, headers, {"geometry": "traces"})) == {"trace": 60}


@pytest.mark.parametrize(
    ("places", "keys"),
    [
        ((5, 21), {"inline": 5, "crossline": 21}),
        ((9, 17), {"inline": "FieldRecord", "crossline": "ep"}),
        ((221, 225), {"inline": 221, "crossline": 225}),
        (((203, "h"), (233, "h")), {"inline": (203, "i2"), "crossline": "233:int16"}),
        (((181, "f"), (185, "f")), {"inline": "181:f4", "crossline": (185, np.float32)}),
    ],
)
def test_keys_at_any_place_and_of_any_type_are_suggested_and_read(path, places, keys):
    headers = dict(zip(places, grid_keys(range(11, 17), range(301, 311)).values(), strict=True))
    data = opened(path, headers, {"keys": keys})
    np.testing.assert_array_equal(data.inline, range(11, 17))
    np.testing.assert_array_equal(data.crossline, range(301, 311))
    suggested = dict(item.split("=") for item in vp.info(path)["likely_keys"][0].split(","))
    xr.testing.assert_equal(vp.open(path, keys=suggested).amplitude, data.amplitude)


def test_ibm_keys(path):
    data = opened(path, {(201, "I"): [ibm_word(n + 0.5) for n in range(9)]}, {"keys": {"cdp": "201:ibm"}})
    np.testing.assert_array_equal(data.cdp, np.arange(9) + 0.5)


def test_petrels_layout_gets_a_hint_and_its_coordinates(path):
    headers = {
        5: COUNT // 10 + 1,
        21: COUNT % 10 + 1,
        73: 1000 + 25 * (COUNT % 10),
        77: 2000 + 25 * (COUNT // 10),
    }
    with pytest.warns(vp.VolprocWarning, match="--keys inline=5,crossline=21"):
        assert shape(opened(path, headers)) == {"trace": 60}
    for keys in ({}, {"cdp_x": 73, "cdp_y": 77}):
        data = opened(path, headers, {"keys": {"inline": 5, "crossline": 21} | keys})
        np.testing.assert_array_equal(data.cdp_y.values.ravel(), headers[77])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"inline": 239}, "outside the trace header"),
        ({"inline": "189:i3"}, "no header type"),
        ({"inline": "ilin"}, "iline"),
    ],
)
def test_impossible_keys_are_refused(path, keys, message):
    with pytest.raises(vp.VolprocError, match=message):
        vp.open(write_cube(path)[0], keys=keys)


def test_repeated_keys_in_a_stack(path):
    keys = {byte: np.append(values, [values[7]] * 2) for byte, values in grid_keys([1, 2, 3], [5, 6, 7, 8]).items()}
    samples = ramp(14)
    write_segy(path, samples, keys)
    with pytest.raises(vp.VolprocError, match="inline 2, crossline 8 in traces 8 and 13 and 14. .* --duplicates"):  # noqa: RUF043
        vp.open(path)
    expected = {
        "first": samples[7],
        "last": samples[13],
        "mean": samples[[7, 12, 13]].mean(0),
        "keep": samples[[7, 12, 13]],
    }
    for rule, values in expected.items():
        data = vp.open(path, duplicates=rule).amplitude
        np.testing.assert_allclose(data.sel(inline=2, crossline=8), values, rtol=1e-6)
        assert data.sel(inline=3, crossline=8).max() == samples[11].max()


@pytest.mark.parametrize("headers", [{21: np.r_[1:30, 29:60]}, {189: COUNT // 6 % 5, 193: COUNT % 6}])
def test_a_line_with_a_repeat_and_a_cube_written_twice_are_errors(path, headers):
    with pytest.raises(vp.VolprocError, match="--duplicates"):
        vp.open(write_segy(path, ramp(60), headers))


@pytest.mark.parametrize("stray", [2_000_000_000, 0, 1500])
@pytest.mark.parametrize("others", [{}, {21: COUNT + 1}])
def test_one_stray_key_is_found_before_a_grid_is_made(path, stray, others):
    headers = grid_keys(range(1001, 1007), range(1, 11)) | others
    headers[189][33] = stray
    with pytest.warns(vp.VolprocWarning, match=f"trace 34 has {stray}.* --geometry cube"):
        assert shape(opened(path, headers)) == {"trace": 60}
    with pytest.raises(vp.VolprocError, match="stray"):
        vp.open(path, keys={"inline": 189, "crossline": 193})
    assert shape(opened(path, headers, {"geometry": "cube"})) == {"inline": 7, "crossline": 10}


def test_a_nearly_empty_grid_is_refused(path):
    write_segy(path, ramp(400), {189: np.arange(400) * 1001 % 7919, 193: np.arange(400) ** 2})
    for options in ({"keys": {"inline": 189, "crossline": 193}}, {"geometry": "cube"}):
        with pytest.raises(vp.VolprocError, match="at least 1% of a grid"):
            vp.open(path, **options)


def test_coordinate_scalars_apply_trace_by_trace(path):
    data = opened(path, {21: [1, 2, 3, 4], 71: [-100, 10, 0, 1], 181: [123_456, 124, 1250, 1260], 185: [100, 1, 2, 3]})
    np.testing.assert_array_equal(data.cdp_x, [1234.56, 1240, 1250, 1260])
    assert data.cdp_x.dtype == np.float64 and data.cdp_x.units == "m"


def test_feet_become_metres(path):
    headers = {9: 1, 13: [1, 2], 37: [-100, 200], 73: 1000, 81: [900, 1200]}
    data = opened(path, headers, {"domain": "depth"}, binary={(3255, "h"): 2}, interval=10_000)
    np.testing.assert_allclose(data.offset, [[-30.48, 60.96]])
    np.testing.assert_allclose(data.group_x, [[274.32, 365.76]])
    assert data.depth[1] == 3.048


def test_geographic_coordinates_are_not_called_metres(path):
    assert opened(path, {21: [1, 2], 89: 2, 71: -100, 181: [1_800_000, 1_800_100]}).cdp_x.units == "arcsec"
