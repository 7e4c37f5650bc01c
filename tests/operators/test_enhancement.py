import numpy as np
import pytest
import pywt
from scipy.ndimage import uniform_filter, uniform_filter1d
from support.measures import decibels, signal_to_noise
from support.volumes import traces

import volproc as vp
from volproc.synthetic.cubes import faulted_cube, folded_line
from volproc.synthetic.events import band_limited_noise


def noisy(truth):
    return truth + float(truth.std()) * np.random.default_rng(1).standard_normal(truth.shape)


@pytest.mark.parametrize("interval", [2, 4])
def test_semblance_filter_cleans_a_folded_line_and_keeps_its_fault(interval):
    truth = folded_line(interval=interval)
    result = vp.semblance_filter(noisy(truth))
    assert signal_to_noise(result, truth) > 10
    found, step = ((data[100] - data[99]).values for data in (result, truth))
    assert found @ step / (step @ step) > 0.8


def test_semblance_filter_in_3_d():
    truth = faulted_cube(30, 40, 200, noise=0)
    assert signal_to_noise(vp.semblance_filter(noisy(truth)), truth) > 10


def test_steering_keeps_dipping_events():
    truth = folded_line().isel(cdp=slice(0, 98, 2))  # up to 6 ms a trace
    steered, flat = (signal_to_noise(vp.semblance_filter(truth, steer=steer), truth) for steer in (True, False))
    assert steered > 25 > flat + 10


def test_weighting_alone_takes_nothing_from_the_neighbours():
    data = noisy(folded_line())
    data[50] = 0
    assert not vp.semblance_filter(data, mix=0)[50].values.round(6).any()
    assert signal_to_noise(vp.semblance_filter(data, mix=0), folded_line()) > 6


def test_the_published_method_multiplies_two_transforms():
    data = noisy(folded_line(40)).values
    stacked = uniform_filter1d(uniform_filter1d(data, 5, axis=0) ** 2, 11, mode="constant")
    semblance = stacked / uniform_filter(data**2, (5, 11), mode="constant")
    products = [a * b for a, b in zip(*(pywt.wavedec(part, "db4", level=2) for part in (data, semblance)), strict=True)]
    result = vp.semblance_filter(traces(data), 5, 40, "published", wavelet="db4")
    np.testing.assert_allclose(result[2:-2], pywt.waverec(products, "db4")[2:-2], atol=1e-4)


def test_whitening_flattens_the_spectrum_at_every_time_and_keeps_the_phase():
    rng = np.random.default_rng(0)
    early, late = band_limited_noise(rng, (60, 500), 4, 45), 0.1 * band_limited_noise(rng, (60, 500), 4, 30)
    data = traces(np.hstack([early, late]))
    result = vp.whiten(data, (10, 70))
    for part in (result[:, 50:350], result[:, 650:950]):
        spectrum = uniform_filter1d(np.abs(np.fft.rfft(part * np.hanning(300))).mean(0), 5)[18:78]  # 15 to 65 Hz
        assert spectrum.max() / spectrum.min() < 1.5
    assert decibels(result[:, 650:950], result[:, 50:350]) == pytest.approx(0, abs=1)
    assert decibels(result, data) == pytest.approx(0, abs=0.01)
    spike = vp.whiten(traces(np.eye(601)[300] + 1e-9))[0].values
    assert spike.argmax() == 300
    np.testing.assert_allclose(spike, spike[::-1], atol=2e-3)
