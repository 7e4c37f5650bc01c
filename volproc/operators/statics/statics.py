from collections.abc import Callable
from numbers import Real
from typing import Annotated, Any

import numpy as np
import pandas as pd

from volproc.engine.declaration import operator
from volproc.engine.footprint import WHOLE
from volproc.engine.inputs.kinds import TableUse, Takes
from volproc.engine.inputs.volume import Volume, VolumeUse
from volproc.engine.passes.map import Step
from volproc.engine.tile import Tile
from volproc.kernels.filters.resample import shift_traces
from volproc.model.errors import VolprocError
from volproc.model.grid import Grid
from volproc.operators.common.gathers import on_live_traces, shot_samples
from volproc.operators.common.trace_values import trace_value

Term = tuple[Callable[[Tile], Any], tuple[str, ...]]
"""The shift of each trace, and the coordinates that it comes from."""


@operator(examples=[("shots", "statics shift=-13.5"), ("cube", "statics shift=[6,0.7] inverse=true")])
def statics(
    grid: Grid,
    shift: Annotated[
        Any,
        Takes(VolumeUse(units="ms", may_lack_labels=True), TableUse(["shift"]), names=True, several=True),
        "In ms; a positive one moves events later. A number, a DataArray over the traces, the name of a coordinate or "
        "of a header field, or a table with a `shift` for each `shot`, `channel`, `cdp`, `group_x` or the like. "
        "A list of these is added up, as in [SourceStaticCorrection,GroupStaticCorrection].",
    ],
    *,
    inverse: Annotated[bool, "Shift the other way."] = False,
) -> Step:
    """Shift each trace in time, by band-limited interpolation.

    What leaves the record is lost, and zeros come in. `shift=delay` puts traces that start at different times
    onto the one axis.
    """
    given = shift if isinstance(shift, list | tuple) else [shift]
    terms = [_term(grid, item) for item in given]
    aligns = any(isinstance(item, str) and item == "delay" for item in given) and not inverse

    def kernel(tile: Tile) -> np.ndarray:
        total = np.broadcast_to(sum(function(tile) for function, _ in terms), tile.live.shape)
        if not np.isfinite(total[tile.live]).all():
            raise VolprocError("statics: a live trace has no shift. Give one for every trace, if only 0.")
        first = np.nan_to_num(total) / grid.interval * (1 if inverse else -1)
        return on_live_traces(tile, lambda rows, own: shift_traces(rows, own, rows.shape[-1]), first)

    needs = tuple(name for _, names in terms for name in names)
    return Step(kernel=kernel, footprint={grid.vertical: WHOLE}, needs=needs, removes=("delay",) * aligns)


def _term(grid: Grid, given: Any) -> Term:
    if isinstance(given, Real) and not isinstance(given, bool) and np.isfinite(float(given)):
        return lambda tile: given, ()
    if isinstance(given, Volume):
        if grid.vertical in given.dims:
            raise VolprocError(f"The shifts run along {given.dims}, and may run along ({', '.join(grid.trace_dims)}).")
        return lambda tile: tile[given][..., 0], ()
    if isinstance(given, pd.DataFrame):
        return _of_table(grid, given)
    if not isinstance(given, str):
        raise VolprocError(f"shift={given!r} is not valid. Give ms, a DataArray, a name or a table.")
    if given == "delay":
        return lambda tile: -shot_samples(grid, tile) * grid.interval - grid.times[0], ("delay",)
    value = trace_value(grid, given, times_in_ms=True)
    return value.of, value.needs


def _of_table(grid: Grid, frame: pd.DataFrame) -> Term:
    table, where = (
        {str(name): column.to_numpy() for name, column in frame.items()},
        frame.attrs.get("path", "The table"),
    )
    shifts = table.pop("shift")
    if not table or table.keys() - grid.fields.keys():
        raise VolprocError(
            f"{where} must say whose each shift is, by labels that the data has. It has the columns "
            f"{', '.join(['shift', *table])}, and the data has ({', '.join(grid.trace_dims)})."
        )
    names = tuple(table)
    # Positions match to a decimetre.
    known: dict[tuple, float] = {}
    for key, value in zip(map(tuple, np.column_stack(list(table.values())).round(1).tolist()), shifts, strict=True):
        if known.setdefault(key, value) != value:
            raise VolprocError(f"{where} has two shifts for {_named(names, key)}. Keep one.")

    def look_up(tile: Tile) -> np.ndarray:
        keys = np.stack([tile.per_trace(name)[tile.live] for name in names], -1).astype(np.float64).round(1)
        out = np.zeros(tile.live.shape)
        try:
            out[tile.live] = [known[tuple(key)] for key in keys.tolist()]
        except KeyError as error:
            raise VolprocError(f"statics: {where} has no shift for {_named(names, error.args[0])}. Add it.") from None
        return out

    return look_up, names


def _named(names: tuple[str, ...], key: tuple) -> str:
    return ", ".join(f"{name} {value:.10g}" for name, value in zip(names, key, strict=True))
