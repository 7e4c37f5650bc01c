import numpy as np

from volproc.engine.declaration import operator
from volproc.engine.footprint import Halo
from volproc.engine.passes.map import Step
from volproc.kernels.transforms import decimated
from volproc.model.grid import Arrays, Field, Grid
from volproc.operators.common.checks import find_wavelet
from volproc.operators.transforms.invertible import Inverse, forward_step
from volproc.operators.transforms.options import Dims, EdgeMode, Levels, TransformDims, WaveletName, footprint


@operator(
    examples=[
        ("cube", "dwt"),
        ("cube", "dwt wavelet=db2 levels=2 dims=[inline,crossline,time]"),
        ("line", "dwt wavelet=db3 dims=[cdp,time] mode=symmetric"),
        ("shots", "dwt wavelet=db4 levels=2 dims=channel mode=periodization"),
    ]
)
def dwt(
    grid: Grid, wavelet: WaveletName = None, levels: Levels = None, dims: Dims = None, *, mode: EdgeMode = "zero"
) -> Step:
    """Discrete wavelet transform (Mallat 1989).

    Gives a Dataset with a variable for each subband: `d1` (finest), `d2` and so on, and last the
    approximation, such as `a5`. Along several dimensions a name has a letter for each, in the order of
    the data's axes: `ad2` is smooth along the first and detail along the second. Each has dimensions of
    its own, labelled with the time or position on which its coefficients are centred, and the attributes
    `scale`, `band` (Hz) and `direction`. The values are those of PyWavelets' `wavedecn`. With the mode
    `zero`, an orthogonal wavelet preserves energy at any length.
    """
    along = TransformDims.of(grid, dims)
    wavelet, levels = along.wavelet(wavelet), along.levels(levels)
    bank, bands = find_wavelet(wavelet), decimated.subbands(len(along.dims), levels)
    lengths = {dim: decimated.level_lengths(grid.sizes[dim], bank, levels, mode) for dim in along.dims}
    channels = sorted({(letter, level) for code, level in bands for letter in code})
    centres = decimated.first_centres(bank, ["a" * (level - 1) + letter for letter, level in channels], mode)
    labels = {
        (name := f"{dim}_{letter}{level}"): along.label(dim, name, centre, 2**level, lengths[dim][level])
        for dim in along.dims
        for (letter, level), centre in zip(channels, centres, strict=True)
    }
    outputs = {}
    for code, level in bands:
        band_dims = {dim: f"{dim}_{letter}{level}" for dim, letter in zip(along.dims, code, strict=True)}
        attrs = {
            "scale": level + ("d" not in code),
            "band": along.band(code, level),
            "direction": along.direction(code),
        }
        outputs[f"{code}{level}"] = Field(tuple(band_dims.get(dim, dim) for dim in grid.dims), attrs=attrs)
    reach = decimated.reach(bank, levels)
    return forward_step(
        "dwt",
        along,
        lambda samples: decimated.decompose(samples, along.axes, bank, levels, mode),
        outputs,
        labels,
        footprint(along.dims, Halo(reach, reach if mode == "symmetric" else 0, 2**levels), mode),
        scratch=1.5 * along.is_lateral,
        options={"wavelet": wavelet, "levels": levels, "mode": mode},
        nan_probe=f"a{levels}",
    )


@operator(
    examples=[
        ("cube", "dwt", "idwt"),
        ("cube", "dwt wavelet=db2 levels=2 dims=[inline,crossline]", "idwt"),
        ("line", "dwt wavelet=bior2.2 dims=[cdp,time] mode=symmetric", "idwt"),
    ]
)
def idwt(grid: Grid) -> Step:
    """Inverse of `dwt`.

    Coefficients that are NaN count as zero. After a lateral transform, dead traces are NaN.
    """
    inverse = Inverse.of(grid, "dwt")
    bank, levels, mode = find_wavelet(inverse["wavelet"]), inverse["levels"], inverse["mode"]

    def compute(bands: Arrays, counts: list[int]) -> np.ndarray:
        return decimated.reconstruct(bands, inverse.axes, bank, levels, mode, counts)

    names = [f"{code}{level}" for code, level in decimated.subbands(len(inverse.axes), levels)]
    halo = Halo(0, decimated.reach(bank, levels), 2**levels)
    return inverse.step(
        names,
        compute,
        footprint(inverse["dims"], halo, mode),
        scratch=2.0 * (inverse.axes != (-1,)),
        fast_path=lambda bands, count: decimated.reconstruct_rows(bands, bank, levels, mode, count),
    )
