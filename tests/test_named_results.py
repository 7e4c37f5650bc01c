"""`as=NAME` and `@NAME`, tables as outputs, and the history."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import zarr
from support.users import shot_shifts
from support.volumes import assert_close, volume

import volproc as vp

CORNERS = [5, 10, 40, 60]


def test_a_named_volume_is_kept_and_its_input_passed_on(tmp_path, small_tiles):
    data = volume("cube")
    steps = ["gain", f"bandpass corners={CORNERS} as=low", "agc", "calculate expression='a - 2 * b' b=@low"]
    vp.run(data, tmp_path / "out.zarr", steps)
    gained = vp.gain(data)
    assert_close(vp.open(tmp_path / "out.zarr"), vp.agc(gained) - 2 * vp.bandpass(gained, CORNERS))
    plan = vp.plan(data, steps)
    assert [stage.steps[0].split()[0] for stage in plan.stages] == ["gain", "bandpass", "agc"] and not plan.unplanned


def test_a_named_volume_serves_as_a_velocity(tmp_path):
    data = volume("line")
    vp.run(
        data, tmp_path / "out.zarr", ["calculate expression=1500+time as=v", "time_migration velocity=@v spacing=25"]
    )
    assert_close(vp.open(tmp_path / "out.zarr"), vp.time_migration(data, 1500 + data.time + 0 * data.cdp, 25), 1e-4)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("output", "table"),
    [("out.zarr", "out.zarr/volproc-tables/found.csv"), ("out.sgy", "out.found.csv"), ("out.csv", "out.found.csv")],
)
def test_a_named_table_is_used_and_saved_with_the_output(cli, output, table):
    data = volume("spread").drop_vars("header")
    vp.save(data, "in.zarr")
    Path("flow.yaml").write_text(
        "steps:\n- gain\n- shot_shifts:\n  as: found\n- statics: {shift: [@found, 4]}\n"
        + "- headers\n" * ("csv" in output)
    )
    assert table in cli("run", "in.zarr", output, "--flow", "flow.yaml")
    shifts = shot_shifts(vp.gain(data))
    pd.testing.assert_frame_equal(pd.read_csv(table), shifts.reset_index())
    if output != "out.csv":
        np.testing.assert_allclose(
            vp.open(output).amplitude, vp.statics(vp.gain(data), [shifts, 4]).amplitude, atol=1e-6
        )
    assert sorted(os.listdir()) == sorted({"flow.yaml", "in.zarr", output, table.split("/")[0]})
    if output == "out.zarr":
        assert "amplitude" in dict(zarr.open_group(output, mode="r", use_consolidated=False).arrays())
        assert "found" in cli("info", output)
        Path(table).write_text("shot,shift\n")
        assert "found.csv is cut short" in cli("verify", output, code=1)
        cli("run", "in.zarr", output, "--flow", "flow.yaml", "--resume")
        cli("verify", output)
        cli("run", "in.zarr", output, "agc", "--overwrite")
        assert not Path(table).exists()
    else:
        os.remove(output)
        assert "out.found.csv already exists" in cli("run", "in.zarr", output, "--flow", "flow.yaml", code=1)


def test_a_horizon_is_written_as_a_table_and_serves_as_a_volume(tmp_path, small_tiles):
    data = volume("cube")
    horizon = vp.pseudo_horizon(data, 300).pseudo_horizon
    vp.run(data, tmp_path / "map.csv", "pseudo_horizon time=300")
    table = pd.read_csv(tmp_path / "map.csv").set_index(["inline", "crossline"]).to_xarray()
    np.testing.assert_allclose(table.pseudo_horizon, horizon, atol=1e-3)
    np.testing.assert_array_equal(table.cdp_x, data.cdp_x)
    vp.run(data, tmp_path / "out.zarr", ["pseudo_horizon time=300 as=relief", "calculate expression=a+h h=@relief"])
    np.testing.assert_allclose(vp.open(tmp_path / "out.zarr").amplitude, data.amplitude + horizon.variable, atol=1e-3)
    assert (tmp_path / "out.zarr/volproc-tables/relief.csv").read_text() == (tmp_path / "map.csv").read_text()


def test_an_attribute_that_is_kept_reads_the_input_of_its_row(tmp_path):
    data = volume("line")
    vp.run(data, tmp_path / "out.zarr", ["envelope", "coherence as=c", "calculate expression=a*c c=@c"])
    expected = vp.envelope(data).envelope * vp.coherence(data).coherence
    np.testing.assert_allclose(vp.open(tmp_path / "out.zarr").envelope, expected, atol=1e-5)


@pytest.mark.parametrize(
    ("output", "steps", "message"),
    [
        ("o.zarr", ["headers as=picks", "statics shift=@pick"], "Step 2: .*none has as=pick. Did you mean picks"),
        ("o.zarr", ["statics shift=@late", "headers as=late"], "Step 1: .*earlier step"),
        ("o.zarr", ["agc as=a", "gain as=A"], "has as=A too"),
        ("o.zarr", ["headers as=../up"], "is no name"),
        ("o.zarr", ["headers", "agc"], "gives a table, and steps follow it"),
        ("o.zarr", ["headers"], "ends in .csv"),
        ("o.sgy", ["headers"], "ends in .csv"),
        ("o.csv", ["agc"], "the flow gives a volume"),
        ("o.zarr", ["agc as=a", "mute picks=@a"], "takes a table, and is given a volume"),
        ("o.zarr", ["headers as=h", "calculate expression=a*b b=@h"], "takes a volume, and is given a table"),
        ("o.zarr", ["shot_shifts as=s", "statics shift=@s", "nmo velocity=missing.txt"], "Step 3: .*does not exist"),
    ],
)
def test_a_faulty_flow_is_refused_before_any_work(tmp_path, output, steps, message):
    with pytest.raises(vp.VolprocError, match=message):
        vp.run(volume("shots"), tmp_path / output, steps)
    assert not os.listdir(tmp_path)


def test_a_volume_that_no_step_takes_is_pointed_out(tmp_path):
    with pytest.warns(vp.VolprocWarning, match="No step takes @even"):
        vp.run(volume("line"), tmp_path / "out.zarr", ["agc as=even", "gain"])
    assert_close(vp.open(tmp_path / "out.zarr"), vp.gain(volume("line")))


def test_the_history_tells_apart_computations_that_differ(tmp_path):
    line, gathers, file = volume("line"), volume("gathers"), tmp_path / "v.txt"
    velocity, picks = xr.DataArray([2000.0, 2500], {"time": [0.0, 1000]}), pd.DataFrame({"t": [0, 900], "v": 2000})

    def flow(*steps):
        vp.run(line, tmp_path / "out.zarr", steps, overwrite=True)
        return vp.open(tmp_path / "out.zarr")

    def with_file(text):
        file.write_text(text)
        return vp.nmo(gathers, file)

    def with_own(factor):
        @vp.operator()
        def own(grid, function=None):
            return vp.Step(kernel=lambda tile: factor * (function or abs)(tile.samples))

        return own

    def results():
        yield from (flow("envelope", "coherence"), vp.coherence(vp.envelope(line)))
        yield from (
            flow("agc as=b", "calculate expression=a-b b=@b"),
            flow("gain as=b", "calculate expression=a-b b=@b"),
        )
        yield from (vp.nmo(gathers, given) for given in (velocity, velocity + 1, picks, picks + 1, 2000))
        yield from (vp.nmo(gathers, [np.float32([0, speed])]) for speed in (2000, 2100))
        yield from (with_file("0 2000"), with_file("0 2100"), vp.nmo(gathers, 2000, stretch=None))
        yield from (with_own(2)(line), with_own(3)(line), with_own(3)(line, np.sign), with_own(3)(line, np.cos))

    first, second = ([result.attrs["history"] for result in results()] for _ in range(2))
    assert len(set(first)) == len(first) and first == second


def test_a_flows_history_is_that_flow(tmp_path):
    steps = ["agc as=b", "calculate expression='a - b' b=@b", "nmo velocity=2000 stretch=null", "envelope", "coherence"]
    vp.run(volume("shots"), tmp_path / "first.zarr", steps)
    lines = vp.open(tmp_path / "first.zarr").attrs["history"].splitlines()
    vp.run(volume("shots"), tmp_path / "again.zarr", [line.partition(": ")[2] for line in lines])
    xr.testing.assert_identical(vp.open(tmp_path / "again.zarr"), vp.open(tmp_path / "first.zarr"))
