"""The commands, as a user types them."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import segyio
from matplotlib.image import imread
from support.segyfile import write_cube
from support.volumes import assert_close

import volproc as vp
from volproc.io.segy.source import SegySource


@pytest.fixture
def cube(tmp_path):
    return write_cube(tmp_path / "in.sgy", (20, 24, 130), code=1)[0]


def test_the_main_job(cli, cube):
    assert "3-D stack" in cli("ingest", cube, "a.zarr")
    assert "100%" in cli("run", "a.zarr", "b.zarr", "agc window=100", "coherence")
    assert_close(vp.open("b.zarr"), vp.coherence(vp.agc(vp.open(cube), window=100)))
    cli("export", "a.zarr", "out.sgy")
    assert Path("out.sgy").read_bytes() == cube.read_bytes()
    assert "agc window=100" in cli("info", "b.zarr")
    assert json.loads(cli("info", "b.zarr", "--json"))["variables"] == {
        "coherence": {"inline": 20, "crossline": 24, "time": 130}
    }


def test_a_flow_runs_from_segy_to_segy(cli, cube, tmp_path):
    Path("flow.yaml").write_text("steps:\n  - agc: {window: 100}\n")
    cli("run", cube, "out.sgy", "--flow", "flow.yaml")
    np.testing.assert_array_equal(segyio.tools.cube("out.sgy"), vp.agc(vp.open(cube), 100).amplitude)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["flow.yaml", "in.sgy", "out.sgy"]


def test_a_plan_reads_no_samples_and_writes_nothing(cli, cube, tmp_path, monkeypatch):
    monkeypatch.delattr(SegySource, "read")
    printed = cli("plan", cube, "agc", "coherence traces=5", "--memory", "1MB")
    assert all(
        word in printed for word in ("Stage 1", "tiles", "inline 2, crossline 2; overhead", "memory per task", "Output")
    )
    assert list(tmp_path.iterdir()) == [cube]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "in.sgy", "out.zarr", "agc", "coherance"], "Did you mean coherence"),
        (
            ["run", "in.sgy", "out.zarr", "agc", "bandpass corners=[5,10,100,200]"],
            "Step 2: bandpass: The corner 200 Hz",
        ),
        (["run", "in.sgy", "out.zarr", "ground_roll velocities=[250,900] fmax=20"], "set_offsets"),
        (["run", "in.sgy", "out.zarr"], "No steps"),
        (["run", "in.sgy", "out.zarr", "agc", "--flow", "f.yaml"], "one or the other"),
        (["run", "in.sgy", "out.zarr", "--flow", "f.yaml"], "f.yaml does not exist"),
        (["run", "in.sgy", "out.zarr", "agc", "--memory", "lots"], "such as 2GB"),
        (["run", "in.sgy", "out.zarr", "coherence", "--memory", "1kB"], "Raise --memory"),
        (["run", "in.sgy", "out.zarr", "agc", "--workers", "0"], "from 1 up"),
        (["run", "in.sgy", "out.sgy", "dwt"], "--variable"),
        (["ingest", "missing.sgy", "out.zarr"], "missing.sgy does not exist"),
        (["ingest", "in.sgy", "other.sgy"], "named like SEG-Y"),
        (["ingest", "in.sgy", "in.sgy/out.zarr"], "write over the input"),
        (["ingest", "in.sgy", "out.zarr", "--keys", "inlin=5"], "Did you mean inline"),
        (["ingest", "nowhere://in.sgy", "out.zarr"], "Cannot reach"),
        (["info", "."], "not a Zarr store"),
        (["plot", "in.sgy", "--out", "a.png", "--inline", "999"], "It has 10 to 29"),
        (["plot", "in.sgy", "--out", "a.png", "--shot", "1"], "no `shot`"),
        (["plot", "in.sgy", "--out", "a.txt"], "picture format"),
        (["ops", "agk"], "Did you mean agc"),
    ],
)
def test_a_mistake_gets_a_message_before_any_work(cli, cube, tmp_path, arguments, message):
    assert message in cli(*arguments, code=1)
    assert list(tmp_path.iterdir()) == [cube]


def test_an_existing_output_needs_overwrite(cli, cube):
    for command in (
        ["ingest", cube, "a.zarr"],
        ["export", "a.zarr", "a.sgy"],
        ["run", "a.zarr", "b.su", "agc"],
    ):
        cli(*command)
        assert "--overwrite" in cli(*command, code=1)
        cli(*command, "--overwrite")


def test_ops_shows_the_declarations(cli):
    assert "Automatic gain control" in cli("ops")
    assert "window=500" in cli("ops", "agc")


def test_plot_writes_a_picture(cli, cube):
    cli("run", cube, "a.zarr", "agc")
    cli("plot", "a.zarr", "--out", "one.png", "--time", "100")
    cli("plot", "a.zarr", "--against", cube, "--out", "three.png")
    assert imread("three.png").shape[1] > 1.8 * imread("one.png").shape[1]


def python(code):
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout


def test_help_imports_no_numerical_library():
    code = "import sys; from volproc.cli.main import exit_code; exit_code(['--help']); print(sorted(sys.modules))"
    printed = python(code)
    assert "ingest" in printed and "'numpy'" not in printed


@pytest.mark.parametrize("imports", ["volproc, xarray", "xarray, volproc"])
def test_the_accessor_is_there_in_either_order_of_imports(imports):
    assert python(f"import {imports}; print(xarray.DataArray().vp.agc.__name__)") == "agc\n"
