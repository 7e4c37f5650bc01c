from typing import Annotated

import numpy as np

from volproc.engine.declaration import operator
from volproc.engine.footprint import Halo
from volproc.engine.passes.map import Step
from volproc.engine.tile import Tile
from volproc.kernels.simd.rows import apply_in_batches
from volproc.kernels.transforms import undecimated
from volproc.kernels.transforms.decimated import reach
from volproc.model.grid import Field, Grid
from volproc.operators.common.checks import find_wavelet
from volproc.operators.transforms.options import (
    Dims,
    EdgeMode,
    Levels,
    TransformDims,
    WaveletName,
    band_labels,
    footprint,
    require_new,
)


@operator(
    examples=[
        ("shots", "mra"),
        ("cube", "mra wavelet=db2 levels=2 dims=[inline,crossline,time]"),
        ("line", "mra wavelet=db2 dims=cdp decimated=true"),
    ]
)
def mra(
    grid: Grid,
    wavelet: WaveletName = None,
    levels: Levels = None,
    dims: Dims = None,
    *,
    mode: EdgeMode = "symmetric",
    decimated: Annotated[bool, "Rebuild each scale from `dwt`, which aliases, instead of from `swt`."] = False,
) -> Step:
    """Multiresolution analysis: split the data into scales that add up to it (Mallat 1989).

    Adds `scale`: 1 is the finest, and the last is the smooth remainder. The inverse is `.sum("scale")`. Each
    scale has the data's labels and no phase shift, and `low` and `high` give its band in Hz. Along
    several dimensions a scale holds all directions, so any of them may put a low frequency in it.
    Dead traces are NaN.
    """
    along = TransformDims.of(grid, dims)
    bank, levels = find_wavelet(along.wavelet(wavelet)), along.levels(levels)
    bands = [*(along.band("d", level) for level in range(1, levels + 1)), along.band("a", levels)]
    bands = [[0.0, high] for _, high in bands] if along.is_lateral else bands
    labels = {"scale": Field.label("scale", np.arange(1, levels + 2)), **band_labels(grid, "scale", bands)}
    require_new(grid, *labels)
    split = undecimated.decimated_scales if decimated else undecimated.scales

    def kernel(tile: Tile) -> np.ndarray:
        out = np.empty((levels + 1, *tile.samples.shape), np.float32)
        apply_in_batches(
            lambda samples, part: split(samples, along.axes, bank, mode, part), along.axes, tile.samples, out
        )
        return out

    return Step(
        kernel=kernel,
        footprint=footprint(along.dims, Halo(reach(bank, levels), align=2**levels if decimated else 1), mode),
        kind="attribute",
        outputs={grid.main: Field(("scale", *grid.dims), attrs=grid.fields[grid.main].attrs)},
        labels=labels,
        scratch=5 * along.is_lateral,
    )
