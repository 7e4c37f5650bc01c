"""Saving stores and exporting SEG-Y and SU."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
import xarray as xr

from volproc.engine.blocks import map_tiles
from volproc.engine.opening import inputs_of
from volproc.engine.stage import Stage
from volproc.engine.storing import regular_tiling, save_dataset
from volproc.jobs import report
from volproc.jobs.cluster import Resources
from volproc.jobs.lock import locked
from volproc.jobs.tasks import run_blocks
from volproc.model.errors import VolprocError, suggest, warn
from volproc.model.grid import Grid, as_dataset
from volproc.model.location import Location, PathLike, refuse_input_as_output
from volproc.segy.fields import HEADER_BYTES
from volproc.segy.samples import IEEE, find_format
from volproc.segy.writing.destination import Frame, pieces, shared_file
from volproc.segy.writing.file_header import head_and_trailer
from volproc.segy.writing.target import Target, check_exportable, choose_target, trace_positions
from volproc.segy.writing.trace_headers import LABEL_NAMES
from volproc.segy.writing.traces import POSITION, TraceWriter, UnfitSamples, piece_name

SEGY_SUFFIXES = (".sgy", ".segy", ".seg", ".su")

_NOTES = {
    "NaN": "{} NaN in live traces are written as 0, since the format has no NaN. format='ieee' keeps them.",
    "rounded offsets": "{} offsets are rounded, since a header holds whole numbers.",
    "left out": "{} bins that had no trace now hold data, and are left out. Set `live` there to write them.",
}


def save(
    data: xr.Dataset | xr.DataArray,
    path: PathLike,
    *,
    overwrite: bool = False,
    storage_options: Mapping[str, Any] | None = None,
) -> None:
    """Compute data into a Zarr store, on the current Dask scheduler.

    The store is marked finished last. `overwrite` replaces an existing store, and nothing else.
    """
    dataset, output = as_dataset(data), Location.of(path, storage_options)
    if output.name.lower().endswith(SEGY_SUFFIXES):
        raise VolprocError(f"{output} is named like SEG-Y, and save writes Zarr. Use volproc.export, or another name.")
    refuse_input_as_output(output, inputs_of(dataset))
    save_dataset(dataset, output, overwrite)


def export(
    data: xr.Dataset | xr.DataArray,
    path: PathLike,
    *,
    variable: str | None = None,
    format: str | int | None = None,
    endian: Literal["big", "little"] | None = None,
    overwrite: bool = False,
    storage_options: Mapping[str, Any] | None = None,
) -> None:
    """Write SEG-Y, or SU if the name ends in .su, in parallel on the current Dask scheduler.

    An untouched volume gives its original file again. Anything else keeps the headers that it has,
    corrected to match its labels. The file appears under its name only when it is complete.

    variable
        Which one to write, where a Dataset has several and none is `amplitude`.
    format
        "ibm", "ieee" or another sample format. By default, the original's until an operator has
        changed the data, and then "ieee".
    endian
        By default, big for SEG-Y and little for SU, unless the original is being written again.
    """
    dataset, output = as_dataset(data), Location.of(path, storage_options)
    with locked(output):
        export_to(dataset, output, variable, format, endian, overwrite, Resources())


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
    dataset: xr.Dataset,
    output: Location,
    variable: str | None,
    format: str | int | None,
    endian: str | None,
    overwrite: bool,
    resources: Resources,
) -> int:
    """Returns the number of traces. The caller holds the output's lock."""
    refuse_input_as_output(output, inputs_of(dataset))
    check_export_path(output, overwrite)
    name = one_variable(Grid.of(dataset), variable)
    dataset = dataset.drop_vars([other for other in dataset.data_vars if other != name])
    grid = Grid.of(dataset)
    check_exportable(grid)
    positions, is_original_order = trace_positions(dataset, grid)
    traces, asked = int(positions.max()) + 1, None if format is None else find_format(format)
    target = choose_target(grid, kind_of(output), asked, endian, traces, is_original_order)
    dataset = dataset.assign_coords({POSITION: (grid.trace_dims, positions)})
    try:
        notes = _write(dataset, positions, target, output, resources)
    except UnfitSamples:
        if asked:
            raise
        # Plain arithmetic leaves no history, so only the samples show that they are no longer integers.
        notes = _write(
            dataset, positions, choose_target(grid, target.kind, IEEE, endian, traces, False), output, resources
        )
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


def _write(
    dataset: xr.Dataset, positions: np.ndarray, target: Target, output: Location, resources: Resources
) -> Counter[str]:
    grid = Grid.of(dataset)
    frame = Frame(*head_and_trailer(grid, target), target.traces, target.trace_bytes(grid))
    stage = Stage(grid, whole=(grid.vertical,))
    tiling = regular_tiling(dataset, stage, resources.task_memory())
    edges = {dim: tiling.edges(dim) for dim in tiling.lengths}
    names = [name for name in grid.bulk if name in (grid.main, "header", POSITION, *LABEL_NAMES)]
    destination: Any = shared_file(output, frame)
    if not output.is_local:
        owners = np.empty(target.traces, np.int32)
        for number, tile in enumerate(tiling.tiles()):
            own = positions[grid.region(POSITION, tile) or ...]
            owners[own[own >= 0]] = number
        destination = pieces(output, frame, [piece_name(tile) for tile in tiling.tiles()], owners)
    with destination as opened:
        notes = run_blocks(
            map_tiles(TraceWriter(grid, target, opened), dataset, names, stage, edges, "export"), "Exporting"
        )
    report.note_on_stage(bytes_written=frame.size)
    return sum(notes, Counter())
