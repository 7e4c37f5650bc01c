"""Timing, measuring whole processes, and making large files."""

import os
import platform
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

from volproc.kernels import ibm
from volproc.synthetic.cubes import faulted_cube

WORK = Path(__file__).parent / ".work"


def machine():
    cpuinfo = Path("/proc/cpuinfo")
    lines = cpuinfo.read_text().splitlines() if cpuinfo.exists() else []
    name = next((line.split(": ")[1] for line in lines if line.startswith("model name")), platform.processor())
    return f"{name}, {os.cpu_count()} cores, Python {platform.python_version()}"


def best_times(*functions, rounds=7):
    """The least time of each. They take turns, so that a drifting machine treats all alike."""
    times = np.full(len(functions), np.inf)
    for _ in range(rounds):
        for index, function in enumerate(functions):
            began = time.perf_counter()
            function()
            times[index] = min(times[index], time.perf_counter() - began)
    return times


def volproc(*arguments):
    """Run a command in a process of its own. Returns its seconds and its peak resident MB."""
    # A child inherits its parent's peak, so a small process starts it and reports on it.
    watcher = (
        "import resource, subprocess, sys, time; began = time.perf_counter();"
        "subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL);"
        "print(time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    command = [sys.executable, "-c", watcher, sys.executable, "-m", "volproc", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr)
    seconds, peak = map(float, done.stdout.split())
    return seconds, peak * (1 if sys.platform == "darwin" else 1024) / 1e6


def fresh_folder(name):
    shutil.rmtree(WORK / name, ignore_errors=True)
    (WORK / name).mkdir(parents=True)
    return WORK / name


def size_of(path):
    return sum(file.stat().st_size for file in path.rglob("*") if file.is_file())


def write_survey(path, inlines, crosslines, order="inline", samples=1000):
    """A cube of IBM floats, its traces sorted by `inline` or `crossline`, or `shuffled`."""
    pool = ibm.encode(faulted_cube(61, 67, samples).values, swap=sys.byteorder == "little")
    bins = np.arange(inlines * crosslines)
    if order == "crossline":
        bins = bins.reshape(inlines, crosslines).T.ravel()
    elif order == "shuffled":
        bins = np.random.default_rng(0).permutation(bins)
    head = np.zeros(1800, ">u2")
    head[[1608, 1610, 1612, 1627, 1750]] = 4000, samples, 1, 1, 0x0100
    with path.open("wb") as file:
        file.write(b" " * 3200 + head[1600:].tobytes())
        for part in np.array_split(bins, len(bins) // 5000 + 1):
            inline, crossline = np.divmod(part, crosslines)
            words = np.zeros((len(part), 60), ">i4")
            words[:, 45:49] = np.column_stack(
                [450_000 + 25 * crossline, 6_100_000 + 25 * inline, inline + 1, crossline + 1]
            )
            words.view(">i2")[:, [14, 35, 57, 58]] = 1, 1, samples, 4000
            file.write(np.hstack([words.view(np.uint32), pool[inline % 61, crossline % 67]]).data)
    return path


def decibels(part, whole):
    return 20 * np.log10(np.linalg.norm(part) / np.linalg.norm(whole))


def table(*rows):
    for index, row in enumerate(rows):
        print("| " + " | ".join(map(str, row)) + " |" + ("" if index else "\n|" + "---|" * len(row)), flush=True)
