import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.volumes import traces

import volproc as vp
from volproc.synthetic.events import ricker

TIMES = 100 + 4.0 * np.arange(500)
EVENTS = {700: 3.0, 104: -2.0, 1500: 1.0, 2096: 0.5}


def section(frequency):
    return traces(sum(weight * ricker(TIMES - time, frequency) for time, weight in EVENTS.items()), start=100)


def left_over(data, atoms):
    return float(np.linalg.norm(vp.synthesize(atoms) - data) / np.linalg.norm(data))


def test_it_finds_each_event_strongest_first_even_at_the_ends():
    atoms = vp.matching_pursuit(section(25), 6, wavelet="ricker", frequency=25).isel(cdp=0)
    assert atoms.position[:4].values.tolist() == list(EVENTS)
    np.testing.assert_allclose(atoms.weight, [*EVENTS.values(), 0, 0], atol=1e-5)
    np.testing.assert_allclose(vp.synthesize(atoms), section(25)[0], atol=1e-5)


@pytest.mark.parametrize("frequency", [15, 25, 40])
@pytest.mark.parametrize("wavelet", ["burg", "ricker"])
def test_an_estimated_wavelet_is_the_datas_own(frequency, wavelet):
    spikes = {400: 2.0, 900: -1.0, 1300: 1.5, 1800: -0.7}
    data = traces(sum(weight * ricker(TIMES - time, frequency) for time, weight in spikes.items()), start=100)
    atoms = vp.matching_pursuit(data, 4, wavelet=wavelet)
    assert set(atoms.position.values[0]) == set(spikes)
    assert np.corrcoef(atoms.waveform[0], ricker(atoms.lag.values, frequency))[0, 1] > 0.995
    assert left_over(data, atoms) < 0.05


@given(count=st.integers(2, 150), length=st.integers(1, 30), atoms=st.integers(1, 8))
def test_it_is_the_greedy_search_of_the_whole_dictionary(count, length, atoms):
    rng = np.random.default_rng(count + length)
    x, wavelet = rng.standard_normal(count).astype("f4"), rng.uniform(0.3, 1, min(length, count)) * rng.choice([-1, 1])
    first = len(wavelet) // 2
    dictionary = np.array([np.convolve(spike, wavelet)[first : first + count] for spike in np.eye(count)])
    rest = x.astype(float)
    for _ in range(atoms):
        scores = dictionary @ rest / np.linalg.norm(dictionary, axis=1)
        best = dictionary[np.abs(scores).argmax()]
        rest -= best * (best @ rest) / (best @ best)
    result = vp.matching_pursuit(traces(x), atoms, wavelet=wavelet)
    np.testing.assert_allclose(vp.synthesize(result)[0], x - rest, atol=1e-4)
    assert result.residual[0] == pytest.approx(np.linalg.norm(rest) / np.linalg.norm(x), abs=1e-4)


def test_it_stops_at_the_residual_that_is_asked_for():
    data = traces(np.convolve(np.random.default_rng(0).laplace(size=500), ricker(4.0 * np.arange(-20, 21), 30), "same"))
    atoms = vp.matching_pursuit(data, residual=0.2)
    used = int(np.count_nonzero(atoms.weight))
    assert left_over(data, atoms) <= 0.2 < left_over(data, atoms.isel(atom=slice(used - 1)))
    assert used < atoms.sizes["atom"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"atoms": 0}, "Give 1 to 2,000"),
        ({"frequency": 30}, "wavelet=ricker"),
        ({"wavelet": "ricker", "frequency": 200}, "Nyquist"),
        ({"wavelet": [0, 0]}, "all zeros"),
        ({"residual": 10}, "less than 1"),
    ],
)
def test_impossible_options_are_refused(options, message):
    with pytest.raises(vp.VolprocError, match=message):
        vp.matching_pursuit(section(25), **options)
