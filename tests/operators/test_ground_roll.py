import numpy as np
import pytest
from scipy.signal.windows import tukey
from support.measures import decibels, signal_to_noise
from support.volumes import labelled, volume

import volproc as vp
from volproc.synthetic.shots import land_shots

CONE = {"velocities": (250, 900), "fmax": 20}


def band(values, low, high, interval):
    count = values.shape[-1]
    values = values * tukey(count, 0.1)  # a record that ends inside the noise has a step there
    frequency = np.fft.rfftfreq(2 * count, interval / 1000)
    return np.fft.irfft(np.fft.rfft(values, 2 * count) * ((frequency >= low) & (frequency < high)))[..., :count]


def assert_mute_meets_its_targets(data):
    before, after = (x.values[0].astype(float) for x in (data, vp.ground_roll(data, **CONE, method="mute")))
    distance, time = np.abs(data.offset.values[0])[:, None], data.time.values / 1000
    inside = (time >= distance / 900) & (time <= distance / 250)
    outside = (time < distance / 900 - 0.201) | (time > distance / 250 + 0.201)
    assert decibels(band(after, 0, 15, 2)[inside], band(before, 0, 15, 2)[inside]) < -15
    np.testing.assert_array_equal(after[outside], before[outside])
    assert decibels(band(after - before, 45, 999, 2), band(before, 45, 999, 2)) < -26


def test_mute_on_a_model():
    assert_mute_meets_its_targets(sum(land_shots()))


def test_mute_on_yilmaz_record_25(shared):
    data = vp.set_offsets(vp.open(shared / "field/ozdata.25"), -2375, 50)
    assert_mute_meets_its_targets(data.amplitude.isel(channel=slice(92)).compute())


@pytest.mark.parametrize("interval", [1, 2, 3, 4, 8])
def test_the_gain_in_signal_to_noise_does_not_depend_on_the_sampling(interval):
    signal, noise = land_shots(samples=2500 // interval, interval=interval)
    mute, weight = (
        -decibels(vp.ground_roll(signal + noise, **CONE, method=m) - signal, signal) for m in ("mute", "weight")
    )
    assert mute > 7 and weight > 15  # from -12 dB


@pytest.mark.parametrize("spacing", [10, 20, 50])
@pytest.mark.parametrize("options", [CONE, {}], ids=["picked", "found"])
def test_it_beats_the_best_high_pass(options, spacing):
    signal, noise = land_shots(spacing=spacing)
    cuts = (vp.bandpass(signal + noise, [low, low + 4, 250, 250]) for low in range(10, 24, 2))
    best = max(signal_to_noise(result, signal) for result in cuts)
    assert signal_to_noise(vp.ground_roll(signal + noise, **options), signal) > best + 4


def test_what_is_found_is_recorded_for_each_gather_and_a_clean_one_is_untouched():
    signal, noise = land_shots(shots=2)
    result = vp.ground_roll(signal + noise * (noise.shot == 101))
    first, second = result.isel(channel=0)
    # The model's group velocities run from about 320 to 750 m/s, and its band ends near 20 Hz.
    assert 200 < first.ground_roll_slowest < 330 and 700 < first.ground_roll_fastest < 1000
    assert 18 <= first.ground_roll_fmax <= 28
    assert second.ground_roll_fmax == 0
    np.testing.assert_array_equal(result[1], signal[1])


@pytest.mark.parametrize("q", [80, 200])
def test_the_fitted_q_is_that_of_the_reflections(q):
    signal, noise = land_shots()
    rng, times, frequency = np.random.default_rng(0), signal.time.values / 1000, np.fft.rfftfreq(1250, 0.002)
    absorbed = np.exp((2j - 1 / q) * np.pi * np.outer(frequency, times)) * (frequency < 90)[:, None]
    reflections = signal.copy(data=(np.fft.rfft(rng.standard_normal(signal.shape)) @ absorbed).real)
    found = vp.ground_roll(reflections + noise * 3 * reflections.std() / noise.std(), velocities=(250, 900))
    assert found.ground_roll_q.max().item() == pytest.approx(q, rel=0.3)


def test_carrying_reflections_across_beats_the_published_weighting():
    signal, noise = land_shots()
    published, default = (vp.ground_roll(signal + noise, **CONE, **more) for more in ({"carry": False, "q": 200}, {}))
    assert 10 < signal_to_noise(published, signal) < signal_to_noise(default, signal) - 3


@pytest.mark.filterwarnings("ignore:.*600 samples")
def test_field_records_with_and_without_ground_roll(shared):
    land = vp.ground_roll(vp.set_offsets(vp.open(shared / "field/ozdata.25"), -2375, 50))
    assert land.ground_roll_slowest.max() < 450 and 600 < land.ground_roll_fastest.max() < 1100
    marine = vp.open(shared / "field/viking_small.segy")
    np.testing.assert_array_equal(vp.ground_roll(marine).amplitude, marine.amplitude)


def test_weighting_spares_reflections_that_a_mute_would_cut():
    signal, _ = land_shots()
    mute, weight = (decibels(vp.ground_roll(signal, **CONE, method=m) - signal, signal) for m in ("mute", "weight"))
    assert weight < min(mute - 5, -20)


@pytest.mark.parametrize(("frequency", "least", "most"), [(3, 0, 0.01), (10, 0, 0.01), (17, 0, 0.03), (30, 0.98, 1.01)])
def test_a_tone_inside_the_cone_goes_if_it_is_below_fmax(frequency, least, most):
    tone = labelled([np.sin(2 * np.pi * frequency * 0.002 * np.arange(4000))], ("channel", "time"), interval=2)
    result = vp.ground_roll(vp.set_offsets(tone, 1700, 1), **CONE, method="mute").sel(time=slice(3500, 5000))
    assert least <= np.abs(result).max() <= most


def test_the_cone_follows_the_time_labels():
    data = sum(land_shots())
    late = vp.ground_roll(data.sel(time=slice(400, None)), **CONE, method="mute").sel(time=slice(1200, None))
    whole = vp.ground_roll(data, **CONE, method="mute").sel(time=slice(1200, None))
    assert decibels(late - whole, whole) < -40


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"velocities": (900, 250)}, "slowest,fastest"),
        ({"velocities": (0.25, 0.9)}, "km/s"),
        ({"fmax": 200}, "Nyquist, 125 Hz"),
        ({"wavelet": "bior2.2"}, "not orthogonal"),
    ],
)
def test_impossible_options_are_refused(options, message):
    with pytest.raises(vp.VolprocError, match=message):
        vp.ground_roll(volume("shots"), **CONE | options)
