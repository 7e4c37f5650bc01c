import threading
import weakref

import dask
import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from support.measures import decibels
from support.volumes import assert_close, volume

import volproc as vp
from volproc.kernels.imaging.isochrons import Isochrons
from volproc.synthetic.cubes import labelled_cube
from volproc.synthetic.events import ricker

TIMES, X = 4.0 * np.arange(400), 12.5 * np.arange(241)


def line(*arrivals):
    return labelled_cube(sum(ricker(TIMES - times[:, None], 25) for times in arrivals)).assign_coords(cdp_x=("cdp", X))


def model(gradient=0.0, step=10.0, width=3000, depth=1500):
    x, z = np.arange(0, width + 1, step), np.arange(0, depth + 1, step)
    return xr.DataArray(2000 + gradient * z + 0 * x[:, None], {"x": x, "depth": z}, name="velocity")


def correlation(first, second):
    return np.corrcoef(np.ravel(first), np.ravel(second))[0, 1]


def focus(image, **near):
    return float((image.sel(near) ** 2).sum() / (image**2).sum())


@pytest.mark.parametrize("form", ["constant", "v(t)", "v(x,t)"])
def test_a_diffraction_collapses_to_its_apex(form):
    lateral = xr.DataArray([[1600.0, 2000], [2000, 2400]], {"cdp": [1, 241], "time": [0, 1600]})
    velocity = {"constant": 2000, "v(t)": [(0, 1500), (1600, 2500)], "v(x,t)": lateral}[form]
    image = vp.time_migration(line(np.hypot(800, X - 1500)), velocity)
    peak = vp.envelope(image).argmax(...)
    assert (peak["cdp"], peak["time"]) == (120, 200)
    assert focus(image, cdp=slice(116, 126), time=slice(750, 850)) > 0.85


def test_a_diffraction_collapses_in_3_d_on_unequal_bins():
    distance = np.hypot(25.0 * (np.arange(41) - 18)[:, None], 15.0 * (np.arange(67) - 35))
    cube = labelled_cube(ricker(TIMES[:180] - np.hypot(300, distance)[..., None], 20))
    image = vp.time_migration(cube, 2000, (25, 15))
    assert [int(place) for place in vp.envelope(image).argmax(...).values()] == [18, 35, 75]
    assert focus(image, inline=slice(17, 21), crossline=slice(32, 40), time=slice(250, 350)) > 0.8


@pytest.mark.parametrize("dip", [20, -40])
def test_a_dipping_plane_moves_to_its_true_dip(dip):
    sine, tangent = np.sin(np.radians(dip)), np.tan(np.radians(dip))
    image = vp.time_migration(line(600 * np.cos(np.radians(dip)) + (X - 1500) * sine), 2000)
    np.testing.assert_allclose(image[100:140].idxmax("time"), 600 + (X[100:140] - 1500) * tangent, atol=2.5)
    np.testing.assert_allclose(image[100:140].max("time"), 1, atol=0.1)


def test_a_bow_tie_becomes_a_syncline():
    fine = np.linspace(0, 3000, 6001)
    depth = 600 + 400 * np.exp(-(((fine - 1500) / 400) ** 2))
    # Each piece of the reflector answers along its normal, and the tight fold's answers cross.
    surface, delay = fine + depth * np.gradient(depth, fine), depth * np.hypot(1, np.gradient(depth, fine))
    crossings = [np.flatnonzero(np.diff(np.sign(surface - x - 1e-6))) for x in X]
    assert len(crossings[120]) == 3
    data = line(0 * X).copy(data=[ricker(TIMES - delay[found][:, None], 25).sum(0) for found in crossings])
    found = vp.envelope(vp.time_migration(data, 2000)).idxmax("time")
    assert np.quantile(abs(found - np.interp(X, fine, depth))[40:200], 0.9) < 8


@pytest.mark.parametrize("start", [0, 400])
@pytest.mark.parametrize("axes", [1, 2])
def test_a_flat_reflector_keeps_its_amplitude_and_phase(axes, start):
    trace = ricker(TIMES[:250] - 600, 25)
    data = labelled_cube(np.broadcast_to(trace, (*[81] * axes, 250))).sel(time=slice(start, None))
    for operator, error in ((vp.time_migration, 0.04), (vp.time_modelling, 0.08)):
        np.testing.assert_allclose(
            operator(data, [(0, 1700), (1000, 2200)], 25)[(40,) * axes], trace[start // 4 :], atol=error
        )


def test_anti_aliasing_quiets_a_coarse_line():
    data = line(900 + 0 * X)[::4]
    with_it, without = (vp.time_migration(data, 2000, antialias=on)[30].sel(time=slice(800)) for on in (True, False))
    assert decibels(with_it, without) < -15


def test_the_dip_limit_and_the_aperture_cut_an_impulse_response():
    spike = line(1000 + 1e4 * (X != 1500))
    for options, reach in (({"max_dip": 30}, 520), ({"aperture": 300}, 300)):
        extent = abs(X - 1500)[(abs(vp.time_migration(spike, 2000, **options)) > 1e-4).any("time")].max()
        assert 0.9 * reach < extent < 1.02 * reach


@settings(max_examples=12)
@given(st.integers(0, 1000), st.sampled_from([(30,), (7, 11), (9, 1)]), st.booleans(), st.floats(10, 85), st.booleans())
def test_time_modelling_is_the_adjoint(seed, shape, varies, max_dip, antialias):
    rng = np.random.default_rng(seed)
    data, image = (
        labelled_cube(rng.standard_normal((*shape, 90))).assign_coords(time=TIMES[:90] + 4 * (seed % 30 - 5))
        for _ in "12"
    )
    options = {"velocity": data * 0 + rng.uniform(1500, 2500, data.shape) if varies else 1800, "spacing": 20}
    options |= {"max_dip": max_dip, "antialias": antialias}
    migrated, modelled = vp.time_migration(data, **options), vp.time_modelling(image, **options)
    error = (migrated.astype(float) * image).sum() - (modelled.astype(float) * data).sum()
    assert abs(error) < 1e-5 * np.linalg.norm(migrated)


def test_an_aperture_of_many_blocks_runs_in_little_memory(tmp_path):
    data = volume("cube")
    vp.save(data, tmp_path / "in.zarr")
    (stage,) = vp.plan(tmp_path / "in.zarr", "time_migration velocity=2500", memory="30MB").stages
    assert stage.memory <= 15e6 and stage.halo["inline"][0] > 2 * stage.tile["inline"]
    vp.run(tmp_path / "in.zarr", tmp_path / "out.zarr", "time_migration velocity=2500", memory="30MB")
    assert_close(vp.open(tmp_path / "out.zarr"), vp.time_migration(data, 2500))


def test_keeping_a_sixth_gives_nearly_the_full_image():
    data = line(
        300 + 0 * X, 500 + 0.05 * X, 700 + 0.2 * X, np.hypot(900, X - 1000), np.hypot(1200, X - 2000), 1450 + 0 * X
    )
    full = vp.time_migration(data, 2000)
    scores = [correlation(vp.time_migration(data, 2000, keep=keep), full) for keep in (0.02, 1 / 6, 1)]
    assert scores[0] < 0.9 and scores[1] > 0.98 and scores[2] > 0.995
    np.testing.assert_allclose(vp.time_migration(data, 2000, threshold=100), data, atol=1e-6)
    assert correlation(vp.time_migration(data, 2000, threshold=0.05), full) > 0.99


@pytest.mark.parametrize("gradient", [0, 0.7])
def test_traveltimes_match_their_closed_forms(gradient):
    velocity = model(gradient).isel(x=slice(None, None, 2))
    found = vp.traveltimes(velocity, [0, 1234.5, 1500])
    distance = np.hypot(found.x - found.source, found.depth)
    exact = np.arccosh(1 + (gradient * distance) ** 2 / (4000 * velocity)) / gradient if gradient else distance / 2000
    assert abs(found / (1000 * exact) - 1).where(distance > 0).max() < (0.002 if gradient else 1e-5)


def test_traveltimes_find_a_head_wave():
    layers = model(step=5, depth=300)
    found = vp.traveltimes(layers.where(layers.depth < 100, 4000), 0).sel(x=2000, depth=0)
    assert found == pytest.approx(500 + 195 * np.cos(np.pi / 6) / 2, rel=0.005)


def shots(arrival, sources=tuple(range(500, 2501, 100))):
    source, offset = np.meshgrid(sources, 20.0 * np.arange(-24, 25), indexing="ij")
    dims = ("shot", "channel")
    coords = {"time": TIMES, "source_x": (dims, source), "group_x": (dims, source + offset)}
    return xr.DataArray(
        ricker(TIMES - arrival(source, source + offset)[..., None], 25), coords, (*dims, "time"), "amplitude"
    )


def test_depth_migration_focuses_a_point_in_a_gradient():
    def leg(x):
        return 1000 * np.arccosh(1 + 0.49 * ((x - 1400) ** 2 + 800**2) / (4000 * 2560)) / 0.7

    for data in (line(2 * leg(X)), shots(lambda source, group: leg(source) + leg(group))):
        image = vp.depth_migration(data, model(0.7))
        assert [int(place) for place in vp.envelope(image).argmax(...).values()] == [140, 80]
        assert focus(image, x=slice(1340, 1460), depth=slice(740, 860)) > 0.8


@pytest.mark.parametrize("gradient", [0, 0.7])
def test_a_flat_reflector_comes_to_its_depth_with_its_amplitude(gradient):
    def time(offset):
        distance = np.hypot(offset / 2, 700)
        return 2000 * np.arccosh(1 + (gradient * distance) ** 2 / (4000 * 2490)) / gradient if gradient else distance

    velocity = model(gradient, step=5, depth=1000).isel(x=slice(None, None, 4))
    for data in (line(time(0 * X)), shots(lambda source, group: time(group - source))):
        trace = vp.depth_migration(data, velocity).sel(x=1500)
        np.testing.assert_allclose(
            trace, ricker(2000 * (trace.depth - 700) / velocity.sel(x=0, depth=700), 25), atol=0.1
        )


@pytest.mark.parametrize("kind", ["line", "spread"])
def test_depth_modelling_is_the_adjoint(kind):
    data = volume(kind).amplitude
    data = data.assign_coords(cdp_x=data.cdp_x * 0.3 - 149_000) if kind == "line" else data
    velocity = model(0.7, depth=700) * (1 + 0.1 * np.sin(model().x / 300))
    image = velocity.copy(data=np.random.default_rng(0).standard_normal(velocity.shape))
    migrated, modelled = vp.depth_migration(data, velocity), vp.depth_modelling(image, velocity, data)
    assert float((migrated * image).sum()) == pytest.approx(float((modelled.astype(float) * data).sum()), rel=1e-5)
    xr.testing.assert_equal(modelled.cdp_x, data.cdp_x)


@pytest.mark.parametrize("wavelet", ["burg", "ricker"])
def test_both_algorithms_migrate_atoms_alike(wavelet):
    events = [lambda s, g, z=z: np.hypot(z + 0.05 * (s + g - 3000), (g - s) / 2) for z in (400, 700, 1000, 1300)]
    data = sum(shots(event) for event in events)
    full, found, scanned = (
        vp.depth_migration(data, model(), wavelet=wavelet, **options)
        for options in ({}, {"atoms": 10}, {"atoms": 10, "method": "scan"})
    )
    assert correlation(found, full) > 0.98 and correlation(found, scanned) > 0.995
    # One atom takes the strongest event of each trace, and leaves the others out.
    one = vp.depth_migration(data + shots(events[1]), model(), 1, wavelet=wavelet)
    assert correlation(one, vp.depth_migration(shots(events[1]), model())) > 0.98


def test_each_table_is_made_once_and_few_are_held_at_a_time(monkeypatch):
    made, held, most, lock = [], weakref.WeakValueDictionary(), [], threading.Lock()
    make = Isochrons.tables

    def counted(self, positions):
        tables = make(self, positions)
        with lock:
            made.extend(positions)
            held[len(made)] = tables
            most.append(len(held))
        return tables

    monkeypatch.setattr(Isochrons, "tables", counted)
    data = shots(lambda source, group: 300 + 0 * source, np.arange(500, 11500, 60))[..., :100]
    with dask.config.set(num_workers=2):
        vp.depth_migration(data, model(step=20, width=12000, depth=300))
    assert len(made) == len(set(made)) == len(np.unique(data.group_x))
    assert max(most) < len(most) / 2


def test_a_model_may_come_through_seg_y_and_the_image_go_back(tmp_path):
    velocity, data = model(0.7, step=20), line(800 + 0 * X)
    vp.export(velocity, tmp_path / "v.sgy")
    vp.export(data, tmp_path / "in.sgy")
    vp.run(tmp_path / "in.sgy", tmp_path / "out.sgy", [{"depth_migration": {"velocity": tmp_path / "v.sgy"}}])
    found = vp.open(tmp_path / "out.sgy")
    np.testing.assert_allclose(found.amplitude, vp.depth_migration(data, velocity), atol=1e-5)
    np.testing.assert_array_equal(found.cdp_x, velocity.x)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("time_migration", {"velocity": 0}, "positive"),
        ("time_migration", {"velocity": 2.0}, "km/s"),
        ("time_migration", {"velocity": xr.DataArray(2000 + TIMES[:100], {"time": TIMES[:100]})}, "covers `time`"),
        ("time_migration", {"velocity": xr.DataArray([2000.0] * 3, {"cdp": [1, 2, 3]})}, "covers `cdp`"),
        ("depth_migration", {"velocity": model() / 1000}, "km/s"),
        ("depth_migration", {"velocity": model().where(model().x != 50, 0)}, "positive"),
        ("depth_migration", {"velocity": model(width=2000)}, "covers `x` from 0 to 2000"),
        ("depth_migration", {"velocity": model()[:, 30:]}, "reach the surface"),
        ("depth_migration", {"velocity": 2000}, "depths"),
        ("depth_migration", {"velocity": 2000, "depths": (1e6, 0.01)}, "coarser grid"),
    ],
)
def test_a_velocity_that_cannot_be_right_is_refused(name, options, message):
    with pytest.raises(vp.VolprocError, match=message):
        getattr(vp, name)(line(0 * X), **options)


def test_migration_asks_for_a_spacing_or_a_stack():
    for name, velocity in {"time_migration": 2000, "depth_migration": model()}.items():
        with pytest.raises(vp.VolprocError, match="`spacing`"):
            getattr(vp, name)(line(0 * X).drop_vars("cdp_x"), velocity)
    with pytest.raises(vp.VolprocError, match="Stack it first"):
        vp.time_migration(volume("shots"), 2000)
