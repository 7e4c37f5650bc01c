import itertools

import numpy as np
import pytest
import scipy.signal
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from support.volumes import labelled, traces

import volproc as vp
from volproc.kernels.transforms import wavelets
from volproc.synthetic.events import ricker

CUBE = ("inline", "crossline", "time")
KINDS = ["preprojection", "iterated"]


def noise(*shape):
    return labelled(np.random.default_rng(0).standard_normal(shape), CUBE[-len(shape) :])


def tone(frequency, interval=4.0, count=3000):
    return np.exp(2j * np.pi * frequency * interval / 1000 * np.arange(count))


@pytest.mark.parametrize("interval", [1, 2, 4])
@pytest.mark.parametrize("frequency", [4, 5, 8, 13, 21, 30, 55, 90, 120])
def test_a_cosine_becomes_its_complex_tone(frequency, interval):
    expected = tone(frequency, interval, 8000)
    result = vp.analytic_signal(traces(expected.real, interval))[0]
    assert np.abs(result - expected)[3000:5000].max() < 0.01


@pytest.mark.parametrize(("taps", "gain"), [(15, 0.51), (31, 0.68), (79, 0.89)])
def test_a_short_maxflat_filter_loses_low_frequencies_by_the_known_amount(taps, gain):
    result = vp.analytic_signal(traces([tone(10).real, tone(62.5).real]), "maxflat", taps=taps)[:, 500:-500]
    np.testing.assert_allclose(result.imag.max("time"), [gain, 1], atol=0.01)


def test_one_stage_is_the_maxflat_filter_and_stays_local():
    spike = traces(np.arange(101) == 50)
    local = vp.analytic_signal(spike, "maxflat", taps=15)
    xr.testing.assert_allclose(vp.analytic_signal(spike, taps=15, stages=1), local, atol=1e-7)
    assert np.flatnonzero(local[0]).tolist() == [43, 45, 47, 49, 50, 51, 53, 55, 57]


@pytest.mark.parametrize("count", [100, 101])
def test_the_fft_method_is_scipys(count):
    data = noise(3, count)
    np.testing.assert_allclose(vp.analytic_signal(data, "fft"), scipy.signal.hilbert(data.values), atol=1e-5)


@pytest.mark.parametrize("kind", KINDS)
def test_every_wavelet_reconstructs(kind):
    data = noise(2, 301)
    errors = {
        name: float(np.abs(vp.icdwt(vp.cdwt(data, kind, wavelet=name)) - data).max()) for name in wavelets.names()
    }
    assert {name: error for name, error in errors.items() if not error < 1e-5 * np.abs(data).max()} == {}


@given(
    shape=st.tuples(st.integers(4, 9), st.integers(4, 11), st.integers(4, 90)),
    dims=st.sampled_from([["time"], ["crossline"], ["inline", "time"], ["inline", "crossline"], list(CUBE)]),
    options=st.sampled_from([{"kind": "preprojection"}, {}, {"real": True}]),
    wavelet=st.sampled_from(["db2", "db4", "bior2.2"]),
    taps=st.sampled_from([3, 7, 15]),
    levels=st.integers(1, 2),
)
def test_any_shape_along_any_dimensions_reconstructs(shape, dims, options, wavelet, taps, levels):
    data = noise(*shape)
    result = vp.icdwt(vp.cdwt(data, levels=levels, dims=dims, wavelet=wavelet, taps=taps, **options))
    xr.testing.assert_allclose(result, data, atol=1e-5 * float(np.abs(data).max()))


@pytest.mark.parametrize("count", [1, 2, 3])
def test_preprojection_keeps_the_energy(count):
    data = noise(9, 11, 45)
    result = vp.cdwt(data, "preprojection", 2, list(CUBE[-count:]))
    assert sum((abs(band) ** 2).sum() for band in result.data_vars.values()) == pytest.approx(
        float((data**2).sum()), rel=1e-5
    )


@pytest.mark.parametrize("options", [{"kind": "preprojection"}, {}, {"real": True}])
@pytest.mark.parametrize(("count", "directions"), [(2, 6), (3, 28)])
@pytest.mark.parametrize("level", [1, 2])
def test_each_plane_wave_lands_in_its_own_direction_with_its_sign(options, count, directions, level):
    dims, places = CUBE[-count:], np.indices((40, 44, 48)[-count:])
    taper = np.prod([np.sin(np.pi * (place + 0.5) / (place.max() + 1)) for place in places], axis=0)
    found = set()
    for *lateral, vertical in itertools.product(*[[0.25, 0.75, -0.25, -0.75]] * (count - 1), [0.25, 0.75]):
        if max(np.abs([*lateral, vertical])) < 0.5:
            continue
        # An event that is later by `slope` samples at each trace.
        slopes = np.array(lateral) / vertical
        wave = np.cos(2 * np.pi * vertical / 2**level * (places[-1] - np.tensordot(slopes, places[:-1], 1)))
        result = vp.cdwt(labelled(wave * taper, dims), levels=2, dims=list(dims), **options)
        strength = (abs(result[f"d{level}"]) ** 2).sum([f"{dim}_{level}" for dim in dims])
        best = strength[int(strength.argmax("direction"))]
        assert [best[f"slope_{dim}"] for dim in dims[:-1]] == pytest.approx(4 * slopes)
        assert best[f"frequency_{level}"] == pytest.approx(250 * vertical / 2**level)
        assert best > 0.4 * sum((abs(band) ** 2).sum() for band in result.data_vars.values())
        found.add(best.direction.item())
    assert len(found) == result.sizes["direction"] == directions


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("wavelet", ["sym4", "db8"])
def test_an_impulse_is_labelled_with_its_time_and_place(kind, wavelet):
    spike = np.zeros((90, 120))
    spike[41, 67] = 1
    result = vp.cdwt(traces(spike), kind, 3, ["cdp", "time"], wavelet=wavelet)
    for level in (1, 2, 3):
        weights = abs(result[f"d{level}"]) ** 2
        for dim, wanted, step in ((f"cdp_{level}", 183, 2), (f"time_{level}", 268, 4)):
            others = [other for other in weights.dims if other != "direction"]
            centres = (weights * weights[dim]).sum(others) / weights.sum(others)
            assert np.abs(centres - wanted).max() <= step * 2**level / 2


def test_complex_transforms_vary_less_under_every_shift():
    shifted = traces(ricker(4.0 * (np.arange(256) - 120 - np.arange(4)[:, None]), 30))

    def swing(result):
        energies = (abs(result.d2) ** 2).values.sum(-1)
        return energies.max() / energies.min()

    assert swing(vp.dwt(shifted, "db2", 2)) > 2
    assert all(swing(vp.cdwt(shifted, kind, 2)) < 1.35 for kind in KINDS)


@pytest.mark.parametrize(
    ("options", "message"), [({"taps": 16}, "3, 7, 11, 15"), ({"kind": "preprojection", "real": True}, "kind=iterated")]
)
def test_impossible_options_are_refused(options, message):
    with pytest.raises(vp.VolprocError, match=message):
        vp.cdwt(noise(3, 50), **options)
