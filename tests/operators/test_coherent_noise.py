"""Each filter before stack, on models whose signal and noise are known."""

import numpy as np
import pytest
import xarray as xr
from support.measures import decibels, signal_to_noise
from support.volumes import labelled, volume

import volproc as vp
from volproc.synthetic import gathers
from volproc.synthetic.events import ormsby, ricker
from volproc.synthetic.shots import land_shots

CONE = {"velocities": (250, 900), "fmax": 20}


def gain_of(operator, model, **options):
    signal, noise = model
    return -decibels(operator(signal + noise, **options) - signal, noise)


def spread(offsets, start):
    """Reflections, and each operator's own kind of noise, on any spread."""
    times, distance = start + 4.0 * np.arange(500), np.abs(offsets)

    def hyperbolas(*events):
        return sum(ricker(times - np.hypot(time, 1000 * distance / v)[:, None], 25) for time, v in events)

    slow = 6 * ormsby(distance / 0.5 - start, (4, 7, 14, 18), 500, 4)
    noises = {"slow": slow, "air": 8 * ormsby(distance / 0.335 - start, (30, 45, 80, 100), 500, 4)}
    noises["multiple"] = 2 * hyperbolas((900, 1500), (1350, 1500))
    data = labelled(hyperbolas((500, 2200), (900, 2600), (1300, 3000), (1700, 3300)), ("channel", "time"), start=start)
    return data.assign_coords(offset=("channel", offsets)), noises


FILTERS = {
    "ground_roll": ("slow", {"velocities": (400, 620), "fmax": 18}, 22),
    "wavelet_fk": ("slow", {"velocities": (400, 620), "fmax": 18}, 18),
    "linear_noise": ("slow", {"velocities": 500}, 25),
    "airblast": ("air", {}, 20),
    "demultiple": ("multiple", {"velocity": 1500}, 20),
}
REGULAR = 25.0 * np.arange(1, 65)
SPREADS = {
    "off end": (REGULAR, 0),
    "behind the source": (-REGULAR[::-1], 0),
    "split": (2 * REGULAR - 1625, 0),
    "unsigned split": (np.abs(2 * REGULAR - 1625), 0),
    "uneven": (REGULAR + np.random.default_rng(0).uniform(-10, 10, 64), 0),
    "shuffled": (np.random.default_rng(0).permutation(REGULAR), 0),
    "late start": (REGULAR, 240),
    "early start": (REGULAR, -100),
}


@pytest.mark.parametrize("layout", SPREADS)
@pytest.mark.parametrize("name", FILTERS)
def test_any_spread_works_with_dead_traces_in_it(name, layout):
    (signal, noises), (kind, options, least) = spread(*SPREADS[layout]), FILTERS[name]
    live = ~np.isin(np.arange(64), [7, 20, 21, 50])
    data = (signal + noises[kind]).where(xr.DataArray(live, dims="channel"), 1e6).assign_coords(live=("channel", live))
    result, removed = (getattr(vp, name)(data, **options, output=output) for output in ("signal", "noise"))
    assert -decibels((result - signal)[live], noises[kind][live]) > least
    np.testing.assert_allclose(result + removed, data, atol=1e-5)


@pytest.mark.parametrize("name", FILTERS)
def test_traces_that_start_at_different_times_are_followed(name):
    (early, first), (late, second), (kind, options, _) = spread(REGULAR, 0), spread(REGULAR, 400), FILTERS[name]
    is_late = (np.arange(64) >= 32)[:, None]
    signal, noise = early.copy(data=np.where(is_late, late, early)), np.where(is_late, second[kind], first[kind])
    signal.coords["delay"] = ("channel", 400.0 * is_late[:, 0], {"axis_delay": 0.0})
    assert gain_of(getattr(vp, name), (signal, noise), **options) > 12


@pytest.mark.parametrize("name", [*FILTERS, "fk_filter", "nmo", "mute", "scale_filter"])
def test_data_with_no_offsets_is_sent_to_set_offsets(name):
    others = {"fk_filter": CONE, "scale_filter": {"attenuation": [1], "velocities": (250, 900)}}
    options = FILTERS[name][1] if name in FILTERS else others.get(name, {"velocity": 2000})
    with pytest.raises(vp.VolprocError, match="set_offsets"):
        getattr(vp, name)(volume("shots").drop_vars("offset"), **options)


@pytest.mark.parametrize("spacing", [10, 25])
def test_wavelet_fk_on_table_5_1(spacing):
    assert gain_of(vp.wavelet_fk, gathers.slow_events(spacing), velocities=(550, 1700), fmax=35) > 24


@pytest.mark.parametrize(
    ("options", "least"),
    [
        (CONE, 24),
        ({}, 22),
        (CONE | {"method": "mute"}, 14),
        (CONE | {"method": "mute", "agc": 400}, 14),
        (CONE | {"method": "mute", "transform": "wavelet", "nmo": 2200}, 14),
    ],
)
def test_wavelet_fk_on_ground_roll(options, least):
    assert gain_of(vp.wavelet_fk, land_shots(), **options) > least


def test_nmo_protects_steep_reflections_from_the_wavelet_cells():
    signal, _ = spread(REGULAR, 0)
    options = {"velocities": (300, 6000), "fmax": 60, "method": "mute", "transform": "wavelet", "output": "noise"}
    lost, spared = (vp.wavelet_fk(signal, **options, nmo=nmo) for nmo in (None, [(500, 2200), (1700, 3400)]))
    assert decibels(spared, lost) < -6


def test_airblast_weighting_beats_its_mute():
    mute, weight = (gain_of(vp.airblast, gathers.air_wave(), band=(30, 110), method=m) for m in ("mute", "weight"))
    assert mute > 15 and weight > max(mute + 3, 25)


@pytest.mark.parametrize(
    ("method", "least", "error"), [("robust", 50, 0.002), ("weight", 40, 0.02), ("mute", 25, 0.03)]
)
def test_linear_noise_keeps_reflection_amplitudes(method, least, error):
    signal, noise = gathers.linear_event()
    result = vp.linear_noise(signal + noise, [914], method=method)
    assert -decibels(result - signal, noise) > least
    assert abs(result - signal).where(signal > 0.9)[10:-10].max() < error


def test_linear_noise_takes_several_velocities_that_are_slightly_wrong():
    assert gain_of(vp.linear_noise, gathers.slow_events(25), velocities=[1620, 990, 610]) > 25


def test_linear_noise_keeps_to_its_gates_and_its_direction():
    signal, _ = spread(REGULAR, 0)
    early, late, back = (ormsby(t + REGULAR / v, (5, 15, 40, 60), 500, 4) for t, v in ((100, 2), (900, 2), (1900, -1)))
    removed = vp.linear_noise(signal + early + late + back, [2000, -1000], [(0, 300), (1500, 2200)], output="noise")
    assert signal_to_noise(removed, early + back) > 20


@pytest.mark.parametrize(("model", "least", "published"), [(1, 150, 60), (2, 90, 40), (3, 80, 20)])
def test_demultiple_on_table_6_1(model, least, published):
    signal, noise = gathers.multiples(model)

    def stacked(data):
        return vp.stack(vp.nmo(data, gathers.PRIMARIES))

    for method, ratio in {"robust": least, "weight": published, "mute": 15}.items():
        result = vp.demultiple(signal + noise, gathers.MULTIPLES, method=method)
        assert gathers.multiple_ratio(stacked(result), stacked(signal)) > ratio, method


def test_demultiple_leaves_primaries_and_what_is_outside_its_gates():
    signal, noise = gathers.multiples(2)
    assert decibels(vp.demultiple(signal, gathers.MULTIPLES, output="noise"), signal) < -22
    removed = vp.demultiple(signal + noise, gathers.MULTIPLES, gates=(1800, 4000), output="noise")
    assert not removed.sel(time=slice(1600)).any() and removed.max() > 0.9


@pytest.mark.parametrize(("velocity", "kept"), [(600, 0), (-600, 0), (3000, 1), (1e9, 1)])
def test_fk_filter_rejects_its_fan_in_both_directions(velocity, kept):
    offsets = 5.0 * np.arange(128)
    event = labelled(ricker(4.0 * np.arange(600) - 1200 - 1000 * offsets[:, None] / velocity, 20), ("channel", "time"))
    result = vp.fk_filter(event.assign_coords(offset=("channel", offsets)), (400, 900))
    assert decibels((result - kept * event)[30:-30], event[30:-30]) < -25


@pytest.mark.parametrize(("frequency", "left"), [(90, 1), (22, 0.25), (11, 1), (1, 0)])
def test_scale_filter_gives_each_octave_its_own_attenuation(frequency, left):
    tone = labelled([np.sin(2 * np.pi * frequency * 0.004 * np.arange(3000))], ("cdp", "time"))
    result = vp.scale_filter(tone, {3: 0.75, 6: 1}, wavelet="bl5")
    assert abs(result[:, 1200:1800]).max() == pytest.approx(left, abs=0.02)


def test_scale_filter_acts_inside_each_scale_s_own_zone():
    data = sum(land_shots())
    removed = vp.scale_filter(data, {4: 0.5, 5: 1}, {4: (250, 900, 0, 800), 5: (400, 600)}, output="noise")
    scales, seconds = vp.mra(data, "db10"), data.time / 1000
    distance = abs(data.offset)
    first = (seconds > distance / 900) & (seconds < distance / 600 - 0.1) & (seconds < 0.8)
    second = (seconds > distance / 600) & (seconds < distance / 400) & (seconds > 0.85)
    for zone, expected in ((first, 0.5 * scales.sel(scale=4)), (second, scales.sel(scale=5))):
        assert zone.any() and abs(removed - expected).where(zone).max() < 1e-5
    assert not removed.where(seconds < distance / 900 - 0.1, 0).any()


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("airblast", {"band": (130, 200)}, "Nyquist, 125"),
        ("airblast", {"velocity": 0.33}, "greater than or equal to 10"),
        ("linear_noise", {"velocities": [1.5]}, "km/s"),
        ("linear_noise", {"velocities": [900, 1500, 300], "gates": [(0, 1), (2, 3)]}, "2 gates for 3"),
        ("linear_noise", {"velocities": 900, "gates": (300, 100)}, "first,last"),
        ("demultiple", {"velocity": 1.5}, "km/s"),
        ("scale_filter", {"attenuation": [0, 2]}, "less than or equal to 1"),
        ("scale_filter", {"attenuation": {4: 1}, "zones": {5: (250, 900)}}, "needs an attenuation"),
    ],
)
def test_impossible_options_are_refused(name, options, message):
    with pytest.raises(vp.VolprocError, match=message):
        getattr(vp, name)(volume("shots"), **options)
