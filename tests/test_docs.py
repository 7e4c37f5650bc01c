"""The manual's examples run as they are written, each page in a folder of its own."""

import re
import runpy
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import volproc as vp
from volproc.synthetic.cubes import faulted_cube
from volproc.synthetic.shots import land_shots

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(r"^```(python|sh|yaml)\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder, cube = tmp_path_factory.mktemp("inputs"), faulted_cube(24, 64, 256)
    vp.export(cube, folder / "cube.sgy")
    vp.export(cube.isel(inline=5, drop=True).rename(crossline="cdp"), folder / "line.sgy")
    vp.export(sum(land_shots(shots=3, channels=48, samples=750)), folder / "shots.sgy")
    return folder


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name)
def test_the_examples_run(page, inputs, tmp_path, cli):
    shutil.copytree(inputs, tmp_path, dirs_exist_ok=True)
    names = {"__name__": "page"}
    for language, code in blocks(page):
        if language == "yaml" or re.match(r"# \w+\.py\n", code):
            (tmp_path / code.split()[1]).write_text(code)  # named in its first comment
        elif language == "python":
            exec(code, names)
        else:
            for line in code.replace("\\\n", "").splitlines():
                if line.startswith("volproc "):
                    cli(*shlex.split(line, comments=True)[1:])


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    for target in re.findall(r"\]\(([^)#]+)", page.read_text()):
        assert (page.parent / target).exists(), target


def test_the_reference_and_the_signatures_follow_the_declarations():
    for path, make in runpy.run_path(ROOT / "docs/generate.py")["FILES"].items():
        assert path.read_text(encoding="utf-8") == make(), "run `make reference`"


def test_a_type_checker_sees_the_operators(tmp_path):
    lines = [
        "import volproc as vp",
        "data = vp.bandpass(vp.open('a.sgy'), [5, 10, 60, 80])",
        "vp.agc(data, windw=500)",
        "vp.coherence(data, method='other')",
        "vp.acg(data)",
    ]
    (tmp_path / "user.py").write_text("\n".join(lines))
    done = subprocess.run(
        [sys.executable, "-m", "mypy", tmp_path / "user.py"], cwd=ROOT, capture_output=True, text=True
    )
    assert re.findall(r"user.py:(\d+): error", done.stdout) == ["3", "4", "5"], done.stdout
