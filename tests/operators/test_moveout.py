"""NMO, velocities, the stack, and the steps that prepare traces for them."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from support.measures import decibels
from support.volumes import labelled, traces, volume

import volproc as vp
from volproc.synthetic.events import ricker

PICKS = [(600, 1900), (1200, 2400), (1800, 3000)]
OFFSETS = 50.0 * np.arange(-12, 25)


def gathers(factors=(1,), start=0):
    """CMPs 101, 103 and so on, whose velocities are the picks' times a factor."""
    times, scale = start + 4.0 * np.arange(550), np.array(factors)[:, None]
    values = sum(ricker(times - np.hypot(t, 1000 * OFFSETS / (v * scale))[..., None], 25) for t, v in PICKS)
    return labelled(values, ("cdp", "trace", "time"), start=start).assign_coords(offset=("trace", OFFSETS))


def assert_flat(data):
    np.testing.assert_allclose(data.sel(time=[time for time, _ in PICKS]), 1, atol=0.004)


@pytest.mark.parametrize("start", [0, 200, -100])
def test_nmo_flattens_hyperbolas_and_its_inverse_restores_them(start):
    data = gathers(start=start)
    flat = vp.nmo(data, PICKS, stretch=None)
    assert_flat(flat)
    assert decibels(vp.nmo(flat, PICKS, inverse=True) - data, data) < -45


def test_the_stretch_mute_lies_where_the_formula_puts_it():
    ones = gathers() * 0 + 1
    kept = vp.nmo(ones, 2000, stretch=0.25) != 0
    np.testing.assert_allclose(kept.idxmax("time")[0], np.abs(OFFSETS) / 2 / np.sqrt(1.25**2 - 1), atol=8)


def test_velocities_vary_along_the_line_in_every_form(tmp_path):
    data = gathers((1.0, 1.1, 1.2))
    rows = [(cdp, time, factor * velocity) for cdp, factor in ((101, 1.0), (105, 1.2)) for time, velocity in PICKS]
    (tmp_path / "picks.txt").write_text("".join(f"{cdp} {time} {velocity}\n" for cdp, time, velocity in rows))
    times = 100.0 * np.arange(23)
    values = np.outer([1.0, 1.2], np.interp(times, *np.transpose(PICKS)))
    field = xr.DataArray(values, {"cdp": [101, 105], "time": times}, name="velocity")
    vp.save(field, tmp_path / "v.zarr")
    vp.export(field.interp(time=np.arange(0, 2200, 20.0)), tmp_path / "v.sgy")
    for velocity in (
        tmp_path / "picks.txt",
        field,
        field[::-1].T.chunk(1),
        tmp_path / "v.zarr",
        str(tmp_path / "v.sgy"),
    ):
        assert_flat(vp.nmo(data.chunk(cdp=1), velocity, stretch=None))


def test_scattered_picks_in_3_d_are_interpolated_linearly(tmp_path):
    def factor(inline, crossline):
        return 1 + 0.01 * (inline - 10) + 0.02 * (crossline - 20)

    bins = [(i, x) for i in (11, 12) for x in (21, 22, 23)]
    data = xr.DataArray(
        gathers([factor(*place) for place in bins]).values.reshape(2, 3, len(OFFSETS), -1),
        {"inline": [11, 12], "crossline": [21, 22, 23], "time": gathers().time, "offset": ("trace", OFFSETS)},
        ("inline", "crossline", "trace", "time"),
    )
    rows = [f"{i},{x},{t},{v * factor(i, x)}" for i, x in ((10, 20), (10, 29), (17, 19), (14, 25)) for t, v in PICKS]
    (tmp_path / "picks.csv").write_text("\n".join(["IL,XL,TWT,VRMS", *rows]))
    assert_flat(vp.nmo(data, tmp_path / "picks.csv", stretch=None))


@pytest.mark.parametrize(
    ("velocity", "message"),
    [
        (2.5, "km/s"),
        (-2000, "positive"),
        (True, "pairs of numbers"),
        ([(0.5, 2000), (1.5, 2500)], "seconds"),
        ([(500, 2000), (500, 2500)], "picked twice"),
        ([1, 2, 3], "pairs of numbers"),
        ("nowhere.txt", "does not exist"),
        (xr.DataArray([2000.0] * 2, {"cdp": [1, 2]}), "covers `cdp` from 1 to 2"),
        (xr.DataArray([2000.0] * 2, {"depth": [1, 2]}), "runs along `depth`"),
    ],
)
def test_impossible_velocities_are_refused(velocity, message):
    with pytest.raises(vp.VolprocError, match=message):
        vp.nmo(gathers(), velocity)


def test_the_velocity_spectrum_peaks_at_the_events():
    data = gathers()
    panel = vp.velocity_spectrum(data + 0.1 * np.random.default_rng(0).standard_normal(data.shape))[:, 0]
    for time, velocity in PICKS:
        assert panel.sel(time=time).idxmax() == pytest.approx(velocity, abs=50)
        assert panel.sel(time=time).max() > 0.8
    assert panel.sel(time=slice(1350, 1600)).max() < 0.15


def test_the_stack_counts_only_live_samples_that_are_not_muted():
    data = labelled([[[1, 0, 0], [2, 2, 0], [9, 4, 0], [99, 99, 99]], [[np.nan] * 3] * 4], ("cdp", "trace", "time"))
    data.coords["live"] = (("cdp", "trace"), [[True, True, True, False], [False] * 4])
    np.testing.assert_array_equal(vp.stack(data), [[4, 3, 0], [np.nan] * 3])
    np.testing.assert_array_equal(vp.stack(data, "median")[0], [2, 3, 0])
    np.testing.assert_allclose(vp.stack(data, power=0.5)[0], [12 / 3**0.5, 6 / 2**0.5, 0], rtol=1e-6)
    assert vp.stack(data).fold.values.tolist() == [3, 0]


@given(st.floats(-300, 300))
def test_statics_move_a_wavelet_by_any_time(shift):
    times = 4.0 * np.arange(300)
    np.testing.assert_allclose(
        vp.statics(traces(ricker(times - 600, 30)), shift)[0], ricker(times - 600 - shift, 30), atol=2e-3
    )


def test_statics_add_up_tables_arrays_coordinates_and_headers(tmp_path):
    spikes = labelled(np.zeros((2, 3, 60)) + np.eye(60)[20], ("shot", "channel", "time"))
    vp.export(spikes.assign_coords(offset=("channel", [10, 20, 30])), tmp_path / "a.sgy")
    raw = np.fromfile(tmp_path / "a.sgy", np.uint8)
    raw[3600:].reshape(6, -1)[:, 99] = 8  # the source static
    raw.tofile(tmp_path / "a.sgy")
    (tmp_path / "s.csv").write_text("FFID;Static (ms)\n101;4\n103;-12\n")
    data = vp.open(tmp_path / "a.sgy").assign_coords(datum=("shot", [40.0, 0.0]))
    receivers = xr.DataArray([8, 4, 0], {"channel": [105, 103, 101]})
    result = vp.statics(data, [tmp_path / "s.csv", receivers, "datum", "SourceStaticCorrection"])
    np.testing.assert_array_equal(result.amplitude.idxmax("time") - 80, [[52, 56, 60], [-4, 0, 4]])
    (tmp_path / "s.csv").write_text("shot shift\n101 4\n")
    with pytest.raises(vp.VolprocError, match="no shift for shot 103"):
        vp.statics(data, tmp_path / "s.csv").compute()


def test_statics_align_traces_that_start_at_different_times():
    data = traces([np.eye(50)[30], np.eye(50)[20]], start=100)
    data.coords["delay"] = ("cdp", [100.0, 140.0], {"axis_delay": 100.0})
    result = vp.statics(data, "delay")
    assert result.idxmax("time").values.tolist() == [220, 220] and "delay" not in result.coords


def test_gain_follows_its_formula_and_comes_off_again():
    ones = traces(np.ones(200), start=400)
    seconds = ones.time.values / 1000
    np.testing.assert_allclose(vp.gain(ones, 1.5, 6)[0], seconds**1.5 * 10 ** (0.3 * seconds), rtol=1e-6)
    data = volume("line").amplitude.assign_coords(time=4.0 * np.arange(333) - 40)
    np.testing.assert_allclose(vp.gain(vp.gain(data), inverse=True), data, rtol=1e-5)
    np.testing.assert_allclose((vp.gain(data, balance=True) ** 2).mean("time"), 1, rtol=1e-5)


def test_mutes_follow_their_edges(tmp_path):
    ones = gathers(start=100) * 0 + 1
    edge = 200 + abs(ones.offset) / 2
    (tmp_path / "mute.txt").write_text("# offset time\n0 200\n2000 1200\n")
    for options in (
        {"velocity": 2000, "time": 200},
        {"picks": [(0, 200), (2000, 1200)]},
        {"picks": tmp_path / "mute.txt"},
    ):
        np.testing.assert_array_equal(vp.mute(ones, **options, taper=0)[0].T, edge <= ones.time)
        tapered = vp.mute(ones, **options, side="bottom")[0]
        assert not tapered.where(edge <= ones.time, 0).any() and tapered.where(edge - 20 >= ones.time, 1).min() == 1
