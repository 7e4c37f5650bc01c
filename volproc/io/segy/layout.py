"""Where the traces of a file lie, and how their bytes are to be read."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from volproc.io.locations import Location
from volproc.io.segy.binary import BINARY_BYTES, TEXT_BYTES, Binary
from volproc.io.segy.samples import SampleFormat
from volproc.model.errors import VolprocError
from volproc.model.headers.fields import HEADER_BYTES, HeaderField


@dataclass(frozen=True)
class Layout:
    location: Location
    size: int
    kind: str
    """`segy` or `su`."""
    endian: str
    """`big`, `little` or `pairs`. Swapped pairs are put in big-endian order as they are read."""
    format: SampleFormat
    samples: int
    start: int = 0
    label: int = 0
    """The bytes of a tape label before the text header."""
    extra_headers: int = 0
    trailer: int = 0
    interval: float | None = None
    head: bytes = b""
    """Everything before the first trace."""
    reasons: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def header_bytes(self) -> int:
        return HEADER_BYTES * (1 + self.extra_headers)

    @property
    def trace_bytes(self) -> int:
        return self.header_bytes + self.samples * self.format.width

    @property
    def traces(self) -> int:
        return max(self.size - self.start - self.trailer, 0) // self.trace_bytes

    @property
    def leftover(self) -> int:
        return self.size - self.trailer - self.offset(self.traces)

    def offset(self, trace: int) -> int:
        return self.start + trace * self.trace_bytes

    def binary(self, field: HeaderField) -> float:
        """A field of the binary header. SU has none, so there all are 0."""
        return binary_field(self.head[self.label :], field, self.endian) if self.kind == "segy" else 0

    @property
    def revision(self) -> int:
        # Writers often swap the two bytes, so a major number of 0 gives way to the minor one.
        major = int(self.binary(Binary.MAJOR) or self.binary(Binary.MINOR))
        return major if major in (1, 2) else 0

    @property
    def in_feet(self) -> bool:
        return self.binary(Binary.UNITS) == 2

    def is_reversed_from(self, other: Layout) -> bool:
        """Whether the two files' headers, once read, have opposite byte orders."""
        return (self.endian == "little") != (other.endian == "little")

    def header_at(self, offset: int) -> np.ndarray | None:
        if not 0 <= offset <= self.size - HEADER_BYTES:
            return None
        header = np.frombuffer(self.location.read(offset, offset + HEADER_BYTES), np.uint8)
        return swap_pairs(header) if self.endian == "pairs" else header

    def read_runs(self, runs: Sequence[tuple[int, int]]) -> np.ndarray:
        """The traces of each (first, stop) run, as rows of bytes."""
        data = self.location.read_joined([(self.offset(first), self.offset(stop)) for first, stop in runs])
        self._check_length(data, self.trace_bytes * sum(stop - first for first, stop in runs))
        rows = data.reshape(-1, self.trace_bytes)
        return swap_trace_pairs(rows, self.header_bytes, self.format) if self.endian == "pairs" else rows

    def read_local_headers(self, traces: np.ndarray) -> np.ndarray:
        """The headers of these traces, with one read from the local disk for each."""
        size = self.header_bytes
        with open(self.location.path, "rb", buffering=0) as file:
            descriptor = file.fileno()
            parts = [os.pread(descriptor, size, start) for start in (self.start + traces * self.trace_bytes).tolist()]
        data = np.frombuffer(b"".join(parts), np.uint8)
        self._check_length(data, size * len(traces))
        return (swap_pairs(data) if self.endian == "pairs" else data).reshape(-1, size)

    def _check_length(self, data: np.ndarray, expected: int) -> None:
        if len(data) != expected:
            raise VolprocError(f"{self.location} has become shorter since it was opened. Open it again.")

    def text_records(self) -> Iterator[bytes]:
        first_extended = self.label + TEXT_BYTES + BINARY_BYTES
        starts = [self.label, *range(first_extended, self.start - TEXT_BYTES + 1, TEXT_BYTES)]
        return (self.head[start : start + TEXT_BYTES] for start in starts if self.kind == "segy")


def binary_field(head: bytes, field: HeaderField, endian: str) -> float:
    raw = np.frombuffer(head, np.uint8, TEXT_BYTES + BINARY_BYTES)
    return field.read(swap_pairs(raw) if endian == "pairs" else raw, endian).item()  # type: ignore[no-any-return]


def swap_pairs(raw: np.ndarray) -> np.ndarray:
    return raw.view(np.uint16).byteswap().view(np.uint8)


def swap_trace_pairs(rows: np.ndarray, header_bytes: int, sample_format: SampleFormat) -> np.ndarray:
    if sample_format.width % 2:
        return np.hstack([swap_pairs(rows[:, :header_bytes]), rows[:, header_bytes:]])
    return swap_pairs(rows)
