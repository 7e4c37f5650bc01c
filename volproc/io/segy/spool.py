"""Temporary storage for packed tables: memory while they are small, and then a file."""

from __future__ import annotations

import tempfile
from array import array
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from volproc.io.segy.packing import unpack
from volproc.model.errors import VolprocError

# Small beside the memory of an idle process, and enough for the keys of most sorted files.
MEMORY_BYTES = 4 * 2**20


class Spool:
    """Tables are read back by their numbers. The file has no name, so even a killed process leaves none behind."""

    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(MEMORY_BYTES)  # noqa: SIM115
        self._offsets = array("q", [0])

    def __enter__(self) -> Spool:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        # After a failed write, closing tries to flush again and would hide the first error.
        with suppress(OSError):
            self._file.close()

    def add(self, packed: bytes) -> int:
        """Store a packed table, and return its number."""
        try:
            self._file.seek(self._offsets[-1])
            self._file.write(packed)
            self._file.flush()
        except OSError as error:
            raise VolprocError(
                f"The trace keys need a temporary file, which cannot be written ({error.strerror}). "
                "Free some space, or set TMPDIR to another folder."
            ) from None
        self._offsets.append(self._offsets[-1] + len(packed))
        return len(self._offsets) - 2

    def table(self, number: int) -> np.ndarray:
        self._file.seek(self._offsets[number])
        return unpack(self._file.read(self._offsets[number + 1] - self._offsets[number]))


class Column:
    """One integer for each trace. Iterating gives them in file order, a stretch at a time."""

    def __init__(self, spool: Spool) -> None:
        self._spool, self._numbers = spool, array("q")

    def append(self, packed: bytes) -> None:
        self._numbers.append(self._spool.add(packed))

    def __iter__(self) -> Iterator[np.ndarray]:
        return (self._spool.table(number)[0] for number in self._numbers)
