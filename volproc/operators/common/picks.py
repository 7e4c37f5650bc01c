"""Functions that were picked at some locations, and are interpolated between them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from volproc.engine.tile import Tile
from volproc.model.errors import VolprocError
from volproc.model.grid import Grid

_PLACES = (("inline", "crossline"), ("cdp",), ("shot",), ("receiver",), ("inline",), ("crossline",))


@dataclass(frozen=True, eq=False)
class Picks:
    """Linear between picks and between locations, and constant beyond the outermost."""

    keys: tuple[str, ...]
    locations: np.ndarray
    functions: Sequence[tuple[np.ndarray, np.ndarray]]

    @classmethod
    def of_pairs(cls, pairs: Any, along: str, value: str) -> Picks:
        try:
            table = np.array(pairs, np.float64, ndmin=2)
        except (TypeError, ValueError):
            table = np.empty(0)
        if table.shape[1:] != (2,) or not np.isfinite(table).all():
            raise VolprocError(f"Picks must be pairs of numbers: [[{along},{value}],[{along},{value}]].")
        return cls.of_table(pd.DataFrame(table, columns=[along, value]), along, value, None)

    @classmethod
    def of_table(cls, frame: pd.DataFrame, along: str, value: str, grid: Grid | None) -> Picks:
        table = {name: column.to_numpy() for name, column in frame.items()}
        offered = [keys for keys in _PLACES if table.keys() >= set(keys)]
        keys = next((keys for keys in offered if grid and grid.fields.keys() >= set(keys)), ())
        if not keys and (varying := [key for keys in offered for key in keys if np.ptp(table[key])]):
            raise VolprocError(
                f"The picks vary with `{varying[0]}`, and the data has no such labels. "
                "Sort it into those gathers first, or give one function."
            )
        places = np.column_stack([table[key] for key in keys] or [np.zeros(len(table[along]))])
        locations, which = np.unique(places, axis=0, return_inverse=True)
        order = np.argsort(which.reshape(-1), kind="stable")
        functions = []
        for rows in np.split(order, np.flatnonzero(np.diff(which.reshape(-1)[order])) + 1):
            x, y = np.unique([table[along][rows], table[value][rows]], axis=1)
            if (np.diff(x) == 0).any():
                raise VolprocError(
                    f"The {along} {x[1:][np.diff(x) == 0][0]:g} is picked twice at one location. Keep one."
                )
            functions.append((x, y))
        return cls(keys if len(functions) > 1 else (), locations, functions)

    @property
    def abscissae(self) -> np.ndarray:
        return np.concatenate([x for x, _ in self.functions])

    @property
    def values(self) -> np.ndarray:
        return np.concatenate([y for _, y in self.functions])

    def at(self, tile: Tile, abscissae: np.ndarray) -> np.ndarray:
        """The last axis of `abscissae` stays. Any others are those of the traces, or broadcast to them."""
        if not self.keys:
            return np.asarray(np.interp(abscissae, *self.functions[0]))
        points = np.nan_to_num(np.stack(np.broadcast_arrays(*map(tile.spread, self.keys)), -1).astype(np.float64))
        which, weights = (
            part.reshape(*points.shape[:-1], -1) for part in self._weights(points.reshape(-1, len(self.keys)))
        )
        out = np.zeros(np.broadcast_shapes((*points.shape[:-1], 1), abscissae.shape))
        for number in np.unique(which).tolist():
            share = (weights * (which == number)).sum(-1, keepdims=True)
            out += share * np.interp(abscissae, *self.functions[number])
        return out

    def _weights(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each point, the functions that make it up and their shares."""
        if self._mesh is None:
            direction = self.locations[-1] - self.locations[0]
            index = np.interp(points @ direction, self.locations @ direction, np.arange(len(self.locations)))
            left = np.minimum(index.astype(int), len(self.locations) - 2)
            return np.column_stack([left, left + 1]), np.column_stack([1 - (index - left), index - left])
        mesh = self._mesh
        triangles = mesh.find_simplex(points)
        maps = mesh.transform[triangles]
        shares = np.einsum("nij,nj->ni", maps[:, :2], points - maps[:, 2])
        which, weights = mesh.simplices[triangles], np.column_stack([shares, 1 - shares.sum(1)])
        # Outside the picks, the nearest point on their outline stands in.
        outside, nearest = triangles < 0, np.full(len(points), np.inf)
        for first, second in mesh.convex_hull if outside.any() else ():
            start, edge = self.locations[first], self.locations[second] - self.locations[first]
            share = np.clip((points - start) @ edge / (edge @ edge), 0, 1)
            distance = np.hypot(*(points - start - share[:, None] * edge).T)
            closer, nearest = outside & (distance < nearest), np.minimum(distance, nearest)
            which[closer], weights[closer] = (
                (first, second, first),
                np.column_stack([1 - share, share, 0 * share])[closer],
            )
        return which, weights

    @cached_property
    def _mesh(self) -> Any:
        """Triangles between the locations, unless those lie on a line."""
        from scipy.spatial import Delaunay

        return Delaunay(self.locations) if np.linalg.matrix_rank(self.locations - self.locations[0]) == 2 else None


def require_milliseconds(grid: Grid, times: np.ndarray) -> None:
    if grid.vertical == "time" and 0 < times.max() < 15 and grid.times[-1] > 50 * times.max():
        raise VolprocError(
            f"The picks end at {times.max():g}, which looks like seconds. Give ms, or head the column `time (s)`."
        )
