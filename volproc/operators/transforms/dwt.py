from collections.abc import Mapping
from typing import Annotated

import numpy as np
from pydantic import PositiveInt

from volproc.engine.declaration import operator
from volproc.engine.step import WHOLE, Step
from volproc.engine.tile import Tile, gaps
from volproc.kernels import filterbank, wavelets
from volproc.model.errors import VolprocError
from volproc.model.grid import VERTICAL_UNITS, Field, Grid
from volproc.operators.checks import find_wavelet, nyquist


@operator(examples=[("cube", "dwt"), ("line", "dwt wavelet=db8 levels=3")])
def dwt(
    grid: Grid,
    wavelet: Annotated[str, "One of PyWavelets' discrete wavelets, or bl3 or bl5 for Battle-Lemarié."] = "bl3",
    levels: Annotated[PositiveInt | None, "How many octaves to split off. By default 5, or all there are."] = None,
) -> Step:
    """Discrete wavelet transform along the vertical axis (Mallat 1989).

    Gives the details `d1` (finest) to `dN` and the approximation `aN`.
    """
    bank, dim = find_wavelet(wavelet), grid.vertical
    most = max(grid.sizes[dim].bit_length() - 1, 1)
    levels = levels or min(5, most)
    if levels > most:
        raise VolprocError(f"levels={levels} is too many for {grid.sizes[dim]} samples. Give 1 to {most}.")
    lengths = filterbank.level_lengths(grid.sizes[dim], bank.length, levels)
    outputs, labels = {}, {}
    for level, detail in [*((level, True) for level in range(1, levels + 1)), (levels, False)]:
        name = f"{'d' if detail else 'a'}{level}"
        own, top = f"{dim}_{name}", nyquist(grid) / 2 ** (level - 1)
        centres = wavelets.centre(wavelet, level, detail) + 2**level * np.arange(lengths[level])
        times = grid.times[0] + grid.interval * centres.round(6)
        labels[own] = Field.decimated(own, times, dim, 2**level, units=VERTICAL_UNITS[dim])
        band = [top / 2, top] if detail else [0.0, top / 2]
        outputs[name] = Field((*grid.trace_dims, own), attrs={"scale": level, "band": band})

    def kernel(tile: Tile) -> Mapping[str, np.ndarray]:
        samples, absent = _finite(tile[grid.main])
        bands = filterbank.decompose(samples, bank, levels)
        for band in bands if absent is not None else ():
            band[absent] = np.nan
        return dict(zip(outputs, bands, strict=True))

    attrs = {"transform": "dwt", "wavelet": wavelet, "levels": levels, "transformed": grid.main, "dims": dim}
    return Step(kernel=kernel, footprint={dim: WHOLE}, kind="transform", outputs=outputs, labels=labels, attrs=attrs)


@operator(examples=[("cube", "dwt", "idwt"), ("shots", "dwt wavelet=sym8 levels=2", "idwt")])
def idwt(grid: Grid) -> Step:
    """Inverse of `dwt`."""
    if grid.attrs.get("transform") != "dwt":
        raise VolprocError("The data is not the result of `dwt`, or has lost its attributes.")
    bank, levels, dim = find_wavelet(grid.attrs["wavelet"]), grid.attrs["levels"], grid.attrs["dims"]
    names = (*(f"d{level}" for level in range(1, levels + 1)), f"a{levels}")

    def kernel(tile: Tile) -> np.ndarray:
        bands, absent = zip(*(_finite(tile[name]) for name in names), strict=True)
        result = filterbank.reconstruct(bands, bank, grid.sizes[dim])
        if all(mask is not None for mask in absent):
            result[np.all(absent, axis=0)] = np.nan
        return result

    dims = (*grid.ordered(grid.fields[names[0]].dims)[:-1], dim)
    return Step(
        kernel=kernel,
        footprint={dim: WHOLE},
        kind="transform",
        inputs=names,
        outputs={grid.attrs["transformed"]: Field(dims)},
        removes=tuple(f"{dim}_{name}" for name in names),
        attrs=dict.fromkeys(("transform", "wavelet", "levels", "transformed", "dims")),
    )


def _finite(values: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
    """The values with zeros in their gaps, and which traces were nothing but gaps."""
    values = np.ascontiguousarray(values, np.float32)
    missing = gaps(values)
    return (
        (values, None)
        if missing is None
        else (np.where(missing, np.float32(0), values), np.asarray(missing.all(axis=-1)))
    )
