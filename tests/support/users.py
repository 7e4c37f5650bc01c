"""Operators as a user would write them, with the public interface alone."""

import numpy as np
import pandas as pd
from scipy.ndimage import uniform_filter1d

import volproc as vp


@vp.operator()
def normalise(grid):
    """Divide by the survey's peak."""
    peak = yield vp.Reduce(summarise=lambda tile: float(np.abs(tile.samples).max()), combine=max)
    yield vp.Step(kernel=lambda tile: tile.samples / peak)


@vp.operator()
def shot_shifts(grid):
    """A table with the mean of each shot's live samples, as a shift."""

    def summarise(tile):
        shots = tile.per_trace("shot")[tile.live]
        sums = pd.DataFrame({"shot": shots, "sum": tile.samples.sum(-1, np.float64)[tile.live], "traces": 1})
        return sums.groupby("shot").sum()

    return vp.Reduce(
        summarise=summarise,
        combine=lambda first, second: first.add(second, fill_value=0),
        solve=lambda total: pd.DataFrame({"shift": total["sum"] / total["traces"]}),
        needs=("shot",),
    )


@vp.operator()
def plus_smoothed(grid, other: vp.Volume):
    """Add a second volume, averaged over five items of the first dimension."""
    return vp.Step(
        kernel=lambda tile: tile.samples + uniform_filter1d(tile[other], 5, 0, mode="constant"),
        footprint={grid.dims[0]: vp.Halo(2)},
    )


@vp.operator()
def scale_shots(grid, factors: vp.Table):
    """Multiply each shot by its `factor`."""
    by_shot = factors.set_index("shot")["factor"]
    return vp.Step(kernel=lambda tile: tile.samples * by_shot[tile["shot"]].to_numpy()[:, None, None])
