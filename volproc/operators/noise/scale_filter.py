from typing import Annotated

import numpy as np
from pydantic import Field, PositiveFloat, PositiveInt

from volproc.engine.declaration import operator
from volproc.engine.footprint import WHOLE
from volproc.engine.passes.map import Step
from volproc.engine.tile import Tile
from volproc.kernels.filters.smoothing import gate
from volproc.kernels.simd.rows import as_rows, batches
from volproc.kernels.transforms import undecimated
from volproc.model.errors import VolprocError
from volproc.model.grid import Grid
from volproc.operators.common.checks import find_wavelet, require_offsets, require_time
from volproc.operators.common.gathers import NEEDS, shot_samples, slowness
from volproc.operators.common.noise_output import Output, with_noise_output
from volproc.operators.noise.options import MIN_VELOCITY, ConeEdges
from volproc.operators.transforms.options import TransformDims

Attenuation = Annotated[float, Field(ge=0, le=1)]
Zone = tuple[PositiveFloat, PositiveFloat] | tuple[PositiveFloat, PositiveFloat, float, float]


@operator(
    examples=[
        ("shots", "scale_filter attenuation=[0,0,0,0.8,0.9,1] zones={4: [250,900,0,1200], 5: [250,900]}"),
        ("line", "scale_filter attenuation={1: 1, 6: 0.5} decimated=true"),
    ]
)
def scale_filter(
    grid: Grid,
    attenuation: Annotated[
        list[Attenuation] | dict[PositiveInt, Attenuation],
        "For each scale, from 0 (keep) to 1 (remove): a list from the finest on, or a mapping such as {4: 0.8, 6: 1}.",
    ],
    zones: Annotated[
        dict[PositiveInt, Zone] | None,
        "For each scale that has one, a cone [slowest,fastest] in m/s, or a cone limited to times in ms: "
        "[slowest,fastest,first,last]. A scale with none is attenuated everywhere.",
    ] = None,
    *,
    velocities: Annotated[ConeEdges | None, "One cone for every scale that has no zone of its own."] = None,
    wavelet: Annotated[str, "One of PyWavelets' discrete wavelets, or bl3 or bl5."] = "db10",
    levels: Annotated[
        int | None, "The number of detail scales. By default 5, or one less than the highest scale named."
    ] = None,
    decimated: Annotated[bool, "Rebuild the scales from `dwt`, as published, which aliases."] = False,
    output: Output = "signal",
) -> Step:
    """Attenuate each wavelet scale by its own factor, in its own zone (Leite et al. 2013).

    The scales are those that `mra` draws. Scale 1 is the octave below Nyquist, and the last holds all that is
    coarser: by default, scale 6 and up. A zone fades out over one period of its scale.
    """
    attenuations = dict(enumerate(attenuation, 1)) if isinstance(attenuation, list) else dict(attenuation)
    along, bank, highest = TransformDims.of(grid, None), find_wavelet(wavelet), max(attenuations, default=1)
    levels = along.levels(highest - 1 if levels is None and highest > 6 else levels)
    if highest > levels + 1 or (zones or {}).keys() - attenuations.keys():
        raise VolprocError(f"The scales run from 1 to {levels + 1}, and each that has a zone needs an attenuation.")
    cones = {scale: zone for scale in attenuations if (zone := (zones or {}).get(scale, velocities))}
    for scale, zone in cones.items():
        require_time(grid)
        require_offsets(grid)
        if not MIN_VELOCITY <= zone[0] < zone[1] or list(zone[2:]) != sorted(zone[2:]):
            raise VolprocError(
                f"The zone of scale {scale} is {list(zone)}. Give [slowest,fastest,first,last] in m/s and ms."
            )
    split, count = undecimated.decimated_scales if decimated else undecimated.scales, grid.sizes[grid.vertical]

    def weights(scale: int, distance: np.ndarray, shot: np.ndarray) -> np.ndarray:
        slowest, fastest, *times = cones[scale]
        early, late = np.array(times or (-np.inf, np.inf)) / grid.interval
        first = shot + np.maximum(distance * slowness(grid, fastest), early)
        last = shot + np.minimum(distance * slowness(grid, slowest), late)
        return gate(np.arange(count), first, last, 0, 1.5 * 2**scale)

    def kernel(tile: Tile) -> np.ndarray:
        out = as_rows(tile.samples).copy()
        distance = np.nan_to_num(np.abs(tile.per_trace("offset")), nan=1e12).reshape(-1) if cones else np.empty(0)
        shot = shot_samples(grid, tile).reshape(-1) if cones else distance
        for part in batches(*out.shape):
            scales = np.empty((levels + 1, *out[part].shape), np.float32)
            split(out[part], (-1,), bank, "symmetric", scales)
            for scale, factor in attenuations.items():
                zone = weights(scale, distance[part], shot[part]) if scale in cones else 1
                out[part] -= np.float32(factor) * zone * scales[scale - 1]
        return out.reshape(tile.samples.shape)

    return with_noise_output(output, grid, Step(kernel=kernel, footprint={grid.vertical: WHOLE}, needs=NEEDS))
