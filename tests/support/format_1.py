"""The surveys in tests/data/format-1, by formula. Run under a release, this writes them and its interface."""

import json
import sys
import tempfile
from pathlib import Path

import numpy as np

import volproc as vp
from support.release import interface
from support.segyfile import grid_keys, ramp, write_segy

SAMPLES = 12
TIMES = 4.0 * np.arange(SAMPLES)

INLINES, CROSSLINES = np.arange(10, 14), np.arange(200, 210, 2)
# As indices of inline and crossline.
HOLE, DEAD = (1, 2), (2, 3)

SHOTS, CHANNELS = 4, 6


def cube_samples():
    """With the trace that the file leaves out."""
    return ramp(INLINES.size * CROSSLINES.size, SAMPLES).reshape(INLINES.size, CROSSLINES.size, SAMPLES)


def cube_positions():
    inline, crossline = np.meshgrid(INLINES, CROSSLINES, indexing="ij")
    return 500_000 + 12.5 * crossline, 6_000_000 + 50.0 * inline


def write_cube_file(path):
    """IBM floats, with coordinates in tenths of a metre."""
    x, y = cube_positions()
    present, trace_code = np.ones(x.shape, bool), np.ones(x.shape, int)
    present[HOLE], trace_code[DEAD] = False, 2
    headers = grid_keys(INLINES, CROSSLINES) | {29: trace_code, 181: (10 * x).astype(int), 185: (10 * y).astype(int)}
    headers = {byte: values.ravel()[present.ravel()] for byte, values in headers.items()}
    return write_segy(path, cube_samples()[present], headers | {71: -10}, code=1)


def shot_traces():
    """Each trace's labels in the file's order. The source moves one receiver interval, of 20 m, at a time."""
    shot, channel = np.indices((SHOTS, CHANNELS)).reshape(2, -1)
    source, offset = 1000 + 20 * shot, 20 * (channel + 1)
    return {"shot": shot + 1, "channel": channel + 1, "offset": offset, "source_x": source, "group_x": source + offset}


def write_shot_file(path):
    places = {"shot": 9, "channel": 13, "offset": 37, "source_x": 73, "group_x": 81}
    headers = {places[name]: values for name, values in shot_traces().items()}
    return write_segy(path, ramp(SHOTS * CHANNELS, SAMPLES), headers | {71: 1})


def write_interface(path):
    """As JSON, with a line for each function and command."""
    found = interface()
    parts = [f'"names": {json.dumps(found.pop("names"))}']
    for part, items in found.items():
        lines = [f'"{name}": {json.dumps(item, separators=(",", ":"))}' for name, item in items.items()]
        parts.append(f'"{part}": {{\n' + ",\n".join(lines) + "\n}")
    path.write_text("{\n" + ",\n".join(parts) + "\n}\n")


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    with tempfile.TemporaryDirectory() as scratch:
        vp.run(write_cube_file(Path(scratch, "cube.sgy")), folder / "format-1/cube.zarr")
        vp.run(write_shot_file(Path(scratch, "shots.sgy")), folder / "format-1/cmps.zarr", ["sort by=cmp"])
    write_interface(folder / "interface-0d00f70.json")
