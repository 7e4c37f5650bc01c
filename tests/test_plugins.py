"""Users' operators, from files, modules and installed packages."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from support.volumes import assert_close, volume

import volproc as vp

PLUGIN = '''
import volproc as vp
from own_numbers import FACTOR


def kernel(tile):
    return FACTOR * tile.samples


@vp.operator()
def amplify(grid):
    """Make it louder."""
    return vp.Step(kernel=kernel)
'''


def command(*arguments, **environment):
    """In a process of its own, as a plugin's imports outlast a test."""
    done = subprocess.run(
        [sys.executable, "-P", "-m", "volproc", *arguments],
        capture_output=True,
        text=True,
        env=os.environ | environment,
    )
    return done.returncode, done.stdout + done.stderr


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    vp.save(volume("line"), "in.zarr")
    (tmp_path / "code").mkdir()
    (tmp_path / "code/mine.py").write_text(PLUGIN)
    (tmp_path / "code/own_numbers.py").write_text("FACTOR = 3\n")
    return tmp_path


def test_a_plugin_reaches_workers_that_cannot_import_it(folder):
    code, printed = command("run", "in.zarr", "out.zarr", "amplify", "--plugin", "code/mine.py", "--workers", "2")
    assert code == 0, printed
    assert_close(vp.open("out.zarr"), 3 * volume("line"))
    Path("code/own_numbers.py").write_text("FACTOR = 40\n")
    code, printed = command("run", "in.zarr", "out.zarr", "amplify", "--plugin", "code/mine.py", "--resume")
    assert code == 1 and "an operator's code" in printed


def test_a_plugin_may_be_a_module(folder, monkeypatch):
    monkeypatch.chdir("code")
    assert "Make it louder" in command("ops", "--plugin", "mine")[1]
    assert "amplify" in command("plan", "../in.zarr", "amplify", "--plugin", "mine")[1]


def test_installed_packages_add_operators_and_a_broken_one_harms_no_other(folder):
    (info := folder / "code/mine-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: mine\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[volproc.operators]\nbroken = not_there\nmine = mine\n")
    code, printed = command("run", "in.zarr", "out.zarr", "amplify", "--workers", "1", PYTHONPATH=str(folder / "code"))
    assert code == 0 and "not_there cannot be loaded" in printed, printed
    assert_close(vp.open("out.zarr"), 3 * volume("line"))


@pytest.mark.parametrize(
    ("plugin", "text", "message"),
    [
        ("absent.py", None, "is no Python file"),
        ("absent_module", None, "No module named 'absent_module'"),
        ("bad.py", "x = 1\ny = 1 / 0\n", "ZeroDivisionError: division by zero (bad.py, line 2)"),
        ("bad.py", "def (", "SyntaxError"),
    ],
)
def test_a_faulty_plugin_is_explained(cli, plugin, text, message):
    if text:
        Path(plugin).write_text(text)
    assert message in cli("ops", "--plugin", plugin, code=1)


def test_a_flow_file_loads_no_code(cli):
    Path("flow.yaml").write_text("plugins: [mine.py]\nsteps: [agc]\n")
    assert "a flow has only `steps`" in cli("plan", "in.zarr", "--flow", "flow.yaml", code=1)


@pytest.mark.parametrize("name", ["agc", "calculate", "envelope"])
def test_a_users_operator_wins_over_a_built_in_one_and_breaks_nothing(name, tmp_path):
    def negated(grid):
        return vp.Step(kernel=lambda tile: -tile.samples)

    data, names, built_in, negated.__name__ = volume("line"), dir(vp), getattr(vp, name), name
    with pytest.warns(vp.VolprocWarning, match=f"{name} .* has the name of a built-in one"):
        own = vp.operator()(negated)
    vp.run(data, tmp_path / "out.zarr", [name])
    for result in (own(data), getattr(data.vp, name)(), vp.open(tmp_path / "out.zarr")):
        np.testing.assert_array_equal(result.amplitude, -data.amplitude)
    assert dir(vp) == names and getattr(vp, name) is built_in


def test_the_name_may_be_taken_before_any_built_in_operator_is_loaded():
    program = (
        "import volproc as vp\n@vp.operator()\ndef headers(grid): return vp.Step()\n"
        "from volproc import *\nassert len(dir(vp)) > 60 and 'row for each trace' in vp.headers.__doc__"
    )
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.returncode == 0 and done.stderr.count("has the name of a built-in one") == 1, done.stderr
