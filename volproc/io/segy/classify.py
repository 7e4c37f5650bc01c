"""Deciding what kind of data a file holds, from how its keys group the traces."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from volproc.io.segy.grouping import LEAST_FILL, Key
from volproc.io.segy.options import ReadOptions
from volproc.io.segy.scan import Scan
from volproc.model.errors import VolprocError, plural
from volproc.model.headers.fields import KEYS, HeaderField

GROUPED_BY = {
    "cube": ("inline", "crossline"),
    "line": ("cdp",),
    "shots": ("shot",),
    "cmp_gathers": ("cdp",),
    "bin_gathers": ("inline", "crossline"),
    "traces": (),
}
_GATHERS_OF = {"cube": "bin_gathers", "line": "cmp_gathers"}
_AS_RECORDED, _CDP_SORTED, _STACKED = 1, 2, 4


@dataclass(frozen=True)
class Choice:
    geometry: str
    reason: str
    warning: str | None = None


class Survey:
    """The keys of a scan. `total` exceeds the scan's traces when it is only a sample."""

    def __init__(self, scan: Scan, labels: Mapping[str, HeaderField], sorting: int, total: int | None = None) -> None:
        self.scan, self.labels, self.sorting = scan, labels, sorting
        self.total = total or scan.traces
        self.keys = {name: Key(scan.column(name)) for name in (*KEYS, "offset")}

    @cached_property
    def bins(self) -> Key:
        return self.keys["inline"].and_(self.keys["crossline"])

    def group(self, geometry: str) -> Key:
        names = GROUPED_BY[geometry]
        return self.bins if len(names) == 2 else self.keys[names[0]]

    def where(self, *names: str) -> str:
        return " and ".join(f"{name} (byte {self.labels[name].byte})" for name in names if name in self.labels)

    def fill(self, geometry: str) -> float:
        cells = np.prod([float(self.keys[name].span) for name in GROUPED_BY[geometry]])
        return float(self.group(geometry).groups * self.total / self.scan.traces / cells)

    def misfit(self, geometry: str) -> str | None:
        """Why these keys make no usable grid, if they do not."""
        for name in GROUPED_BY[geometry]:
            key = self.keys[name]
            if not np.isfinite(key.distinct).all():
                return f"{self.where(name)} holds values that are not numbers."
            if len(key.strays):
                rest = np.delete(key.values, key.strays)
                shown = ", ".join(f"trace {trace + 1:,} has {key.values[trace]}" for trace in key.strays[:3])
                return (
                    f"{self.where(name)} runs from {rest.min()} to {rest.max()}, "
                    f"apart from {plural(len(key.strays), 'stray value')}: {shown}."
                )
        if self.fill(geometry) < LEAST_FILL:
            spans = " × ".join(f"{self.keys[name].span:,}" for name in GROUPED_BY[geometry])
            return (
                f"{self.where(*GROUPED_BY[geometry])} would make a grid of {spans} for "
                f"{plural(self.total, 'trace')}, and at least {LEAST_FILL:.0%} of a grid must be filled."
            )
        return None


def classify(survey: Survey, options: ReadOptions) -> Choice:
    named = options.keys.keys()
    if options.geometry:
        choice = Choice(options.geometry, "as asked")
    elif named & {"inline", "crossline", "cdp"}:
        stack = "cube" if named & {"inline", "crossline"} else "line"
        if misfit := survey.misfit(stack):
            raise VolprocError(
                f"{misfit} Check the bytes with `volproc info`. --geometry {stack} (geometry=) makes a grid of "
                "just the numbers in use, and --geometry traces a plain list."
            )
        geometry = _GATHERS_OF[stack] if _are_gathers(survey, stack) else stack
        choice = Choice(geometry, f"from the given {survey.where(*GROUPED_BY[stack])}")
    elif named & {"shot", "channel"}:
        choice = Choice("shots", f"from the given {survey.where('shot', 'channel')}")
    else:
        choice = _detect(survey, options)
    if choice.geometry in _GATHERS_OF and survey.group(choice.geometry).repeats:
        if options.duplicates == "keep":
            return Choice(_GATHERS_OF[choice.geometry], "repeated traces are kept side by side")
        if options.duplicates is None:
            raise _repeated(survey, choice.geometry)
    return choice


def _detect(survey: Survey, options: ReadOptions) -> Choice:
    keys = survey.keys
    if survey.total == 1:
        return Choice("traces", "there is one trace")
    # Where keys are set and a grid could be made of them, the kinds of stack that they would give.
    likely = {"cube": _are_line_numbers(survey), "line": keys["cdp"].is_set}
    misfits = {stack: survey.misfit(stack) for stack, is_set in likely.items() if is_set}
    stacks = [stack for stack, misfit in misfits.items() if misfit is None]
    gathers = [stack for stack in stacks if _are_gathers(survey, stack)]
    shots = Choice("shots", f"{survey.where('shot', 'channel')} number the traces") if _are_shots(survey) else None

    def stacked(stack: str) -> Choice:
        return Choice(stack, f"each trace has its own {survey.where(*GROUPED_BY[stack])}")

    def gathered(stack: str) -> Choice:
        return Choice(_GATHERS_OF[stack], f"several traces share each {survey.where(*GROUPED_BY[stack])}")

    if "cube" in stacks and not survey.bins.repeats:
        return stacked("cube")
    for stack in gathers:
        group = survey.group(stack)
        by_shot = shots and keys["shot"].is_contiguous and keys["shot"].groups >= group.groups
        if group.is_contiguous and not (by_shot and keys["shot"].is_set and survey.sorting != _CDP_SORTED):
            return gathered(stack)
    # A stack with some traces twice is a fault to report, not another kind of data.
    few_repeats = [stack for stack in stacks if stack not in gathers and survey.group(stack).fold <= 2]
    if "cube" in few_repeats and survey.bins.fold < 1.5 and not (shots and keys["offset"].varies):
        return stacked("cube")
    stray_cube = misfits.get("cube") and survey.bins.fold < 1.5 and not keys["offset"].varies
    if shots and not stray_cube:
        return shots
    if gathers:
        return gathered(gathers[0])
    if "line" in stacks and not keys["cdp"].repeats:
        # Running CDP numbers must not hide a cube that one stray key has spoilt.
        if not (stray_cube and _has_strays(survey)):
            return stacked("line")
        stacks.remove("line")
    for stack in stacks:
        if survey.group(stack).varies and (stack in few_repeats or options.duplicates):
            return stacked(stack)
    for stack, misfit in misfits.items():
        if misfit:
            advice = f"--geometry {stack} (geometry=) makes a grid of just the numbers in use."
            warning = f"{misfit} The file is read as a list of traces. {advice}"
            return Choice("traces", "the keys make no usable grid", warning)
    return Choice("traces", "no standard key orders them")


def _has_strays(survey: Survey) -> bool:
    return any(len(survey.keys[name].strays) for name in GROUPED_BY["cube"])


def _are_line_numbers(survey: Survey) -> bool:
    """Many 2-D lines keep other things at the bytes of the inline and crossline."""
    inline, crossline, cdp = (survey.keys[name] for name in ("inline", "crossline", "cdp"))
    if inline.varies and crossline.varies:
        is_area = survey.bins.groups >= 1.5 * max(inline.groups, crossline.groups)
        # Two unrelated counters look like an area, but put traces with different CDPs in one bin.
        is_line = survey.bins.fold >= 1.5 and not cdp.repeats and not _are_gathers(survey, "cube")
        return is_area and not is_line
    fixed = crossline if inline.varies else inline
    if not (inline.varies or crossline.varies):
        return bool(inline.is_set and crossline.is_set and not cdp.varies and _are_gathers(survey, "cube"))
    # One line cut from a survey. A line number of 0 or 1 beside a running CDP is an ordinary 2-D line.
    if survey.bins.repeats:
        return _are_gathers(survey, "cube") and cdp.groups <= survey.bins.groups and (fixed.is_set or not cdp.varies)
    return bool(fixed.distinct[0] not in (0, 1) or (fixed.is_set and cdp.repeats)) and survey.fill("cube") >= 0.5


def _are_gathers(survey: Survey, stack: str) -> bool:
    group = survey.group(stack)
    if group.is_told_apart_by(survey.keys["offset"]):
        return True
    # With no offsets, it takes runs of several traces that nothing else tells apart as a stack's.
    finer = stack == "cube" and group.is_told_apart_by(survey.keys["cdp"])
    return group.varies and group.fold >= 3 and group.is_contiguous and not finer


def _are_shots(survey: Survey) -> bool:
    shot, channel, cdp, offset = (survey.keys[name] for name in ("shot", "channel", "cdp", "offset"))
    if shot.fold < 2 or not (shot.is_set or (channel.varies and offset.varies)):
        return False
    if shot.and_(channel).repeats:
        # Channels are missing or repeat, as auxiliary ones do. Offsets must then make the case.
        numbered = shot.is_told_apart_by(channel) and shot.and_(channel).fold < 1.5
        return shot.is_set and shot.is_contiguous and (shot.is_told_apart_by(offset) or (numbered and not cdp.varies))
    if offset.varies or survey.sorting == _AS_RECORDED:
        return True
    if survey.sorting == _STACKED:
        return False
    if cdp.repeats:
        return not cdp.varies or shot.varies
    # No offsets and a running CDP: a stack that kept old record numbers, or one field record.
    moves = any(low != high for name, (low, high) in survey.scan.ranges.items() if name.startswith("source"))
    return not shot.varies and shot.distinct[0] > 1 and not moves


def _repeated(survey: Survey, stack: str) -> VolprocError:
    group, names = survey.group(stack), GROUPED_BY[stack]
    ranks = group.ranks
    examples = []
    for rank in np.flatnonzero(np.bincount(ranks) > 1)[:3]:
        traces = np.flatnonzero(ranks == rank)
        place = ", ".join(f"{name} {survey.keys[name].values[traces[0]]}" for name in names)
        examples.append(f"{place} in traces {' and '.join(f'{trace + 1:,}' for trace in traces[:3])}")
    return VolprocError(
        f"The stack repeats its {survey.where(*names)} in {plural(group.repeats, 'trace')}: {'; '.join(examples)}. "
        "Choose with --duplicates first, last, mean or keep (duplicates=), or give other --keys."
    )
