import numpy as np
import pytest
import pywt
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from support.volumes import traces

import volproc as vp

TIME = 0.004 * np.arange(1000)


@pytest.mark.parametrize("frequency", [6, 25, 80])
def test_cwt_gives_a_tone_its_amplitude_and_phase_at_its_frequency(frequency):
    tone = 3 * np.exp(1j * (2 * np.pi * frequency * TIME + 0.7))
    morlet = vp.cwt(traces(tone.real), [0.7 * frequency, frequency, 1.4 * frequency])[:, 0, 300:700]
    np.testing.assert_allclose(morlet[1], tone[300:700], atol=1e-3)
    assert abs(morlet[[0, 2]]).max() < 1
    np.testing.assert_allclose(
        vp.cwt(traces(tone.real), frequency, "ricker")[0, 0, 300:700], tone.real[300:700], atol=1e-3
    )


def test_cwt_follows_a_sweep():
    result = abs(vp.cwt(traces(np.cos(2 * np.pi * (10 * TIME + 10 * TIME**2)))))[:, 0, 100:900]
    np.testing.assert_allclose(result.idxmax("frequency"), 10 + 20 * TIME[100:900], rtol=0.05)


def test_cwt_has_the_shape_of_pywavelets_ricker_transform():
    spike = np.arange(400) == 200
    theirs = pywt.cwt(spike, [12], "mexh", precision=16)[0][0]
    ours = vp.cwt(traces(spike), 250 * np.sqrt(2) / (2 * np.pi * 12), "ricker")[0, 0].values
    # PyWavelets differences an integral, which delays it by half a sample.
    np.testing.assert_allclose((ours[1:] + ours[:-1]) / 2 / ours.max(), theirs[1:] / theirs.max(), atol=0.01)


@pytest.mark.parametrize("transform", [vp.cwt, vp.stft])
def test_an_impulse_is_labelled_with_its_time(transform):
    result = abs(transform(traces(np.arange(1000) == 480, start=100)))
    assert (result.idxmax(result.dims[-1]) == 2020).all()


def test_stft_is_the_windowed_fourier_transform():
    x = np.random.default_rng(0).standard_normal(300)
    result = vp.stft(traces(x), window=128, step=32).sel(time_stft=320)[:, 0]
    lags = np.arange(-16, 16)
    expected = np.exp(-2j * np.pi * np.outer(result.frequency, 0.004 * lags)) @ (
        x[80 + lags] * np.cos(np.pi * lags / 32) ** 2
    )
    np.testing.assert_allclose(result, expected / 16, atol=1e-6)


@given(count=st.integers(2, 300), half=st.integers(1, 40), share=st.floats(0, 1))
def test_stft_reconstructs_at_any_length(count, half, share):
    data = traces(np.random.default_rng(count).standard_normal((2, count)))
    step = 4 * max(int(share * min(half, count)), 1)
    xr.testing.assert_allclose(vp.istft(vp.stft(data, window=8 * half, step=step)), data, atol=1e-5)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda data: vp.cwt(data, [30, 130]), "0.25 Hz up to Nyquist, 125 Hz"),
        (lambda data: vp.cwt(data, 0), "0.25 Hz up to Nyquist"),
        (lambda data: vp.cwt(data, wavelet="morlett"), "Did you mean morlet"),
        (lambda data: vp.stft(data, window=200, step=150), "Give 4 to 100 ms"),
    ],
)
def test_mistakes_get_the_valid_range(attempt, message):
    with pytest.raises(vp.VolprocError, match=message):
        attempt(traces(TIME))
