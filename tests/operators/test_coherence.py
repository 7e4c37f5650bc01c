import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.volumes import labelled, volume

import volproc as vp

CUBE = ("inline", "crossline", "time")


@given(
    shape=st.tuples(st.integers(1, 6), st.integers(1, 6), st.integers(2, 20)),
    reach=st.integers(1, 3),
    half=st.integers(1, 6),
)
def test_it_is_the_semblance_of_the_live_traces(shape, reach, half):
    rng = np.random.default_rng(sum(shape))
    values = rng.standard_normal(shape)
    values[rng.random(shape[:2]) < 0.2] = np.nan
    expected = np.full(shape, np.nan)
    for i, j, t in np.argwhere(np.isfinite(values)):
        box = values[
            max(i - reach, 0) : i + reach + 1,
            max(j - reach, 0) : j + reach + 1,
            max(t - half, 0) : t + half + 1,
        ]
        box = box[np.isfinite(box[..., 0])]
        expected[i, j, t] = np.sum(box.sum(0) ** 2) / (len(box) * np.sum(box**2))
    result = vp.coherence(labelled(values, CUBE), traces=2 * reach + 1, window=8 * half)
    np.testing.assert_allclose(result, expected, atol=1e-5)


def test_a_reversal_of_polarity_gives_one_ninth():
    values = np.tile(np.sin(np.arange(50.0)), (7, 10, 1))
    values[:, 5:] *= -1
    np.testing.assert_allclose(
        vp.coherence(labelled(values, CUBE))[3, :, 20], [1] * 4 + [1 / 9] * 2 + [1] * 4, rtol=1e-5
    )


def test_one_shot_is_no_neighbour_of_the_next():
    data = volume("shots").amplitude
    np.testing.assert_array_equal(vp.coherence(data)[1], vp.coherence(data[1]))


def test_an_even_window_is_refused():
    with pytest.raises(vp.VolprocError, match="odd number"):
        vp.coherence(volume("cube"), traces=4)
