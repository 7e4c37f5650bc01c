from typing import Annotated

import numpy as np
from pydantic import Field

from volproc.engine.declaration import operator
from volproc.engine.passes.map import Step
from volproc.kernels.noise import events
from volproc.model.errors import VolprocError
from volproc.model.grid import Grid
from volproc.operators.common.checks import find_wavelet
from volproc.operators.common.gathers import NEEDS, Gather, gather_bytes, slowness, subtracting_noise, whole_gathers
from volproc.operators.common.noise_output import Output, with_noise_output
from volproc.operators.noise.options import (
    MIN_VELOCITY,
    FlatMethod,
    LateralLevels,
    LateralWavelet,
    Tolerance,
    flat_estimator,
    gate_weights,
)

Gate = tuple[float, float]


@operator(
    examples=[
        ("shots", "linear_noise velocities=[600,1800] gates=[[0,800],[-50,200]]"),
        ("shots", "linear_noise velocities=900 method=mute"),
    ]
)
def linear_noise(
    grid: Grid,
    velocities: Annotated[
        Annotated[list[float], Field(min_length=1, max_length=100)] | float,
        "The events' velocities in m/s. A negative one runs towards the source, as swell from astern does.",
    ],
    gates: Annotated[
        list[Gate] | Gate | None,
        "The events' times at zero offset, in ms: one [first,last] for all velocities, or one for each, or several "
        "for one velocity. By default, any time.",
    ] = None,
    method: FlatMethod = "robust",
    *,
    traces: Annotated[
        Annotated[int, Field(ge=4)] | None,
        "How many traces an event must be straight over. By default 48 for `robust`, and otherwise all.",
    ] = None,
    tolerance: Tolerance = 0.03,
    wavelet: LateralWavelet = "bior2.4",
    levels: LateralLevels = 3,
    output: Output = "signal",
) -> Step:
    """Suppress straight events: first breaks, guided waves and swell (Deighan 1997, sections 6.2 to 6.6).

    Linear moveout flattens each velocity in turn, and what is then flat across the traces is shifted back and
    subtracted. Spatial aliasing does no harm. Each side of a split spread is filtered by itself, and one of
    fewer than 4 traces is left alone. Apply statics first, and use gates where reflections run parallel.
    """
    footprint, speeds = whole_gathers(grid), np.atleast_1d(velocities).tolist()
    find_wavelet(wavelet)
    if min(map(abs, speeds)) < MIN_VELOCITY:
        raise VolprocError(
            f"The velocity {min(speeds, key=abs):g} looks like km/s. Give m/s, from {MIN_VELOCITY:g} up."
        )
    spans = [gates] if isinstance(gates, tuple) else gates or []
    if len(speeds) > 1 and len(spans) not in (0, 1, len(speeds)):
        raise VolprocError(f"There are {len(spans)} gates for {len(speeds)} velocities. Give one, or one for each.")
    gates_by_event = [[span] for span in spans] if len(spans) == len(speeds) else [spans] * len(speeds)
    lines = [
        (slowness(grid, speed), gate_weights(grid, span)) for speed, span in zip(speeds, gates_by_event, strict=True)
    ]
    is_robust = method == "robust"

    def noise_of(gather: Gather) -> np.ndarray:
        noise, flatness = np.zeros_like(gather.samples), flat_estimator(gather, method, wavelet, levels)
        for side in gather.sides():
            rows, width = gather.samples[side], traces or (48 if is_robust else len(side))
            record = events.make_record(rows, gather.offsets[side], gather.shot[side])
            noise[side] = events.linear_noise(rows, record, lines, flatness, width, tolerance * is_robust)
        return noise

    workspace = (30 + len(speeds)) * gather_bytes(grid)
    return with_noise_output(
        output,
        grid,
        Step(kernel=subtracting_noise(grid, noise_of), footprint=footprint, needs=NEEDS, workspace=workspace),
    )
