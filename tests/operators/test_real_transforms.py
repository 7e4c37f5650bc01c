"""dwt, swt, mra and wpt, against PyWavelets and against what a transform must do."""

import numpy as np
import pytest
import pywt
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from support.volumes import labelled, traces, volume

import volproc as vp
from volproc.kernels.transforms import wavelets

CUBE = ("inline", "crossline", "time")
MODES = ["zero", "symmetric", "periodization"]
DIMS = [["time"], ["inline"], ["crossline", "time"], ["inline", "crossline"], list(CUBE)]
PAIRS = {
    "dwt": (vp.dwt, vp.idwt),
    "swt": (vp.swt, vp.iswt),
    "wpt": (vp.wpt, vp.iwpt),
    "best basis": (lambda data, **options: vp.wpt(data, basis="best", **options), vp.iwpt),
    "mra": (vp.mra, lambda scales: scales.sum("scale")),
}

pytestmark = pytest.mark.filterwarnings("ignore:Level value")


def noise(*shape, dims=CUBE):
    return labelled(np.random.default_rng(0).standard_normal(shape), dims[-len(shape) :])


def energy(result):
    parts = result.data_vars.values() if isinstance(result, xr.Dataset) else [result]
    return sum(float(np.sum(np.abs(part.values.astype(complex)) ** 2)) for part in parts)


def assert_near(result, expected, share=1e-5):
    np.testing.assert_allclose(result, expected, rtol=0, atol=share * np.abs(np.asarray(expected)).max())


@pytest.mark.parametrize("transform", PAIRS)
def test_every_wavelet_reconstructs(transform):
    forward, inverse = PAIRS[transform]
    data = noise(2, 301)
    errors = {name: float(np.abs(inverse(forward(data, wavelet=name)) - data).max()) for name in wavelets.names()}
    assert {name: error for name, error in errors.items() if not error < 1e-5 * np.abs(data).max()} == {}


@pytest.mark.parametrize("transform", PAIRS)
@given(
    shape=st.tuples(st.integers(2, 9), st.integers(2, 11), st.integers(2, 140)),
    dims=st.sampled_from(DIMS),
    wavelet=st.sampled_from(["haar", "db2", "db3", "sym4", "bior2.2"]),
    mode=st.sampled_from(MODES),
    levels=st.integers(1, 3),
)
def test_any_shape_along_any_dimensions_reconstructs(transform, shape, dims, wavelet, mode, levels):
    (forward, inverse), data = PAIRS[transform], noise(*shape)
    mode = None if transform == "best basis" or (transform, mode) == ("swt", "symmetric") else mode
    levels = min(levels, *(data.sizes[dim].bit_length() - 1 for dim in dims))
    result = inverse(forward(data, wavelet=wavelet, levels=levels, dims=dims, mode=mode))
    xr.testing.assert_allclose(result, data, atol=1e-5 * float(np.abs(data).max()))


@pytest.mark.parametrize("transform", ["dwt", "swt", "wpt", "best basis"])
@pytest.mark.parametrize(
    ("wavelet", "dims"), [("bl3", "time"), ("bl5", "time"), ("dmey", "time"), *(("db3", d) for d in DIMS)]
)
def test_orthogonal_transforms_keep_the_energy_at_odd_lengths(transform, wavelet, dims):
    data = noise(9, 11, 77)
    assert energy(PAIRS[transform][0](data, wavelet=wavelet, levels=2, dims=dims)) == pytest.approx(
        energy(data), rel=1e-5
    )


@given(
    shape=st.tuples(st.integers(4, 9), st.integers(4, 11), st.integers(4, 200)),
    dims=st.sampled_from(DIMS),
    wavelet=st.sampled_from(["haar", "db3", "db8", "coif2", "bior4.4", "rbio1.3"]),
    mode=st.sampled_from(MODES),
)
def test_dwt_agrees_with_pywavelets(shape, dims, wavelet, mode):
    data = noise(*shape)
    result = vp.dwt(data, wavelet, 2, dims, mode=mode)
    coarse, *details = pywt.wavedecn(data.values, wavelet, mode, 2, axes=data.get_axis_num(dims))
    assert_near(result["a" * len(dims) + "2"], coarse)
    for level, bands in zip((2, 1), details, strict=True):
        for word, band in bands.items():
            assert_near(result[f"{word}{level}"], band)


def assert_shifted_copy(result, expected):
    """Equal after a circular shift."""
    lag = np.unravel_index(
        np.fft.ifftn(np.fft.fftn(result) * np.fft.fftn(expected).conj()).real.argmax(), expected.shape
    )
    assert_near(result, np.roll(expected, lag, range(expected.ndim)))


@pytest.mark.parametrize("wavelet", ["haar", "db4", "sym5", "coif1"])
def test_swt_agrees_with_pywavelets(wavelet):
    data = noise(32, 64)
    expected = pywt.swt(data[0].values, wavelet, 3, trim_approx=True, norm=True)[::-1]
    for band, other in zip(vp.swt(data[0], wavelet, 3).values, expected, strict=True):
        assert_shifted_copy(band, other)
    result = vp.swt(data, wavelet, 2, ["crossline", "time"], mode="periodization")
    for word, other in pywt.swtn(data.values, wavelet, 2, trim_approx=True, norm=True)[1].items():
        assert_shifted_copy(result.sel(subband=f"{word}2").values, other)


@pytest.mark.parametrize(("decimated", "mode"), [(False, "periodization"), *((True, mode) for mode in MODES)])
def test_mra_agrees_with_pywavelets(decimated, mode):
    data = noise(3, 128)
    expected = pywt.mra(data.values, "db4", 3, transform="dwt" if decimated else "swt", mode=mode)[::-1]
    assert_near(vp.mra(data, "db4", 3, mode=mode, decimated=decimated), expected)


@pytest.mark.parametrize("mode", MODES)
def test_wpt_agrees_with_pywavelets(mode):
    data = noise(200)
    nodes = pywt.WaveletPacket(data.values, "db4", mode, 3).get_level(3, "freq")
    for packet, node in zip(vp.wpt(data, "db4", 3, mode=mode).values, nodes, strict=True):
        assert_shifted_copy(packet, np.pad(node.data, (0, len(packet) - len(node.data))))


def test_battle_lemarie_filters_are_the_published_ones():
    # Mallat (1989), table 1, for a filter that sums to 1.
    cubic = wavelets.wavelet("bl3").rec_lo
    np.testing.assert_allclose(cubic[47:52] / np.sqrt(2), [0.542, 0.307, -0.035, -0.078, 0.023], atol=6e-4)
    lags = np.arange(-300, 300) / 300
    for name, moments in (("bl3", 4), ("bl5", 6)):
        polynomial = vp.dwt(traces(lags ** (moments - 1)), name, 1).d1[0, 100:-100]
        assert np.abs(polynomial).max() < 1e-5


@pytest.mark.parametrize("wavelet", ["bl3", "haar", "db8", "sym4", "bior3.5"])
@pytest.mark.parametrize("mode", MODES)
def test_an_impulses_coefficients_are_labelled_with_its_time_and_place(wavelet, mode):
    """Over all the shifts that decimation tells apart, the centre of energy lies on the impulse."""

    def error(band, dim, wanted):
        weights = (band**2).sum([other for other in band.dims if other not in (dim, "shift")])
        return float(((band[dim] - wanted) * weights).sum() / weights.sum())

    shifts = xr.DataArray(np.arange(8), dims="shift")
    impulses = np.zeros((8, 1024))
    impulses[range(8), 500 + np.arange(8)] = 1
    data, when = labelled(impulses, ("shift", "time"), start=100).drop_vars("shift"), 2100 + 4 * shifts
    for name, band in vp.dwt(data, wavelet, 3, mode=mode).items():
        assert abs(error(band, f"time_{name}", when)) < 0.01
    lateral = labelled(impulses[..., None] * [1, 1], ("shift", "cdp", "time")).drop_vars("shift")
    for name, band in vp.dwt(lateral, wavelet, 3, "cdp", mode=mode).items():
        assert abs(error(band, f"cdp_{name}", 1101 + 2 * shifts)) < 0.01
    for packet in vp.wpt(data, wavelet, 3, mode=mode):
        assert abs(error(packet, "time_wpt", when)) <= 16.01
    for band in vp.swt(data, wavelet, 3, mode=None if mode == "symmetric" else mode):
        assert abs(error(band, band.dims[-1], when)) <= 2.01


@pytest.mark.parametrize("frequency", [5, 11, 23, 45, 70, 99, 118])
def test_a_tone_lands_in_the_band_that_is_labelled_with_it(frequency):
    tone = traces(np.sin(2 * np.pi * frequency * 0.004 * np.arange(1000)))
    low, high = max(vp.dwt(tone).data_vars.values(), key=energy).band
    assert low < frequency < high
    for result in (vp.swt(tone), vp.mra(tone), vp.wpt(tone, levels=4)):
        strongest = max(result, key=energy)
        assert strongest.low < frequency < strongest.high


def test_a_plane_wave_lands_in_its_packet_and_flat_events_in_their_direction():
    place, time = np.ogrid[:96, :128]
    plane = traces(np.cos(2 * np.pi * (0.31 * place + 0.19 * time)))
    strength = (vp.wpt(plane, "sym8", 2, ["cdp", "time"]).wpt ** 2).sum(["cdp_wpt", "time_wpt"])
    best = strength[strength.argmax(...)]
    assert (best.wavenumber_cdp, best.frequency) == (0.3125, 46.875)
    flat = vp.dwt(traces(np.cos(2 * np.pi * (0 * place + 0.19 * time))), dims=["cdp", "time"])
    assert max(flat.data_vars.values(), key=energy).attrs.items() >= {"direction": "time", "scale": 2}.items()


def test_the_best_basis_is_the_least_entropy_of_all_bases():
    def entropy(values):
        shares = np.square(values[values != 0], dtype=float)
        return -np.sum(shares * np.log(shares))

    def costs(tree, path=""):
        """Of every way to tile a node."""
        own = [entropy(tree[path].data if path else tree.data)]
        return (
            own if len(path) == 3 else own + [a + b for a in costs(tree, path + "a") for b in costs(tree, path + "d")]
        )

    time = np.arange(128)
    signals = np.array([time == 50, np.sin(0.9 * time), np.sin(0.3 * time) + 4 * (time == 70), noise(128).values])
    result = vp.wpt(traces(signals), "db4", 3, basis="best")
    for signal, plane in zip(signals, result.transpose("cdp", ...).values, strict=True):
        assert entropy(plane) == pytest.approx(
            min(costs(pywt.WaveletPacket(signal, "db4", "periodization", 3))), abs=1e-3
        )
    assert (result.level[:, 0] == 0).all() and result.level[2, 1] == 3


def test_coefficients_can_be_selected_changed_and_inverted():
    data = volume("cube")
    bands = vp.dwt(data, "db4", 3)
    xr.testing.assert_allclose(vp.idwt(bands.sel(inline=105)).amplitude, data.amplitude.sel(inline=105), atol=1e-5)
    parts = pywt.wavedec(data.amplitude.values, "db4", "zero", 3)
    expected = pywt.waverec([pywt.threshold(part, 1, "hard") for part in parts], "db4", "zero")[..., :141]
    assert_near(vp.idwt(bands.where(abs(bands) >= 1)).amplitude, expected)
    assert_near(vp.idwt(bands.map(lambda band: band.where(abs(band) >= 1, 0))).amplitude, expected)
    packets = vp.wpt(data).wpt
    halves = [vp.iwpt(packets.where(side, 0)) for side in (packets.frequency < 30, packets.frequency >= 30)]
    xr.testing.assert_allclose(sum(halves), data.amplitude, atol=1e-5)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda data: vp.dwt(data, levels=8), "Give 1 to 7"),
        (lambda data: vp.swt(data, levels=0), "Give 1 to 7"),
        (lambda data: vp.wpt(data, levels=5, dims=["crossline", "time"]), "26 items along `crossline`. Give 1 to 4"),
        (lambda data: vp.dwt(data, "db99"), "db1-db38"),
        (lambda data: vp.mra(data, dims="inlin"), "Did you mean inline"),
        (lambda data: vp.dwt(data, dims=["time", "time"]), "different dimensions"),
        (lambda data: vp.wpt(data, basis="best", mode="zero"), "needs mode=periodization"),
        (lambda data: vp.idwt(data), "not the result of `dwt`"),
        (lambda data: vp.idwt(vp.swt(data)), "result of `swt`"),
        (lambda data: vp.swt(vp.swt(data)), "already a transform"),
        (lambda data: vp.mra(vp.mra(data)), "already has `scale`"),
        (lambda data: vp.idwt(vp.dwt(data).drop_vars("d1")), "lacks `d1`"),
        (lambda data: vp.idwt(vp.dwt(data).isel(time_d1=slice(9))), "`time_d1` has 9 items"),
        (lambda data: vp.iswt(vp.swt(data).sel(scale=2)), "`scale` has no items"),
    ],
)
def test_mistakes_get_the_valid_range_or_the_remedy(attempt, message):
    with pytest.raises(vp.VolprocError, match=message):
        attempt(volume("cube"))
