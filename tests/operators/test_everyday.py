import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.volumes import traces, volume

import volproc as vp


@given(count=st.integers(2, 200), half=st.integers(1, 120))
def test_agc_divides_by_the_windows_rms(count, half):
    x = np.random.default_rng(count).standard_normal(count).astype(np.float32).astype(float)
    expected = [x[i] / np.sqrt(np.mean(x[max(i - half, 0) : i + half + 1] ** 2)) for i in range(count)]
    np.testing.assert_allclose(vp.agc(traces(x), window=8 * half)[0], expected, rtol=1e-5)


def test_agc_recovers_weak_samples_after_a_huge_one():
    x = np.full(400, 1e-9)
    x[50] = 1e13
    np.testing.assert_allclose(vp.agc(traces(x), window=100)[0, 70:], 1, rtol=1e-5)


def test_agc_refuses_a_window_in_seconds():
    with pytest.raises(vp.VolprocError, match="Give it in ms"):
        vp.agc(volume("line"), window=0.5)


@pytest.mark.parametrize("corners", [(5, 10, 60, 80), (10, 30, 60, 100), (0, 0, 20, 30), (2, 3, 125, 125)])
def test_bandpass_has_the_stated_response_and_no_phase(corners):
    impulse = np.zeros(2001)
    impulse[1000] = 1
    response = np.fft.rfft(np.roll(vp.bandpass(traces(impulse), corners)[0].values, -1000))
    frequency = np.fft.rfftfreq(2001, 0.004)
    rise = np.interp(frequency, corners[:2], [0, 1]) if corners[1] else 1
    fall = np.interp(frequency, corners[2:], [1, 0]) if corners[2] < 125 else 1
    assert np.abs(response - np.sin(np.pi / 2 * np.minimum(rise, fall)) ** 2).max() < 0.01


@pytest.mark.parametrize("corners", [(10, 30, 60, 100), (2, 3, 60, 80)])
def test_bandpass_does_not_wrap_round(corners):
    x = np.random.default_rng(0).standard_normal(300)
    padded = vp.bandpass(traces(np.pad(x, 900)), corners)[0, 900:-900]
    np.testing.assert_allclose(vp.bandpass(traces(x), corners)[0], padded, atol=1e-5)


@pytest.mark.parametrize(("corners", "message"), [([10, 5, 60, 80], "must rise"), ([5, 10, 60, 130], "0 to 125 Hz")])
def test_bandpass_refuses_impossible_corners(corners, message):
    with pytest.raises(vp.VolprocError, match=message):
        vp.bandpass(volume("line"), corners)


def test_set_offsets_follows_the_channel_numbers():
    data = volume("shots").isel(channel=[0, 1, 2]).assign_coords(channel=[1, 2, 4])
    np.testing.assert_array_equal(vp.set_offsets(data, -75, 50).offset, [[-75, -25, 75]] * 3)


def test_set_offsets_refuses_a_cube():
    with pytest.raises(vp.VolprocError, match="channels of a gather"):
        vp.set_offsets(volume("cube"), 0, 25)
