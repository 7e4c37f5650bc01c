from typing import Annotated, Literal

import numpy as np
from pydantic import PositiveFloat

from volproc.engine.declaration import operator
from volproc.engine.step import Step
from volproc.engine.views import ABSENT, Regrouping
from volproc.io.segy.grouping import LEAST_FILL, rank_in_group
from volproc.model.errors import VolprocError, plural
from volproc.model.grid import TRACE_DIMS, Field, Grid
from volproc.operators.geometry.binning import Bins, Survey


@operator(examples=[("spread", "sort"), ("spread", "sort by=receiver"), ("spread", "sort bin=40", "sort by=shot")])
def sort(
    grid: Grid,
    by: Annotated[Literal["cmp", "cdp", "receiver", "shot"], "The gathers to make. `cdp` is `cmp`."] = "cmp",
    bin: Annotated[
        PositiveFloat | tuple[PositiveFloat, PositiveFloat] | None,
        "The bin's size in m. Two sizes, between inlines and between crosslines, make a 3-D grid. By default the "
        "headers' CDP or line numbers are used, or else half the receiver spacing.",
    ] = None,
    *,
    azimuth: Annotated[
        float | None,
        "In 3-D, the direction of an inline, clockwise from north. By default, that of the receiver lines.",
    ] = None,
    shot_spacing: Annotated[
        float | None, "For a line with offsets and no coordinates: the source's move from one shot to the next, in m."
    ] = None,
) -> Step:
    """Regroup traces into CMP, receiver or shot gathers, out of core.

    CMP gathers have the dimensions (cdp, trace, time) or (inline, crossline, trace, time), with the nearest
    offset first. Receiver gathers have (receiver, trace, time) and shots (shot, channel, time), by signed offset.
    Headers and coordinates go with their traces, and a gather that is not full ends in absent ones. Only dead
    traces that lie outside every live trace's bins are dropped.

    The positions of all traces are read at once, and take about 150 bytes each. In a flow, the samples pass
    through temporary files beside the output.
    """
    if not grid.trace_dims or set(grid.trace_dims) - set(TRACE_DIMS) or len(grid.data_names) > 1:
        raise VolprocError(f"One volume of traces is needed, and the data has ({', '.join(grid.dims)}). Select one.")
    survey = Survey.of(grid, shot_spacing, numbers=by in ("cmp", "cdp") and bin is None, shots=by == "shot")
    bins = (
        survey.receivers() if by == "receiver" else survey.shots() if by == "shot" else survey.midpoints(bin, azimuth)
    )
    origin = _gathered(bins, survey, by in ("cmp", "cdp"))
    dims = (*bins.axes, "channel" if by == "shot" else "trace")
    labels = {name: Field.label(name, values) for name, values in bins.axes.items()}
    labels[dims[-1]] = Field.label(dims[-1], np.arange(origin.shape[-1]) + (by == "shot"))
    labels |= {name: Field.label(dims[:-1], values, units="m") for name, values in bins.centres.items()}
    # An export follows `trace_index`, and leaves out the absent places.
    order = np.where(origin == ABSENT, ABSENT, np.cumsum(origin != ABSENT).reshape(origin.shape) - 1)
    labels["trace_index"] = Field.label(dims, order)
    if "offset" not in grid.fields and "offset" in survey.values:
        offsets = np.where(origin == ABSENT, np.nan, survey.values["offset"][origin])
        labels["offset"] = Field.label(dims, offsets, units="m")
    return Step(view=Regrouping(grid, dims, origin, labels, drops=("trace",)))


def _gathered(bins: Bins, survey: Survey, nearest_first: bool) -> np.ndarray:
    shape = [len(labels) for labels in bins.axes.values()]
    traces = np.flatnonzero(bins.places != ABSENT)
    if "offset" in survey.values:
        offsets = survey.values["offset"][traces]
        traces = traces[np.argsort(np.abs(offsets) if nearest_first else offsets, kind="stable")]
    ranks = rank_in_group(bins.places[traces])
    shape.append(int(ranks.max()) + 1)
    if len(traces) < LEAST_FILL * np.prod(shape, dtype=float):
        raise VolprocError(
            f"{plural(len(traces), 'trace')} would make gathers of {' × '.join(f'{n:,}' for n in shape)}, and at least "
            f"{LEAST_FILL:.0%} of them must be filled. Check the coordinates, or give another `bin`."
        )
    origin = np.full(shape, ABSENT)
    origin.reshape(-1, shape[-1])[bins.places[traces], ranks] = traces
    return origin
