"""MDIO and SEGY-SAK, each in an environment of its own, convert a file. volproc must read their stores alike."""

import subprocess
import sys

import numpy as np

import volproc as vp
from benchmarks.common import WORK, fresh_folder, table
from volproc.synthetic.cubes import faulted_cube

PEERS = {
    "multidimio": (
        [],
        "from mdio import segy_to_mdio\n"
        "from mdio.builder.template_registry import get_template\n"
        "from segy.standards import get_segy_standard\n"
        "if __name__ == '__main__':\n"
        "    segy_to_mdio(get_segy_standard(1.0), get_template('PostStack3DTime'), *sys.argv[1:])\n",
    ),
    "segysak": (
        ["zarr", "setuptools<80"],
        "import xarray\n"
        "fields = {'dim_byte_fields': {'iline': 189, 'xline': 193}}\n"
        "fields['extra_byte_fields'] = {'cdp_x': 181, 'cdp_y': 185}\n"
        "xarray.open_dataset(sys.argv[1], engine='sgy_engine', **fields).to_zarr(sys.argv[2])\n",
    ),
}


def environment(package, extras):
    """One for each Python version, since that decides which release of the peer is installed."""
    python = WORK / f"{package}-{sys.version_info.minor}" / "bin" / "python"
    if not python.exists():
        subprocess.run([sys.executable, "-m", "venv", python.parents[1]], check=True)
    subprocess.run([python, "-m", "pip", "install", "--quiet", package, *extras], check=True, capture_output=True)
    return python


def main():
    folder = fresh_folder("neighbours")
    cube = faulted_cube(40, 50, 100)
    outline = (cube.inline - 1001) + (cube.crossline - 2001) > 5
    cube.coords["trace_index"] = (outline.dims, np.where(outline, np.arange(2000).reshape(40, 50), -1))
    vp.export(cube.where(outline), folder / "in.sgy")
    expected, rows = vp.open(folder / "in.sgy"), []
    for package, (extras, code) in PEERS.items():
        python, script, store = environment(package, extras), folder / f"by_{package}.py", folder / f"{package}.zarr"
        script.write_text(f"import sys\n{code}")
        subprocess.run([python, script, folder / "in.sgy", store], check=True, capture_output=True)
        data = vp.open(store)
        for name in ("amplitude", "inline", "crossline", "time", "live", "cdp_x", "cdp_y"):
            assert data[name].dims == expected[name].dims, name
            np.testing.assert_allclose(data[name], expected[name], rtol=1e-12, err_msg=name)
        asking = f"import importlib.metadata as m; print(m.version({package!r}))"
        version = subprocess.run([python, "-c", asking], check=True, capture_output=True, text=True).stdout.strip()
        rows.append((f"{package} {version}", "the same samples, labels, mask and coordinates"))
    table(("Store by", "Against the SEG-Y"), *rows)
