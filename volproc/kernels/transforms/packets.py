"""Wavelet packets in frequency order, at one level or in a best basis (Coifman and Wickerhauser 1992).

The packet indices form leading axes, one for each transformed axis, in front of the data's own axes.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from volproc.kernels.filters.edges import Mode, extend_axis, resize_axes, with_length
from volproc.kernels.simd.rows import as_rows, batches, shift_rows
from volproc.kernels.transforms.decimated import first_centres, level_lengths
from volproc.kernels.transforms.filterbank import channel_length, merge, split
from volproc.kernels.transforms.wavelets import Wavelet

# Traces are transformed in batches of about this many samples, as in `decimated`.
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
        """The shift, in whole coefficients, that compensates for each packet's filter delay."""
        wanted = (2**level - 1) / 2 if self.mode == "periodization" else self._centres[level].min()
        return np.asarray(np.floor((self._centres[level] - wanted) / 2**level + 0.5), int)

    def length(self, count: int) -> int:
        max_shift = 0 if self.mode == "periodization" else int(self.shifts(self.levels).max())
        return level_lengths(count, self.bank, self.levels, self.mode)[-1] + max_shift

    def _split_level(self, tree: np.ndarray) -> np.ndarray:
        for packet_axis, axis in enumerate(self.axes):
            nodes = np.moveaxis(tree, packet_axis, 0)
            shape = with_length(nodes.shape[1:], axis, channel_length(nodes.shape[axis], self.bank, self.mode))
            children = np.empty((len(nodes), 2, *shape), np.float32)
            for number, (node, pair) in enumerate(zip(nodes, children, strict=True)):
                split(node, axis, self.bank, self.mode, (pair[number % 2], pair[1 - number % 2]))
            tree = np.moveaxis(children.reshape(-1, *shape), 0, packet_axis)
        return tree

    def _merge_level(self, tree: np.ndarray, counts: Sequence[int]) -> np.ndarray:
        for packet_axis, (axis, count) in enumerate(zip(self.axes, counts, strict=True)):
            children = np.moveaxis(tree, packet_axis, 0)
            nodes = np.empty((len(children) // 2, *with_length(children.shape[1:], axis, count)), np.float32)
            for number, node in enumerate(nodes):
                low, high = children[2 * number + number % 2], children[2 * number + 1 - number % 2]
                merge(low, high, axis, self.bank, self.mode, count, node)
            tree = np.moveaxis(nodes, 0, packet_axis)
        return tree

    def _shift_packets(self, tree: np.ndarray, level: int, sign: int, lengths: Sequence[int]) -> np.ndarray:
        edge: Mode = "periodization" if self.mode == "periodization" else "zero"
        for packet_axis, (axis, length) in enumerate(zip(self.axes, lengths, strict=True)):
            moves = zip(np.moveaxis(tree, packet_axis, 0), (-sign * self.shifts(level)).tolist(), strict=True)
            tree = np.stack(
                [extend_axis(node, axis, first, first + length, edge) for node, first in moves], packet_axis
            )
        return tree

    def _root(self, samples: np.ndarray) -> np.ndarray:
        return samples[(None,) * len(self.axes)]

    def forward(self, samples: np.ndarray) -> np.ndarray:
        if self.axes == (-1,):
            return self._forward_rows(samples)
        tree = self._root(samples)
        for _ in range(self.levels):
            tree = self._split_level(tree)
        return self._shift_packets(tree, self.levels, 1, [self.length(samples.shape[axis]) for axis in self.axes])

    def inverse(self, tree: np.ndarray, counts: Sequence[int]) -> np.ndarray:
        if self.axes == (-1,):
            return self._inverse_rows(tree, counts[0])
        lengths = np.array([level_lengths(count, self.bank, self.levels, self.mode) for count in counts]).T.tolist()
        tree = self._shift_packets(tree, self.levels, -1, lengths[-1])
        for level in reversed(range(self.levels)):
            tree = self._merge_level(tree, lengths[level])
        return tree[(0,) * len(self.axes)]

    # Along the last axis, all packets of a level go through the filter bank in one call, in `_storage_order`.

    @cached_property
    def _storage_order(self) -> list[int]:
        return [int(path[::-1].replace("a", "0").replace("d", "1"), 2) for path in paths(self.levels)]

    def _batches(self, rows: np.ndarray) -> Iterator[tuple[slice, list[np.ndarray]]]:
        """Batches of rows, each with arrays for the packets of every level. The arrays share one reused buffer."""
        lengths = level_lengths(rows.shape[1], self.bank, self.levels, self.mode)
        parts = batches(len(rows), lengths[-1] << self.levels, _BATCH_SAMPLES)
        buffer = np.empty((2, len(rows[parts[0]]) * max(n << level for level, n in enumerate(lengths))), np.float32)
        for part in parts:
            shapes = [(2**level, len(rows[part]), length) for level, length in enumerate(lengths)]
            yield part, [buffer[n % 2, : math.prod(shape)].reshape(shape) for n, shape in enumerate(shapes)][1:]

    def _forward_rows(self, samples: np.ndarray) -> np.ndarray:
        rows, wraps, shifts = as_rows(samples), self.mode == "periodization", self.shifts(self.levels).tolist()
        out = np.empty((2**self.levels, len(rows), self.length(rows.shape[1])), np.float32)
        for part, trees in self._batches(rows):
            for tree, children in pairwise([rows[None, part], *trees]):
                split(tree, -1, self.bank, self.mode, (children[: len(tree)], children[len(tree) :]))
            for index, shift, packet in zip(self._storage_order, shifts, out[:, part], strict=True):
                shift_rows(trees[-1][index], shift, wraps, packet)
        return out.reshape(len(out), *samples.shape[:-1], -1)

    def _inverse_rows(self, plane: np.ndarray, count: int) -> np.ndarray:
        packets, wraps = plane.reshape(len(plane), -1, plane.shape[-1]), self.mode == "periodization"
        out, shifts = np.empty((packets.shape[1], count), np.float32), self.shifts(self.levels).tolist()
        for part, trees in self._batches(out):
            for index, shift, packet in zip(self._storage_order, shifts, packets[:, part], strict=True):
                shift_rows(packet, -shift, wraps, trees[-1][index])
            for children, tree in pairwise([*trees[::-1], out[None, part]]):
                merge(children[: len(tree)], children[len(tree) :], -1, self.bank, self.mode, tree.shape[-1], tree)
        return out.reshape(*plane.shape[1:-1], count)

    # A best basis needs the mode `periodization`, in which every level has the same number of coefficients.

    def _padded_lengths(self, counts: Sequence[int]) -> list[int]:
        return [self.length(count) * 2**self.levels for count in counts]

    def best(self, samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The coefficients in the minimum-entropy basis of each trace or slab, and the level chosen for each band."""
        trees = [
            self._root(
                resize_axes(samples, self.axes, self._padded_lengths([samples.shape[axis] for axis in self.axes]))
            )
        ]
        for _ in range(self.levels):
            trees.append(self._split_level(trees[-1]))
        peak = np.abs(trees[0]).max(self.axes, keepdims=True) + np.finfo(np.float32).tiny
        best_entropy = self._entropy(trees[-1] / peak)
        chosen = np.full(best_entropy.shape, self.levels, np.uint8)
        plane = self._shift_packets(trees[-1], self.levels, 1, [trees[-1].shape[axis] for axis in self.axes])
        for level in reversed(range(self.levels)):
            tree, entropy = trees[level], self._entropy(trees[level] / peak)
            for packet_axis in range(len(self.axes)):
                best_entropy = best_entropy.reshape(
                    *best_entropy.shape[:packet_axis], -1, 2, *best_entropy.shape[packet_axis + 1 :]
                ).sum(packet_axis + 1)
            is_better, best_entropy = entropy <= best_entropy, np.minimum(entropy, best_entropy)
            for packet_axis in range(len(self.axes)):
                is_better = is_better.repeat(2 ** (self.levels - level), packet_axis)
            chosen[is_better] = level
            aligned = self._shift_packets(tree, level, 1, [tree.shape[axis] for axis in self.axes])
            np.copyto(plane, self._distribute(aligned, 2 ** (self.levels - level)), where=is_better)
        return plane, chosen.squeeze(self.axes)

    def from_best(self, plane: np.ndarray, chosen: np.ndarray, counts: Sequence[int]) -> np.ndarray:
        """The inverse of `best`. `chosen` has an axis of length 1 in place of each transformed axis."""
        tree = self._shift_packets(plane, self.levels, -1, [plane.shape[axis] for axis in self.axes])
        for level in reversed(range(self.levels)):
            band_count, lengths = (
                2 ** (self.levels - level),
                [length >> level for length in self._padded_lengths(counts)],
            )
            tree = self._merge_level(tree, lengths)
            at_level = self._shift_packets(self._collect(plane, band_count), level, -1, lengths)
            np.copyto(tree, at_level, where=chosen[(slice(None, None, band_count),) * len(self.axes)] == level)
        return resize_axes(tree[(0,) * len(self.axes)], self.axes, counts)

    def _entropy(self, tree: np.ndarray) -> np.ndarray:
        energy = np.square(tree, order="C")
        return -np.asarray(np.sum(energy * np.log(energy + np.float32(1e-30)), self.axes, np.float64, keepdims=True))

    def _distribute(self, tree: np.ndarray, band_count: int) -> np.ndarray:
        """Distribute each wide packet's coefficients in rotation over the `band_count` finest bands that it covers."""
        for packet_axis, axis in enumerate(self.axes):
            nodes = np.moveaxis(tree, (packet_axis, axis), (0, -1))
            bands = np.moveaxis(nodes.reshape(*nodes.shape[:-1], -1, band_count), -1, 1)
            tree = np.moveaxis(bands.reshape(-1, *bands.shape[2:]), (0, -1), (packet_axis, axis))
        return tree

    def _collect(self, plane: np.ndarray, band_count: int) -> np.ndarray:
        """The inverse of `_distribute`."""
        for packet_axis, axis in enumerate(self.axes):
            bands = np.moveaxis(plane, (packet_axis, axis), (0, -1))
            nodes = np.moveaxis(bands.reshape(-1, band_count, *bands.shape[1:]), 1, -1)
            plane = np.moveaxis(nodes.reshape(*nodes.shape[:-2], -1), (0, -1), (packet_axis, axis))
        return plane
