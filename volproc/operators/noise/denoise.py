from typing import Annotated, Literal

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat

from volproc.engine.declaration import operator
from volproc.engine.footprint import WHOLE, Halo
from volproc.engine.passes.map import Step
from volproc.engine.tile import Tile
from volproc.kernels.simd.rows import apply_in_batches
from volproc.kernels.transforms.decimated import reach
from volproc.kernels.transforms.shrinkage import MIRRORED_TRACES, Shrinkage
from volproc.kernels.transforms.undecimated import Stationary
from volproc.model.grid import Grid
from volproc.operators.common.checks import orthogonal_wavelet
from volproc.operators.common.noise_output import Output, with_noise_output
from volproc.operators.transforms.options import Dims, Levels, TransformDims, footprint


@operator(
    examples=[
        ("shots", "denoise"),
        ("line", "denoise wavelet=db2 levels=2 dims=[cdp,time] threshold=1"),
        ("cube", "denoise wavelet=haar levels=2 dims=[inline,crossline,time]"),
    ]
)
def denoise(
    grid: Grid,
    wavelet: Annotated[
        str | None, "An orthogonal wavelet. By default sym8 along the vertical alone, else sym4."
    ] = None,
    levels: Levels = None,
    dims: Dims = None,
    *,
    threshold: Annotated[
        NonNegativeFloat | None,
        "In standard deviations of the noise, such as 3. By default it adapts: it is high where a band holds "
        "only noise, and low where it holds signal. With the `hard` method it is 3.",
    ] = None,
    method: Annotated[
        Literal["soft", "hard"], "`soft` shrinks the coefficients above the threshold, and `hard` keeps them unchanged."
    ] = "soft",
    noise: Annotated[PositiveFloat | None, "The RMS of the noise. By default it is estimated for each trace."] = None,
    output: Output = "signal",
) -> Step:
    """Suppress random noise by shift-invariant wavelet thresholding (Coifman and Donoho 1995).

    The noise is assumed to be white. Its level in each trace comes from the median of the finest band,
    ignoring muted samples. If that band was already filtered out, the estimate is too low: give `noise` then.
    The adaptive threshold is the noise variance divided by the signal's local standard deviation (Chang, Yu
    and Vetterli 2000). Lateral `dims` remove much more noise from continuous events.
    """
    along = TransformDims.of(grid, dims)
    wavelet = wavelet or ("sym4" if along.is_lateral else "sym8")
    bank, levels = orthogonal_wavelet(wavelet), along.levels(levels)
    if method == "hard" and threshold is None:
        threshold = 3.0
    shrink = Shrinkage(
        Stationary(bank, levels, along.axes, tuple("zero" for _ in along.axes)), method, threshold, noise
    )

    def kernel(tile: Tile) -> np.ndarray:
        out = np.empty(tile.samples.shape, np.float32)
        apply_in_batches(lambda samples, part: np.copyto(part, shrink(samples)), along.axes, tile.samples, out)
        return out

    # Estimating the noise level needs one more filter length of neighbouring traces.
    halo = Halo(max(reach(bank, levels) + bank.length * (noise is None), MIRRORED_TRACES))
    step = Step(
        kernel=kernel,
        footprint={**footprint(along.dims, halo), grid.vertical: WHOLE},
        scratch=1.5 * (levels + 1) * 2 ** len(along.dims) * along.is_lateral,
    )
    return with_noise_output(output, grid, step)
