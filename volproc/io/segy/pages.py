"""A sorted table in compressed pages, of which a task reads only those that it needs."""

from __future__ import annotations

import uuid
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from volproc.io.locations import Location
from volproc.io.segy.packing import pack, split, unpack
from volproc.model.errors import VolprocError

# A page of this many entries is unpacked in about 0.2 ms.
PAGE_ENTRIES = 2**13
MEMORY_BYTES = 2 * 2**20
"""A table that packs into less travels with the job. A larger one goes into files of this size, given a folder."""


@dataclass(frozen=True)
class PagedTable:
    """Its first row is the key, in rising order."""

    first_keys: np.ndarray
    places: np.ndarray
    """For each page, the number of the part that holds it, and its first and end byte there."""
    parts: Sequence[bytes | Location]

    def pages_for(self, keys: np.ndarray) -> Iterator[tuple[np.ndarray, slice]]:
        """For keys in rising order: each page that may hold some of them, and which of the keys those are."""
        if not len(keys) or not len(self.first_keys):
            return
        low = max(int(np.searchsorted(self.first_keys, keys[0])) - 1, 0)
        high = int(np.searchsorted(self.first_keys, keys[-1], "right"))
        starts = np.searchsorted(keys, self.first_keys[low:high])
        # The first key of a page may also end the page before it.
        stops = np.append(np.searchsorted(keys, self.first_keys[low + 1 : high], "right"), len(keys))
        for page in np.flatnonzero(stops[: len(starts)] > starts).tolist():
            yield self._page(low + page), slice(starts[page], stops[page])

    def _page(self, page: int) -> np.ndarray:
        number, start, stop = self.places[page].tolist()
        part = self.parts[number]
        if isinstance(part, bytes):
            return unpack(part[start:stop])
        try:
            return unpack(part.read(start, stop))
        except FileNotFoundError:
            raise VolprocError(
                f"{part}, a part of the trace index, is missing. Every worker must see that folder, and it must "
                "stay until the job ends."
            ) from None


class PageWriter:
    """Makes a paged table of entries that are added in rising order."""

    def __init__(self, folder: Location | None) -> None:
        self._folder = folder
        self._name = uuid.uuid4().hex  # several tables may share the folder
        self._unpaged: np.ndarray | None = None
        self._part = bytearray()
        self._parts: list[bytes | Location] = []
        self._directory: list[tuple[int, int, int, int]] = []

    def add(self, table: np.ndarray) -> None:
        if self._unpaged is not None:
            table = np.hstack([self._unpaged, table])
        self._unpaged = None
        for page in split(table, PAGE_ENTRIES):
            if page.shape[1] == PAGE_ENTRIES:
                self._add_page(page)
            else:
                self._unpaged = page.copy()

    def finish(self) -> PagedTable:
        if self._unpaged is not None:
            self._add_page(self._unpaged)
        if self._part:
            self._end_part(self._folder if self._parts else None)
        directory = np.array(self._directory, np.int64).reshape(-1, 4)
        return PagedTable(directory[:, 0].copy(), directory[:, 1:].copy(), self._parts)

    def _add_page(self, page: np.ndarray) -> None:
        start = len(self._part)
        self._part += pack(page)
        self._directory.append((int(page[0, 0]), len(self._parts), start, len(self._part)))
        if len(self._part) >= MEMORY_BYTES:
            self._end_part(self._folder)

    def _end_part(self, folder: Location | None) -> None:
        if folder is None:
            self._parts.append(bytes(self._part))
        else:
            file = folder / f"index-{self._name}-{len(self._parts)}"
            file.write([bytes(self._part)])
            self._parts.append(file)
        self._part = bytearray()
