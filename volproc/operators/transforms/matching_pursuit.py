import math
from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
from annotated_types import Interval
from pydantic import PositiveFloat

from volproc.engine.declaration import operator
from volproc.engine.footprint import WHOLE
from volproc.engine.passes.map import Step
from volproc.kernels.simd.rows import as_rows, batches
from volproc.kernels.transforms import continuous, pursuit
from volproc.model.errors import VolprocError
from volproc.model.grid import VERTICAL_UNITS, Arrays, Field, Grid
from volproc.operators.common.checks import half_window, require_frequency
from volproc.operators.transforms.invertible import Inverse, forward_step
from volproc.operators.transforms.options import TransformDims

_DEFAULT_ATOMS = 50
_DEFAULT_LENGTH_MS = 160.0


@operator(
    examples=[
        ("shots", "matching_pursuit atoms=20"),
        ("line", "matching_pursuit residual=0.9 wavelet=ricker frequency=30"),
        ("cube", "matching_pursuit atoms=10 wavelet=[-0.5,1,-0.3]"),
    ]
)
def matching_pursuit(
    grid: Grid,
    atoms: Annotated[
        int | None, "The maximum number of atoms per trace. By default 50 or, with `residual`, half its samples."
    ] = None,
    *,
    residual: Annotated[
        Annotated[float, Interval(gt=0, lt=1)] | None, "Stop when this fraction of a trace's RMS is left, as in 0.1."
    ] = None,
    wavelet: Annotated[
        Literal["burg", "ricker"] | list[float],
        "`burg` is each trace's zero-phase wavelet, from its maximum-entropy spectrum. Or give a wavelet's samples, "
        "at the data's interval, with time zero at the middle one.",
    ] = "burg",
    frequency: Annotated[
        float | None, "The Ricker wavelet's peak in Hz. By default it is fitted to each trace."
    ] = None,
    length: Annotated[
        PositiveFloat | None, "The length of a Burg or Ricker wavelet, in ms. By default 160, or 3 periods."
    ] = None,
    order: Annotated[
        Annotated[int, Interval(ge=1, le=200)] | None,
        "The order of Burg's spectrum. By default, half the wavelet's samples.",
    ] = None,
) -> Step:
    """Describe each trace by a few shifted wavelets, the strongest first (Mallat and Zhang 1993; Liu 1999).

    Gives a sparse Dataset: `position` (ms) and `weight` for each `atom` of each trace, the `waveform` that
    they multiply, and the `residual` fraction of each trace's RMS. Burg and Ricker wavelets peak at 1, so a
    weight is an event's amplitude. Atoms lie on samples, and unused ones have a weight of 0.
    """
    along, vertical = TransformDims.of(grid, None), grid.vertical
    count, unit, across = grid.sizes[vertical], VERTICAL_UNITS[vertical], grid.trace_dims
    if atoms is not None and not 1 <= atoms <= 4 * count:
        raise VolprocError(f"atoms={atoms} does not suit traces of {count:,} samples. Give 1 to {4 * count:,}.")
    atoms = atoms or (max(count // 2, 1) if residual else _DEFAULT_ATOMS)
    half, shared = _wavelet(grid, wavelet, frequency, length)
    labels = {
        "atom": Field.label("atom", np.arange(atoms)),
        "lag": Field.label("lag", grid.interval * np.arange(-half, half + 1), units=unit),
    }
    outputs = {
        "weight": Field((*across, "atom")),
        "position": Field((*across, "atom"), np.float64, {"units": unit}),
        "residual": Field(across),
    }
    if shared is None:
        outputs["waveform"] = Field((*across, "lag"))
    else:
        labels["waveform"] = Field.label("lag", shared)
    times = grid.times

    def compute(samples: np.ndarray) -> Arrays:
        rows = as_rows(samples)
        waveforms = shared[None] if shared is not None else np.empty((len(rows), 2 * half + 1), np.float32)
        for part in batches(len(rows), count) if shared is None else ():
            if wavelet == "burg":
                waveforms[part] = pursuit.burg_wavelets(rows[part], order or min(half, 200), half)
            else:
                waveforms[part] = continuous.ricker(pursuit.ricker_frequencies(rows[part]), half)
        indices, weights, residual_fraction = pursuit.pursue(rows, waveforms, atoms, residual or 0.0)
        found = {"weight": weights, "position": times[indices], "residual": residual_fraction, "waveform": waveforms}
        return {name: found[name].reshape(samples.shape[:-1] + found[name].shape[1:]) for name in outputs}

    options = {"free": ["atom"]}
    return forward_step(
        "matching_pursuit", along, compute, outputs, labels, {vertical: WHOLE}, 2 * atoms / count, options
    )


def _wavelet(
    grid: Grid, wavelet: str | list[float], frequency: float | None, length: float | None
) -> tuple[int, np.ndarray | None]:
    """The wavelet's half-length in samples, and the wavelet itself if all traces share it."""
    count = grid.sizes[grid.vertical]
    if frequency is not None and wavelet != "ricker":
        raise VolprocError("`frequency` is the peak of a Ricker wavelet. Add wavelet=ricker, or leave it out.")
    if not isinstance(wavelet, str):
        if not any(wavelet) or len(wavelet) > 2 * count:
            raise VolprocError(f"The wavelet is all zeros, or too long. Give 1 to {2 * count:,} samples.")
        return len(wavelet) // 2, np.pad(np.array(wavelet, np.float32), (0, 1 - len(wavelet) % 2))
    if frequency is None:
        return half_window(grid, length or max(_DEFAULT_LENGTH_MS, 16 * grid.interval)), None
    require_frequency(grid, "frequency=", frequency)
    cycles = frequency * grid.interval / 1000
    half = half_window(grid, length) if length else min(math.ceil(1.5 / cycles), count)
    return half, continuous.ricker(cycles, half).astype(np.float32)


@operator(
    examples=[
        ("shots", "matching_pursuit", "synthesize"),
        ("line", "matching_pursuit wavelet=ricker frequency=30", "synthesize"),
    ]
)
def synthesize(grid: Grid) -> Step:
    """Rebuild traces from the atoms of `matching_pursuit`.

    Atoms may be selected, reweighted or moved first. Each goes to the nearest sample.
    """
    inverse = Inverse.of(grid, "matching_pursuit")
    start, interval = inverse["axis"]

    def rows(name: str, values: np.ndarray) -> np.ndarray:
        dims = grid.ordered(grid.fields[name].dims)
        axis = next((dims.index(dim) for dim in ("atom", "lag") if dim in dims), None)
        moved = values[..., None] if axis is None else np.moveaxis(values, axis, -1)
        return moved.reshape(-1, moved.shape[-1])

    def compute(arrays: Arrays, counts: list[int]) -> np.ndarray:
        weights, positions, waveforms = (rows(name, arrays[name]) for name in ("weight", "position", "waveform"))
        indices = np.rint((positions.astype(np.float64) - start) / interval).clip(-(2**40), 2**40)
        traces = pursuit.synthesize(indices, weights, np.nan_to_num(waveforms), counts[0])
        dims = grid.ordered(grid.fields["weight"].dims)
        return traces.reshape(*(n for dim, n in zip(dims, arrays["weight"].shape, strict=True) if dim != "atom"), -1)

    step = inverse.step(["weight", "position"], compute, dict.fromkeys(inverse["dims"], WHOLE), 2, needs=("waveform",))
    return replace(step, removes=(*step.removes, "residual"))
