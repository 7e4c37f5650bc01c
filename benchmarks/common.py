"""Timing, measuring whole processes, and making large files."""

import os
import platform
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil

from volproc.kernels.formats import ibm
from volproc.synthetic.cubes import faulted_cube

WORK = Path(__file__).parent / ".work"
VOLPROC = [sys.executable, "-m", "volproc"]
POSITIONS = ("source_x", "source_y", "group_x", "group_y")
FLOW = ("agc window=496", "bandpass corners=[5,10,60,80]", "coherence")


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


def measured(command):
    """A command's seconds, and the peak resident MB of all its processes together."""
    with tempfile.TemporaryFile("w+") as errors:
        began, peak = time.perf_counter(), 0
        process = psutil.Popen(list(map(str, command)), stdout=subprocess.DEVNULL, stderr=errors)
        family, looked = [process], began
        while process.poll() is None:
            with suppress(psutil.Error):
                if time.perf_counter() > looked + 0.5:
                    family, looked = [process, *process.children(recursive=True)], time.perf_counter()
                peak = max(peak, sum(member.memory_info().rss for member in family))
            time.sleep(0.01)
        seconds = time.perf_counter() - began
        if process.returncode:
            errors.seek(0)
            sys.exit(errors.read())
    return seconds, peak / 1e6


def volproc(*arguments):
    return measured([*VOLPROC, *arguments])


def best_runs(*jobs, rounds=3):
    """For each command and its output, the quickest run. They take turns, and the input is in the page cache."""
    runs = [[] for _ in jobs]
    for _ in range(rounds):
        for (command, output), own in zip(jobs, runs, strict=True):
            remove(output)
            os.sync()  # or the job before would still be writing
            own.append(measured(command))
    return [min(own) for own in runs]


def remove(path):
    if path is not None and path.exists():
        shutil.rmtree(path) if path.is_dir() else path.unlink()


def fresh_folder(name):
    shutil.rmtree(WORK / name, ignore_errors=True)
    (WORK / name).mkdir(parents=True)
    return WORK / name


def size_of(path):
    return sum(file.stat().st_size for file in path.rglob("*") if file.is_file())


def write_survey(path, inlines, crosslines, order="inline", samples=1000):
    """A cube of IBM floats, its traces sorted by `inline` or `crossline`, or `shuffled`."""
    pool, rng = faulted_cube(61, 67, samples, noise=0).values, np.random.default_rng(0)
    # Each trace gets its own noise. A codec would find repeated ones, and a survey has none.
    fading = (415 * np.exp(-2 * np.linspace(0, 1, samples))).astype(np.float32)
    bins = np.arange(inlines * crosslines)
    if order == "crossline":
        bins = bins.reshape(inlines, crosslines).T.ravel()
    elif order == "shuffled":
        bins = np.random.default_rng(0).permutation(bins)
    head = np.zeros(1800, ">u2")
    head[[1608, 1610, 1612, 1627, 1750]] = 4000, samples, 1, 1, 0x0100
    with path.open("wb") as file:
        file.write("".join(f"C{n:2d}".ljust(80) for n in range(1, 41)).encode("cp037") + head[1600:].tobytes())
        for part in np.array_split(bins, len(bins) // 5000 + 1):
            inline, crossline = np.divmod(part, crosslines)
            words = np.zeros((len(part), 60), ">i4")
            words[:, 45:49] = np.column_stack(
                [450_000 + 25 * crossline, 6_100_000 + 25 * inline, inline + 1, crossline + 1]
            )
            words.view(">i2")[:, [14, 35, 57, 58]] = 1, 1, samples, 4000
            values = pool[inline % 61, crossline % 67] + fading * (rng.random((len(part), samples), np.float32) - 0.5)
            file.write(np.hstack([words.view(np.uint32), ibm.encode(values, sys.byteorder == "little")]).data)
    return path


def decibels(part, whole):
    return 20 * np.log10(np.linalg.norm(part) / np.linalg.norm(whole))


def table(heading, *rows):
    row(heading)
    print("|" + "---|" * len(heading))
    for cells in rows:
        row(cells)


def row(cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def land_position(name, shot):
    """A coordinate of a 3-D spread, for a column of shots: 10 lines of 200 receivers, which roll with the source.

    Receivers are 50 m apart on lines 200 m apart. Sources are 50 m apart on lines 400 m apart that cross them.
    """
    line, receiver = np.divmod(np.arange(2000), 200)
    if name.endswith("x"):
        return 450_000 + 400 * (shot // 100) + (25 + 0 * line if name == "source_x" else 50 * (receiver - 99))
    source = 50 * (shot % 100) + 25
    return 6_100_000 + (source + 0 * line if name == "source_y" else 200 * (source // 200 + line - 4))


def write_land_survey(path, shots, samples):
    """The spread's shot records in IEEE floats. One trace in 200 is dead, and one in 500 is missing."""
    rng, head = np.random.default_rng(0), np.zeros(200, ">u2")
    head[[8, 10, 12, 27, 150]] = 4000, samples, 5, 1, 0x0100
    with path.open("wb") as file:
        file.write("".join(f"C{n:2d}".ljust(80) for n in range(1, 41)).encode("cp037") + head.tobytes())
        for first in range(0, shots, step := max(2000 // samples, 1)):
            numbers = np.arange(first, min(first + step, shots))[:, None]
            places = {name: land_position(name, numbers) for name in POSITIONS}
            shot, channel = np.indices(places["source_x"].shape)
            words = np.zeros((*shot.shape, 60 + samples), ">i4")
            words[..., 2], words[..., 3] = first + shot + 1, channel + 1
            words[..., 9] = np.hypot(places["group_x"] - places["source_x"], places["group_y"] - places["source_y"])
            words[..., 18:22] = np.stack(list(places.values()), -1)
            words.view(">i2")[..., [35, 57, 58]] = 1, samples, 4000
            words.view(">i2")[..., 14] = np.where(rng.random(shot.shape) < 0.005, 2, 1)
            words.view(">f4")[..., 60:] = rng.standard_normal((*shot.shape, samples), np.float32)
            file.write(words[rng.random(shot.shape) >= 0.002].data)
    return path
