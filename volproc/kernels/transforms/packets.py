"""Wavelet packets in frequency order, at one level or in a best basis (Coifman and Wickerhauser 1992).

Packets stand in leading axes, one for each transformed axis, in front of the samples' own.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from volproc.kernels.filters.edges import Mode, extended, resized, with_length
from volproc.kernels.simd.rows import as_rows, batches, shift_rows
from volproc.kernels.transforms.decimated import first_centres, level_lengths
from volproc.kernels.transforms.filterbank import halved, merge, split
from volproc.kernels.transforms.wavelets import Wavelet

_BATCH_SAMPLES = 2**19


def paths(level: int) -> list[str]:
    """From the lowest band to the highest. Decimation mirrors a high band, so their order is a Gray code."""
    return ["".join("ad"[(n ^ n >> 1) >> bit & 1] for bit in reversed(range(level))) for n in range(2**level)]


@dataclass(frozen=True)
class Packets:
    bank: Wavelet
    levels: int
    axes: tuple[int, ...]
    mode: Mode

    @cached_property
    def _centres(self) -> list[np.ndarray]:
        return [first_centres(self.bank, paths(level), self.mode) for level in range(self.levels + 1)]

    def first_centre(self) -> float:
        """The sample on which the first coefficient of every packet is centred, within half their spacing."""
        return (2**self.levels - 1) / 2 if self.mode == "periodization" else float(self._centres[-1].min())

    def shifts(self, level: int) -> np.ndarray:
        """The whole coefficients by which each packet is moved, since their filters have different delays."""
        wanted = (2**level - 1) / 2 if self.mode == "periodization" else self._centres[level].min()
        return np.asarray(np.floor((self._centres[level] - wanted) / 2**level + 0.5), int)

    def length(self, count: int) -> int:
        spread = 0 if self.mode == "periodization" else int(self.shifts(self.levels).max())
        return level_lengths(count, self.bank, self.levels, self.mode)[-1] + spread

    def _deeper(self, tree: np.ndarray) -> np.ndarray:
        for place, axis in enumerate(self.axes):
            nodes = np.moveaxis(tree, place, 0)
            shape = with_length(nodes.shape[1:], axis, halved(nodes.shape[axis], self.bank, self.mode))
            children = np.empty((len(nodes), 2, *shape), np.float32)
            for number, (node, pair) in enumerate(zip(nodes, children, strict=True)):
                split(node, axis, self.bank, self.mode, (pair[number % 2], pair[1 - number % 2]))
            tree = np.moveaxis(children.reshape(-1, *shape), 0, place)
        return tree

    def _shallower(self, tree: np.ndarray, counts: Sequence[int]) -> np.ndarray:
        for place, (axis, count) in enumerate(zip(self.axes, counts, strict=True)):
            children = np.moveaxis(tree, place, 0)
            nodes = np.empty((len(children) // 2, *with_length(children.shape[1:], axis, count)), np.float32)
            for number, node in enumerate(nodes):
                low, high = children[2 * number + number % 2], children[2 * number + 1 - number % 2]
                merge(low, high, axis, self.bank, self.mode, count, node)
            tree = np.moveaxis(nodes, 0, place)
        return tree

    def _moved(self, tree: np.ndarray, level: int, sign: int, lengths: Sequence[int]) -> np.ndarray:
        edge: Mode = "periodization" if self.mode == "periodization" else "zero"
        for place, (axis, length) in enumerate(zip(self.axes, lengths, strict=True)):
            moves = zip(np.moveaxis(tree, place, 0), (-sign * self.shifts(level)).tolist(), strict=True)
            tree = np.stack([extended(node, axis, first, first + length, edge) for node, first in moves], place)
        return tree

    def _root(self, samples: np.ndarray) -> np.ndarray:
        return samples[(None,) * len(self.axes)]

    def forward(self, samples: np.ndarray) -> np.ndarray:
        if self.axes == (-1,):
            return self._forward_rows(samples)
        tree = self._root(samples)
        for _ in range(self.levels):
            tree = self._deeper(tree)
        return self._moved(tree, self.levels, 1, [self.length(samples.shape[axis]) for axis in self.axes])

    def inverse(self, tree: np.ndarray, counts: Sequence[int]) -> np.ndarray:
        if self.axes == (-1,):
            return self._inverse_rows(tree, counts[0])
        lengths = np.array([level_lengths(count, self.bank, self.levels, self.mode) for count in counts]).T.tolist()
        tree = self._moved(tree, self.levels, -1, lengths[-1])
        for level in reversed(range(self.levels)):
            tree = self._shallower(tree, lengths[level])
        return tree[(0,) * len(self.axes)]

    # Along traces, all packets of a level go through the filter bank in one call. They stand in the order of `_places`.

    @cached_property
    def _places(self) -> list[int]:
        return [int(path[::-1].replace("a", "0").replace("d", "1"), 2) for path in paths(self.levels)]

    def _batches(self, rows: np.ndarray) -> Iterator[tuple[slice, list[np.ndarray]]]:
        """Groups of rows, each with room for the packets of every level. The room is used again."""
        lengths = level_lengths(rows.shape[1], self.bank, self.levels, self.mode)
        parts = batches(len(rows), lengths[-1] << self.levels, _BATCH_SAMPLES)
        room = np.empty((2, len(rows[parts[0]]) * max(n << level for level, n in enumerate(lengths))), np.float32)
        for part in parts:
            shapes = [(2**level, len(rows[part]), length) for level, length in enumerate(lengths)]
            yield part, [room[n % 2, : math.prod(shape)].reshape(shape) for n, shape in enumerate(shapes)][1:]

    def _forward_rows(self, samples: np.ndarray) -> np.ndarray:
        rows, wraps, shifts = as_rows(samples), self.mode == "periodization", self.shifts(self.levels).tolist()
        out = np.empty((2**self.levels, len(rows), self.length(rows.shape[1])), np.float32)
        for part, trees in self._batches(rows):
            for tree, children in pairwise([rows[None, part], *trees]):
                split(tree, -1, self.bank, self.mode, (children[: len(tree)], children[len(tree) :]))
            for place, shift, packet in zip(self._places, shifts, out[:, part], strict=True):
                shift_rows(trees[-1][place], shift, wraps, packet)
        return out.reshape(len(out), *samples.shape[:-1], -1)

    def _inverse_rows(self, plane: np.ndarray, count: int) -> np.ndarray:
        packets, wraps = plane.reshape(len(plane), -1, plane.shape[-1]), self.mode == "periodization"
        out, shifts = np.empty((packets.shape[1], count), np.float32), self.shifts(self.levels).tolist()
        for part, trees in self._batches(out):
            for place, shift, packet in zip(self._places, shifts, packets[:, part], strict=True):
                shift_rows(packet, -shift, wraps, trees[-1][place])
            for children, tree in pairwise([*trees[::-1], out[None, part]]):
                merge(children[: len(tree)], children[len(tree) :], -1, self.bank, self.mode, tree.shape[-1], tree)
        return out.reshape(*plane.shape[1:-1], count)

    # A best basis needs the mode `periodization`, in which every level has the same number of coefficients.

    def _padded(self, counts: Sequence[int]) -> list[int]:
        return [self.length(count) * 2**self.levels for count in counts]

    def best(self, samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The basis of least entropy for each trace or slab, and the level that it takes in each finest band."""
        trees = [self._root(resized(samples, self.axes, self._padded([samples.shape[axis] for axis in self.axes])))]
        for _ in range(self.levels):
            trees.append(self._deeper(trees[-1]))
        peak = np.abs(trees[0]).max(self.axes, keepdims=True) + np.finfo(np.float32).tiny
        least = self._entropy(trees[-1] / peak)
        chosen = np.full(least.shape, self.levels, np.uint8)
        plane = self._moved(trees[-1], self.levels, 1, [trees[-1].shape[axis] for axis in self.axes])
        for level in reversed(range(self.levels)):
            tree, own = trees[level], self._entropy(trees[level] / peak)
            for place in range(len(self.axes)):
                least = least.reshape(*least.shape[:place], -1, 2, *least.shape[place + 1 :]).sum(place + 1)
            is_better, least = own <= least, np.minimum(own, least)
            for place in range(len(self.axes)):
                is_better = is_better.repeat(2 ** (self.levels - level), place)
            chosen[is_better] = level
            moved = self._moved(tree, level, 1, [tree.shape[axis] for axis in self.axes])
            np.copyto(plane, self._dealt(moved, 2 ** (self.levels - level)), where=is_better)
        return plane, chosen.squeeze(self.axes)

    def from_best(self, plane: np.ndarray, chosen: np.ndarray, counts: Sequence[int]) -> np.ndarray:
        """`chosen` has an axis of one item in place of each transformed one."""
        tree = self._moved(plane, self.levels, -1, [plane.shape[axis] for axis in self.axes])
        for level in reversed(range(self.levels)):
            share, lengths = 2 ** (self.levels - level), [length >> level for length in self._padded(counts)]
            tree = self._shallower(tree, lengths)
            own = self._moved(self._gathered(plane, share), level, -1, lengths)
            np.copyto(tree, own, where=chosen[(slice(None, None, share),) * len(self.axes)] == level)
        return resized(tree[(0,) * len(self.axes)], self.axes, counts)

    def _entropy(self, tree: np.ndarray) -> np.ndarray:
        energy = np.square(tree, order="C")
        return -np.asarray(np.sum(energy * np.log(energy + np.float32(1e-30)), self.axes, np.float64, keepdims=True))

    def _dealt(self, tree: np.ndarray, share: int) -> np.ndarray:
        """Each wide packet's coefficients, dealt in turn to the `share` finest bands that it covers."""
        for place, axis in enumerate(self.axes):
            nodes = np.moveaxis(tree, (place, axis), (0, -1))
            bands = np.moveaxis(nodes.reshape(*nodes.shape[:-1], -1, share), -1, 1)
            tree = np.moveaxis(bands.reshape(-1, *bands.shape[2:]), (0, -1), (place, axis))
        return tree

    def _gathered(self, plane: np.ndarray, share: int) -> np.ndarray:
        for place, axis in enumerate(self.axes):
            bands = np.moveaxis(plane, (place, axis), (0, -1))
            nodes = np.moveaxis(bands.reshape(-1, share, *bands.shape[1:]), 1, -1)
            plane = np.moveaxis(nodes.reshape(*nodes.shape[:-2], -1), (0, -1), (place, axis))
        return plane
