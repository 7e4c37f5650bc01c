import io

import numpy as np
import pytest
from support.volumes import volume

import volproc as vp


def images(figure):
    figure.savefig(io.BytesIO())
    return [axes.images[0] for axes in figure.axes if axes.images]


def test_time_runs_down_with_units_and_a_symmetric_clip():
    data = volume("cube")
    (image,) = images(data.vp.plot(crossline=105))
    np.testing.assert_array_equal(image.get_array(), data.amplitude.sel(crossline=105).T)
    assert image.axes.yaxis_inverted() and image.axes.get_ylabel() == "Time (ms)"
    assert image.get_extent() == [100, 174, 570, 6]
    assert image.get_clim()[0] == -image.get_clim()[1] == pytest.approx(-2.33, abs=0.1)


@pytest.mark.parametrize("kind", ["cube", "shots"])
def test_before_after_and_difference_share_one_scale_and_one_gain(kind):
    data = volume(kind)
    before, after, difference = images((0.25 * data).vp.plot(against=data))
    assert before.get_clim() == after.get_clim() == difference.get_clim()
    np.testing.assert_allclose(after.get_array(), 0.25 * before.get_array(), rtol=1e-5)
    np.testing.assert_allclose(difference.get_array(), 0.75 * before.get_array(), rtol=1e-5)


def test_an_attribute_stands_beside_its_amplitudes():
    data = volume("cube")
    amplitude, coherence = images(vp.coherence(data).vp.plot(against=data, time=101))
    assert coherence.get_clim()[1] == 1 and not amplitude.axes.yaxis_inverted()


def test_empty_uneven_and_oddly_named_data_is_drawn():
    data = (volume("line").amplitude * np.nan).isel(cdp=[0, 1, 7]).rename(r"$\nosuch$")
    assert len(images(data.vp.plot())) == 1
    assert volume("line").vp.plot(cdp=101).axes[0].lines
