from typing import Annotated, Literal

import numpy as np
from pydantic import Field as Bounds

from volproc.engine.declaration import operator
from volproc.engine.step import Step
from volproc.engine.tile import Tile
from volproc.kernels.attributes.surfaces import differences, principal_curvatures
from volproc.kernels.filters.smoothing import filtered, hann_taps
from volproc.model.errors import VolprocError
from volproc.model.grid import VERTICAL_UNITS, Field, Grid
from volproc.operators.attributes.geometry import ConversionVelocity, MapGeometry, Spacing
from volproc.operators.attributes.waves import DipMethod, Waves, Window


@operator(
    examples=[
        ("cube", "curvature"),
        ("cube", "curvature kind=positive velocity=2000"),
        ("line", "curvature method=wavelet"),
    ],
    shares_input=True,
)
def curvature(
    grid: Grid,
    kind: Annotated[
        Literal["mean", "positive", "negative", "gaussian"],
        "`positive` and `negative` are the most positive and the most negative of any direction, `mean` is their "
        "mean, and `gaussian` their product.",
    ] = "mean",
    traces: Annotated[
        int, Bounds(ge=1, le=101), "The width of the derivative's average: an odd number. More shows longer folds."
    ] = 7,
    *,
    method: DipMethod = "hardy",
    window: Window = None,
    spacing: Spacing = None,
    velocity: ConversionVelocity = None,
) -> Step:
    """How the reflections bend: positive on anticlines and domes, and negative in synclines (Roberts 2001).

    It is the change of the slopes along the reflections. It is in 1/m for depth, and for time with a `velocity`;
    otherwise in ms/m², or ms/trace² where the spacing is unknown. A line has one curvature, whatever the kind.
    """
    waves, geometry = Waves.of(grid, method, None, window), MapGeometry.of(grid, spacing, velocity)
    if traces % 2 == 0:
        raise VolprocError(f"traces={traces} has no centre. Give an odd number.")
    reach, is_line = traces // 2, sum(waves.method.spans) < 2
    per_sample = np.float32(grid.interval * (geometry.depth_per_unit or 1))

    def kernel(tile: Tile) -> np.ndarray:
        # Slopes that are far too steep come from noise, and would swamp their neighbours.
        slopes, live = waves.slopes(tile).clip(-10, 10), waves.near.cubes(tile)[1]
        changes = np.stack([differences(slopes, live, axis, (reach, reach)) for axis in (-3, -2)])
        if slopes.shape[-1] > 1:
            # A reflection leaves the slice as it goes, and meets the slopes of other times.
            taps, mask = (
                [hann_taps(reach), hann_taps(reach), hann_taps(8)],
                np.broadcast_to(live[..., None], slopes.shape[1:]),
            )
            usual = filtered(slopes * mask, taps) / (filtered(mask.astype(np.float32), taps) + np.float32(1e-30))
            changes += usual[:, None] * np.gradient(usual, axis=-1)
        halfway = np.stack([geometry.on_map(tile, row) for row in changes], 1)
        (xx, xy), (yx, yy) = (geometry.on_map(tile, row) * per_sample for row in halfway)
        hessian, gradient = np.stack([xx, (xy + yx) / 2, yy]), geometry.on_map(tile, slopes) * per_sample
        mean, product = principal_curvatures(gradient, hessian, bool(geometry.depth_per_unit))
        spread = np.sqrt(np.maximum(mean * mean - product, 0))
        found = {"mean": mean, "gaussian": product, "positive": mean + spread, "negative": mean - spread}
        return np.asarray((2 * mean if is_line else found[kind]).reshape(tile.samples.shape))

    units = "1/m" if geometry.depth_per_unit else f"{VERTICAL_UNITS[grid.vertical]}/{geometry.unit}²"
    return Step(
        kernel=kernel,
        footprint=waves.footprint(reach + 1, geometry.reach),
        kind="attribute",
        outputs={
            "curvature": Field(
                grid.dims, attrs={"units": f"({units})²" if kind == "gaussian" and not is_line else units}
            )
        },
        needs=geometry.names,
        scratch=32,
    )
