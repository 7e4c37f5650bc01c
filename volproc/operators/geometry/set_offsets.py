from typing import Annotated

import numpy as np

from volproc.engine.declaration import operator
from volproc.engine.passes.map import Step
from volproc.model.errors import VolprocError
from volproc.model.grid import Field, Grid


@operator(examples=[("shots", "set_offsets first=-2375 spacing=50")])
def set_offsets(
    grid: Grid,
    first: Annotated[float, "The signed offset of each gather's first trace, in m."],
    spacing: Annotated[float, "The step in offset from one channel to the next, in m. It may be negative."],
) -> Step:
    """Give every gather the offsets of a regular spread, in place of any that it has.

    The trace n channels after the first gets `first + n * spacing`. Channel numbers count, so a channel
    that is missing leaves a gap. A split spread is one run of offsets from negative to positive.
    """
    if len(grid.lateral) != 1:
        raise VolprocError(
            f"Offsets run along the channels of a gather, and the data has the dimensions ({', '.join(grid.dims)})."
        )
    if spacing == 0:
        raise VolprocError("spacing is 0. Give the distance between channels in m.")
    (dim,) = grid.lateral
    steps = np.arange(grid.sizes[dim])
    if dim == "channel" and dim in grid.fields and np.dtype(grid.fields[dim].dtype).kind in "iu":
        numbers = grid.held(dim).astype(np.int64)
        steps = np.abs(numbers - numbers[0])
    shape = [-1 if other == dim else 1 for other in grid.trace_dims]
    offsets = (first + spacing * steps.astype(np.float64)).reshape(shape)
    return Step(labels={"offset": Field.label(grid.trace_dims, offsets, units="m")})
