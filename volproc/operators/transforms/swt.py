from collections.abc import Sequence
from typing import Annotated, Literal

import numpy as np

from volproc.engine.declaration import operator
from volproc.engine.footprint import Halo
from volproc.engine.passes.map import Step
from volproc.kernels.filters.edges import Mode
from volproc.kernels.simd.rows import apply_in_batches
from volproc.kernels.transforms.decimated import subbands
from volproc.kernels.transforms.undecimated import Stationary
from volproc.model.grid import VERTICAL_UNITS, Arrays, Field, Grid
from volproc.operators.common.checks import find_wavelet
from volproc.operators.transforms.invertible import Inverse, forward_step
from volproc.operators.transforms.options import Dims, Levels, TransformDims, WaveletName, band_labels, footprint


@operator(
    examples=[
        ("shots", "swt"),
        ("line", "swt wavelet=db2 dims=[cdp,time]"),
        ("cube", "swt wavelet=haar levels=2 dims=[inline,crossline]"),
    ]
)
def swt(
    grid: Grid,
    wavelet: WaveletName = None,
    levels: Levels = None,
    dims: Dims = None,
    *,
    mode: Annotated[
        Literal["zero", "periodization"] | None,
        "`periodization` wraps round and keeps a dimension's labels. `zero` makes it longer by the filters, and works "
        "in chunks. By default the vertical wraps, and the others do not.",
    ] = None,
) -> Step:
    """Stationary (undecimated) wavelet transform (Nason and Silverman 1995).

    Along one dimension it adds `scale`: 1 is the finest detail, and the last is the approximation. Along
    several it adds `subband`, with the names that `dwt` uses and a `scale` and `direction` for each.
    `low` and `high` give each band in Hz. The values are those of PyWavelets' `swt` with `norm=True`,
    shifted to undo the filters' delays. An orthogonal wavelet preserves energy. Any length works.
    """
    along = TransformDims.of(grid, dims)
    wavelet, levels = along.wavelet(wavelet), along.levels(levels)
    transform = _transform(wavelet, levels, along.dims, along.axes, mode)
    bands = subbands(len(along.dims), levels)
    scales = [level + ("d" not in code) for code, level in bands]
    extra = "scale" if len(along.dims) == 1 else "subband"
    labels = {"scale": Field.label(extra, scales), **band_labels(grid, extra, [along.band(*band) for band in bands])}
    if extra == "subband":
        labels[extra] = Field.label(extra, [f"{code}{level}" for code, level in bands])
        labels["direction"] = Field.label(extra, [along.direction(code) for code, _ in bands])
    before, after = transform.margins
    grown = {dim: f"{dim}_swt" for dim, edge in zip(along.dims, transform.modes, strict=True) if edge == "zero"}
    labels |= {
        name: along.label(dim, name, -before, 1, grid.sizes[dim] + before + after) for dim, name in grown.items()
    }

    def compute(samples: np.ndarray) -> Arrays:
        shape = [size + (before + after) * (dim in grown) for dim, size in zip(grid.dims, samples.shape, strict=True)]
        out = np.empty((len(bands), *shape), np.float32)
        apply_in_batches(transform.forward, along.axes, samples, out)
        return {"swt": out}

    return forward_step(
        "swt",
        along,
        compute,
        {"swt": Field((extra, *(grown.get(dim, dim) for dim in grid.dims)))},
        labels,
        footprint(along.dims, Halo(before + after, 0), mode or "zero"),
        scratch=(3 * 2 ** len(along.dims) + 2) * along.is_lateral,
        options={"wavelet": wavelet, "levels": levels, "mode": mode},
    )


@operator(examples=[("shots", "swt wavelet=sym8", "iswt"), ("line", "swt wavelet=db2 dims=[cdp,time]", "iswt")])
def iswt(grid: Grid) -> Step:
    """Inverse of `swt`. Coefficients that are NaN count as zero."""
    inverse = Inverse.of(grid, "swt")
    transform = _transform(inverse["wavelet"], inverse["levels"], inverse["dims"], inverse.axes, inverse["mode"])

    def compute(arrays: Arrays, counts: list[int]) -> np.ndarray:
        return inverse.in_batches(lambda bands: transform.inverse(bands, counts), counts, arrays[grid.main])

    halo = Halo(0, sum(transform.margins))
    return inverse.step([grid.main], compute, footprint(inverse["dims"], halo, inverse["mode"] or "zero"), scratch=2)


def _transform(wavelet: str, levels: int, dims: Sequence[str], axes: tuple[int, ...], mode: Mode | None) -> Stationary:
    modes = tuple(mode or ("periodization" if dim in VERTICAL_UNITS else "zero") for dim in dims)
    return Stationary(find_wavelet(wavelet), levels, axes, modes)
