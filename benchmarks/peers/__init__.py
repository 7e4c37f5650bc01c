"""Other programs, each in an environment of its own. The `by_*.py` scripts run there, and never import volproc."""

import subprocess
import sys
from functools import cache
from pathlib import Path

from benchmarks.common import WORK

PACKAGES = {
    "mdio": ["multidimio"],
    "segysak": ["segysak", "zarr", "setuptools<80"],
    "dtcwt": ["dtcwt", "numpy<2", "setuptools<80"],
    "pylops": ["pylops", "numba"],
}


@cache
def python_of(peer):
    """One environment for each Python version, since that decides which release of the peer is installed."""
    python = WORK / f"{PACKAGES[peer][0]}-{sys.version_info.minor}" / "bin" / "python"
    if not python.exists():
        subprocess.run([sys.executable, "-m", "venv", python.parents[1]], check=True)
    done = subprocess.run([python, "-m", "pip", "install", "--quiet", *PACKAGES[peer]], capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{peer} could not be installed:\n{done.stderr}")
    return python


def command(peer, *arguments):
    return [python_of(peer), Path(__file__).parent / f"by_{peer}.py", *map(str, arguments)]


def output_of(peer, *arguments):
    done = subprocess.run(command(peer, *arguments), capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr)
    return done.stdout


def version_of(peer):
    asking = f"import importlib.metadata as m; print(m.version({PACKAGES[peer][0]!r}))"
    return subprocess.run([python_of(peer), "-c", asking], check=True, capture_output=True, text=True).stdout.strip()
