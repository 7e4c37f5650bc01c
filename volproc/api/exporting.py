"""An export, from lazy data or straight from a source."""

from __future__ import annotations

import os
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from volproc.engine.blocks import map_tiles
from volproc.engine.fusion import FusedSteps
from volproc.engine.opening import inputs_of
from volproc.engine.storing import regular_tiling, source_tiling
from volproc.io.locations import Location, refuse_input_as_output
from volproc.io.segy.samples import IEEE, find_format
from volproc.io.segy.writing.destination import Frame, pieces, shared_file
from volproc.io.segy.writing.file_header import head_and_trailer
from volproc.io.segy.writing.target import Target, check_exportable, choose_target, trace_positions
from volproc.io.segy.writing.trace_headers import LABEL_NAMES
from volproc.io.segy.writing.traces import POSITION, TraceWriter, UnfitSamples, piece_name
from volproc.io.source import Source
from volproc.jobs import report
from volproc.jobs.cluster import Resources
from volproc.jobs.tasks import run_blocks, run_each
from volproc.model.errors import VolprocError, suggest, warn
from volproc.model.grid import Field, Grid, Window
from volproc.model.headers.fields import HEADER_BYTES

SEGY_SUFFIXES = (".sgy", ".segy", ".seg", ".su")

_NOTES = {
    "NaN": "{} NaN in live traces are written as 0, since the format has no NaN. format='ieee' keeps them.",
    "rounded offsets": "{} offsets are rounded, since a header holds whole numbers.",
    "left out": "{} bins that had no trace now hold data, and are left out. Set `live` there to write them.",
}


def check_export_path(output: Location, overwrite: bool) -> None:
    if output.name.lower().endswith(".zarr"):
        raise VolprocError(
            f"{output} is named like a store, and export writes SEG-Y or SU. End the name in .sgy or .su."
        )
    if not output.exists():
        return
    if output.is_folder() or (output.is_local and not os.path.isfile(output.path)):
        raise VolprocError(f"{output} is not a plain file, so it is left alone. Name a file.")
    if not overwrite:
        raise VolprocError(f"{output} already exists. Pass --overwrite (overwrite=True) to replace it.")


def export_to(
    data: xr.Dataset | Source,
    output: Location,
    variable: str | None,
    format: str | int | None,
    endian: str | None,
    overwrite: bool,
    resources: Resources,
) -> int:
    """Returns the number of traces. The caller holds the output's lock."""
    if isinstance(data, xr.Dataset):
        refuse_input_as_output(output, inputs_of(data))
    check_export_path(output, overwrite)
    grid = Grid.of(data) if isinstance(data, xr.Dataset) else data.grid
    grid = _only(grid, one_variable(grid, variable))
    check_exportable(grid)
    positions, is_original_order = trace_positions(grid, data)
    traces, asked = int(positions.max()) + 1, None if format is None else find_format(format)
    target = choose_target(grid, kind_of(output), asked, endian, traces, is_original_order)
    try:
        notes = _write(data, grid, positions, target, output, resources)
    except UnfitSamples:
        if asked:
            raise
        # Plain arithmetic leaves no history, so only the samples show that they are no longer integers.
        target = choose_target(grid, target.kind, IEEE, endian, traces, False)
        notes = _write(data, grid, positions, target, output, resources)
    for note, count in (+notes).items():
        warn(f"{output}: {_NOTES[note].format(f'{count:,}')}")
    if grid.sizes.get("header_byte", HEADER_BYTES) > target.header_bytes:
        warn(f"{output}: the extra trace headers are left out, since they would not be true of the new file.")
    return traces


def kind_of(output: Location) -> str:
    return "su" if output.name.lower().endswith(".su") else "segy"


def one_variable(grid: Grid, variable: str | None) -> str:
    names = grid.data_names
    if variable is None and len(names) > 1 and "amplitude" not in names:
        raise VolprocError(f"The data holds {', '.join(names)}. Choose one with --variable (variable=).")
    if variable is not None and variable not in names:
        raise VolprocError(f"The data has no variable {variable!r}. {suggest(variable, names)}")
    return variable or grid.main


def _only(grid: Grid, variable: str) -> Grid:
    """With one variable, and a place for each trace's position in the file."""
    fields = {name: item for name, item in grid.fields.items() if item.is_coord or name == variable}
    grid = replace(grid, fields=fields)
    return replace(grid, fields=fields | {POSITION: Field(grid.trace_dims, np.int64, is_coord=True)})


def _write(
    data: xr.Dataset | Source, grid: Grid, positions: np.ndarray, target: Target, output: Location, resources: Resources
) -> Counter[str]:
    frame = Frame(*head_and_trailer(grid, target), target.traces, target.trace_bytes(grid))
    stage, budget = FusedSteps(grid, whole=(grid.vertical,)), resources.task_memory()
    if isinstance(data, xr.Dataset):
        data = data.assign_coords({POSITION: (grid.trace_dims, positions)})
        tiling = regular_tiling(data, stage, budget)
    else:
        tiling = source_tiling(data, stage, budget)
    tiles = [(tile, positions[grid.region(POSITION, tile) or ...]) for tile in tiling.tiles()]
    names = [name for name in grid.bulk if name in (grid.main, "header", *LABEL_NAMES)]
    destination: Any = shared_file(output, frame)
    if not output.is_local:
        owners = np.empty(target.traces, np.int32)
        for number, (_, own) in enumerate(tiles):
            owners[own[own >= 0]] = number
        destination = pieces(output, frame, [piece_name(tile) for tile, _ in tiles], owners)
    with destination as opened:
        writer = TraceWriter(grid, target, opened)
        if isinstance(data, xr.Dataset):
            edges = {dim: tiling.edges(dim) for dim in tiling.lengths}
            notes = run_blocks(
                map_tiles(writer, {n: data.variables[n] for n in [*names, POSITION]}, stage, edges, "export"),
                "Exporting",
            )
        else:
            notes = run_each(_export_tile, (data, names, writer), tiles, "Exporting")
    report.note_on_stage(bytes_written=frame.size)
    return sum(notes, Counter())


def _export_tile(job: tuple[Source, list[str], TraceWriter], item: tuple[Window, np.ndarray]) -> Counter[str]:
    (source, names, writer), (tile, positions) = job, item
    return writer(tile, source.read(tile, names) | {POSITION: positions})
