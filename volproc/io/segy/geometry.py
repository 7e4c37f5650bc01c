"""Laying the traces of a file out on the grid that was chosen for them."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from volproc.io.segy.classify import GROUPED_BY, Survey
from volproc.io.segy.grouping import LEAST_FILL, rank_in_group
from volproc.io.segy.index import TraceIndex
from volproc.model.errors import VolprocError, plural


@dataclass(frozen=True)
class Geometry:
    axes: Mapping[str, np.ndarray]
    counted: tuple[str, ...]
    """The axes that count traces, where the others show a header's values."""
    index: TraceIndex
    repeats: np.ndarray
    """Two rows: traces on the grid, in order, and for each another that is averaged with it."""


def arrange(survey: Survey, geometry: str, duplicates: str | None) -> Geometry:
    traces = np.arange(survey.scan.traces)
    repeats = np.empty((2, 0), np.int64)
    if geometry == "traces":
        return Geometry({"trace": traces}, ("trace",), TraceIndex.of([len(traces)], [traces], traces), repeats)
    # Lines and CDPs that are missing are holes in the ground. Shots that are missing are just not there.
    regular = geometry != "shots" and survey.misfit(geometry) is None
    names = list(GROUPED_BY[geometry])
    group, channel = survey.group(geometry), survey.keys["channel"]
    counted: list[str] = []
    if geometry == "shots":
        is_numbered = not group.and_(channel).repeats and channel.groups <= 4 * np.bincount(group.ranks).max()
        # Channel numbers that run on from shot to shot would make the grid a diagonal.
        is_numbered &= not group.varies or channel.repeats > 0
        (names if is_numbered else counted).append("channel")
    elif geometry.endswith("gathers"):
        counted.append("trace")
    for name in names:
        if not np.isfinite(survey.keys[name].distinct).all():
            raise VolprocError(f"{survey.where(name)} holds values that are not numbers. Give other --keys.")
    axes = {name: survey.keys[name].numbering(regular) for name in names}
    places = [np.searchsorted(axes[name], survey.keys[name].values) for name in names]
    for name in counted:
        places.append(rank_in_group(group.ranks))
        axes[name] = np.arange(places[-1].max() + 1) + (name == "channel")
    shape = [len(labels) for labels in axes.values()]
    if len(traces) < LEAST_FILL * math.prod(shape):
        raise VolprocError(
            f"{plural(len(traces), 'trace')} would make a grid of {' × '.join(f'{n:,}' for n in shape)} "
            f"({', '.join(axes)}), and at least {LEAST_FILL:.0%} of a grid must be filled. "
            "Give other --keys, or read a plain list with --geometry traces (geometry=)."
        )
    if geometry in ("cube", "line") and group.repeats:
        traces, repeats = _one_for_each_bin(group.ranks, survey.scan.dead, duplicates)
        places = [place[traces] for place in places]
    return Geometry(axes, tuple(counted), TraceIndex.of(shape, places, traces), repeats)


def _one_for_each_bin(bins: np.ndarray, dead: np.ndarray, duplicates: str | None) -> tuple[np.ndarray, np.ndarray]:
    order = np.arange(len(bins))
    if duplicates == "last":
        order = order[::-1]
    elif duplicates == "mean":
        # A dead trace stands for its bin only if no live one does, and never enters a mean.
        order = np.concatenate([np.delete(order, dead), dead])
    chosen = order[np.unique(bins[order], return_index=True)[1]]
    others = np.setdiff1d(order, np.append(chosen, dead)) if duplicates == "mean" else chosen[:0]
    owners = chosen[bins[others]]
    return np.sort(chosen), np.array([owners, others])[:, np.argsort(owners, kind="stable")]
