"""What an operator tells the engine: a kernel, its footprint, and what it returns."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum
from typing import Any, Literal

import numpy as np

from volproc.engine.tile import Tile
from volproc.engine.views import Crop, Regrouping
from volproc.model.grid import Field, Grid, Window


@dataclass(frozen=True)
class Halo:
    """How many items a kernel looks back and ahead along one dimension.

    `after` is `before` unless given. Windows start on a multiple of `align`, as decimation needs.
    """

    before: int
    after: int | None = None
    align: int = 1

    @property
    def reach(self) -> tuple[int, int]:
        return self.before, self.before if self.after is None else self.after


class Whole(Enum):
    """The footprint of a kernel that needs all of a dimension."""

    WHOLE = "whole"


WHOLE = Whole.WHOLE


@dataclass(frozen=True, kw_only=True)
class Sums:
    """In place of a kernel: each tile of the one output is a sum over blocks of the input, taken one after another.

    Memory then depends on one block and one tile, however far the operator reaches.
    """

    part: Callable[[Tile, Tile, Mapping[Hashable, Any]], np.ndarray]
    """From a block, the tile and what they share, to the block's share of the tile."""

    blocks: Mapping[str, int]
    tiles: Mapping[str, int]
    """The usual lengths, along the dimensions that may be cut."""

    reach: Mapping[str, int] | None = None
    """If the output is on the input's grid: how far a block acts. The tile then holds the input there, and is
    finished as a filter's is. Otherwise every block acts on every tile, which holds no data."""

    through: bool = False
    """Whether the tile's own samples are added to the sum."""

    scratch: float = 0.0
    """Working memory as a multiple of the tile. The step's own `scratch` is a multiple of a block."""

    shared: Callable[[Window, Window], Sequence[Hashable]] | None = None
    make: Callable[[Any], Any] | None = None
    """The keys of what a block and a tile need, and the function that makes one. Each is made once for all tasks."""


@dataclass(frozen=True, kw_only=True)
class Step:
    """An operator, worked out for one grid and one set of options.

    The kernel treats the edges of its tile as the edges of the volume. The engine cuts the halo off.
    """

    kernel: Callable[[Tile], np.ndarray | Mapping[str, np.ndarray]] | None = None
    """Returns the one output, or each by name. A step that only sets labels has no kernel."""

    footprint: Mapping[str, Halo | Whole] = field(default_factory=dict)
    """Along a dimension that is left out, items are independent."""

    kind: Literal["filter", "difference", "attribute", "transform"] = "filter"
    """What becomes of traces that are not live, and of samples that are not finite. A filter leaves them
    as they were, so its difference is 0 there. An attribute is NaN. A transform's kernel decides for itself."""

    outputs: Mapping[str, Field] | None = None
    """The variables that replace the inputs. By default, the samples keep their name and dimensions."""

    inputs: tuple[str, ...] | None = None
    """The variables that the kernel consumes. By default, the samples."""

    needs: tuple[str, ...] = ()
    """Coordinates that the kernel reads, besides `live`."""

    labels: Mapping[str, Field] = field(default_factory=dict)
    """Coordinates to add or replace, those of new dimensions among them."""

    removes: tuple[str, ...] = ()
    """Dimensions and coordinates that the result no longer has."""

    attrs: Mapping[str, Any] = field(default_factory=dict)
    """Attributes to set on the result. None removes one."""

    view: Crop | Regrouping | None = None
    """Selects or rearranges the traces first. Everything else here is about the view's grid."""

    sums: Sums | None = None

    then: Callable[[Grid], Step] | None = None
    """A second part with a footprint of its own, worked out for this one's result."""

    scratch: float = 0.0
    """The kernel's working memory beside its input and output, as a multiple of its input."""

    workspace: int = 0
    """Working memory that does not grow with the tile, such as that for one gather, in bytes."""
