import io

import numpy as np
import pytest
from support.volumes import traces, volume

import volproc as vp
from volproc.synthetic.cubes import layers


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


@pytest.mark.parametrize("transform", [vp.cwt, vp.stft, vp.wpt])
def test_a_time_frequency_transform_shows_the_plane_of_one_trace(transform):
    result = transform(volume("cube").amplitude)
    (image,) = images(result.vp.plot(inline=103, crossline=105))
    size = abs(result.sel(inline=103, crossline=105)).sel({result.dims[-1]: slice(8, 568)}).T
    np.testing.assert_allclose(image.get_array(), np.maximum(20 * np.log10(size / size.max()), -60), atol=1e-3)
    assert (image.axes.get_xlabel(), image.axes.get_ylabel()) == ("Frequency (Hz)", "Time (ms)")
    assert images(result.vp.plot(frequency=30))[0].axes.get_xlabel() == "Crossline"


@pytest.mark.parametrize("transform", [vp.mra, vp.swt, vp.dwt, vp.cdwt])
def test_a_panel_for_each_scale(transform):
    drawn = images(transform(volume("shots"), levels=3).vp.plot())
    bands = [image.axes.get_title().split("\n")[1] for image in drawn]
    assert bands == ["62.5 to 125 Hz", "31.2 to 62.5 Hz", "15.6 to 31.2 Hz", "0 to 15.6 Hz"]


@pytest.mark.parametrize(("transform", "tiles", "area"), [(vp.dwt, 7, 1), (vp.swt, 7, 1), (vp.cdwt, 14, 2)])
@pytest.mark.parametrize("dims", ["crossline,time", "inline,crossline,time"])
def test_subbands_tile_the_spectrum(cli, transform, tiles, area, dims):
    result = transform(volume("cube"), levels=2, dims=dims, wavelet="db2")
    extents = {tuple(image.get_extent()) for image in result.vp.plot().axes[0].images}
    assert len(extents) == tiles and sum((right - left) * (low - top) for left, right, low, top in extents) == area
    vp.save(result, "a.zarr")
    cli("plot", "a.zarr", "--out", "a.png", "--select", "inline=111")


def test_three_frequencies_blend_as_red_green_and_blue():
    times = 0.004 * np.arange(400)
    tones = traces([np.cos(2 * np.pi * frequency * times) for frequency in (15, 30, 45)] * 4)
    image = vp.spectral_decomposition(tones, omega=12).vp.plot().axes[0].images[0].get_array()
    np.testing.assert_allclose(image[200, :3], np.eye(3), atol=0.05)


def test_a_pseudo_horizon_is_lit_from_the_top_left():
    inline, crossline = np.indices((31, 31)) - 15
    relief = vp.pseudo_horizon(layers(-30 * np.exp(-(inline**2 + crossline**2) / 100)), [400], colour="frequency")
    figure = relief.assign(radial_frequency=relief.radial_frequency * 0).vp.plot()
    brightness = figure.axes[0].images[0].get_array().sum(-1)
    assert brightness[20, 10] > 1.5 * brightness[10, 20] and not figure.axes[0].yaxis_inverted()
