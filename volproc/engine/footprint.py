"""How far beyond its tile a kernel looks."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum
from numbers import Real
from typing import Any

from volproc.model.errors import VolprocError, suggest
from volproc.model.grid import TRACE_DIMS, VERTICAL_UNITS, Grid


@dataclass(frozen=True)
class Halo:
    """How many items a kernel looks back and ahead along one dimension.

    `after` is `before` unless given. Windows start on a multiple of `align`, as decimation needs.
    """

    before: int
    after: int | None = None
    align: int = 1

    def __post_init__(self) -> None:
        for name, least in {"before": 0, "after": 0, "align": 1}.items():
            count = getattr(self, name)
            if count is None and name == "after":
                continue
            if not (isinstance(count, Real) and float(count) >= least and float(count).is_integer()):
                raise VolprocError(f"A Halo's `{name}` is {count!r}. Give a whole number of items, from {least} up.")
            object.__setattr__(self, name, int(float(count)))

    @property
    def reach(self) -> tuple[int, int]:
        return self.before, self.before if self.after is None else self.after


class Whole(Enum):
    """The footprint of a kernel that needs all of a dimension."""

    WHOLE = "whole"


WHOLE = Whole.WHOLE

Footprint = Mapping[str, Halo | Whole]


def as_footprint(given: Any) -> dict[str, Halo | Whole]:
    """A number, or a pair of them, stands for a Halo."""
    if not isinstance(given, Mapping):
        raise VolprocError(f"The footprint is {given!r}. Give it by dimension, as in {{'inline': vp.Halo(2)}}.")
    footprint: dict[str, Halo | Whole] = {}
    for dim, reach in given.items():
        if isinstance(reach, Halo | Whole):
            footprint[dim] = reach
        elif isinstance(reach, tuple | list) and len(reach) == 2:
            footprint[dim] = Halo(*reach)
        elif isinstance(reach, Real) and not isinstance(reach, bool):
            footprint[dim] = Halo(reach)  # type: ignore[arg-type]
        else:
            raise VolprocError(f"The footprint along `{dim}` is {reach!r}. Give vp.Halo(n) or vp.WHOLE.")
    return footprint


def check_footprint(footprint: Footprint, grid: Grid, known: Mapping[str, int]) -> None:
    """A dimension that the data lacks would leave the one that was meant with no halo, and the result with seams."""
    for dim in footprint.keys() - known.keys():
        # One footprint may serve lines and cubes alike, if it names all the dimensions of each.
        family = next((names for names in (TRACE_DIMS, tuple(VERTICAL_UNITS)) if dim in names), None)
        if family is None or any(own in family and own not in footprint for own in grid.sizes):
            dims = [own for name in grid.data_names for own in grid.fields[name].dims]
            raise VolprocError(f"The footprint names `{dim}`, and the data has no such dimension. {suggest(dim, dims)}")


def widest(first: Footprint, second: Footprint) -> dict[str, Halo | Whole]:
    """The footprint that serves two kernels at once."""
    footprint: dict[str, Halo | Whole] = {}
    for dim in {**first, **second}:
        a, b = first.get(dim, Halo(0)), second.get(dim, Halo(0))
        if isinstance(a, Halo) and isinstance(b, Halo):
            footprint[dim] = Halo(max(a.reach[0], b.reach[0]), max(a.reach[1], b.reach[1]), math.lcm(a.align, b.align))
        else:
            footprint[dim] = WHOLE
    return footprint
