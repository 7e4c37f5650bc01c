"""What was written, with checksums. It tells a resumed job what is left, and `verify` what is damaged."""

from __future__ import annotations

import json
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass
from typing import Any

import google_crc32c

from volproc._version import __version__
from volproc.io.locations import Location
from volproc.io.store.layout import RECORDS, ROOT, TABLES, UNFINISHED
from volproc.jobs.tasks import run_each
from volproc.model.errors import VolprocError
from volproc.model.grid import Window

Files = Mapping[str, Sequence[bytes]]
Record = dict[str, list[int]]
"""By key, a file's size and its CRC-32C."""

_JOB, _CHECKSUMS, _TILES = "job.json", "checksums.json", "tiles"
_METADATA = "metadata"
_GROUP = b'{"zarr_format": 3, "node_type": "group"}'
_READ_BYTES = 32 * 2**20


@dataclass(frozen=True)
class Job:
    """What makes a store. One with no `input` came from an array, and cannot be resumed."""

    variables: Sequence[str]
    input: str | None = None
    """A digest of the input's names, sizes and dates, and of the options for reading it."""
    steps: Sequence[str] = ()
    side_inputs: str | None = None
    """Likewise, of the velocities and tables that the steps read."""
    task_memory: int | None = None
    """It decides the tiles."""
    version: str = __version__


def tile_name(tile: Window) -> str:
    return "-".join(["tile", *(str(part.start) for part in tile.values())])


def unfinished(location: Location) -> VolprocError:
    job = Ledger(location).job()
    again = (
        "Run the same command with --resume (resume=True)" if job and job.input else "Save it again with overwrite=True"
    )
    return VolprocError(f"{location} is unfinished: the job that writes it failed or is still running. {again}.")


@dataclass(frozen=True)
class Ledger:
    """The records of one folder."""

    folder: Location

    @property
    def home(self) -> Location:
        return self.folder / RECORDS

    def _loaded(self, name: str) -> Any:
        """None for a record that is missing or damaged."""
        with suppress(FileNotFoundError, NotADirectoryError, json.JSONDecodeError, UnicodeError, KeyError, TypeError):
            raw = (self.home / name).read()
            found = json.loads(raw)["content"]
            return found if raw == _sealed(found) else None
        return None

    def job(self) -> Job | None:
        found = self._loaded(_JOB)
        return found and Job(**{name: found[name] for name in Job.__dataclass_fields__ if name in found})

    def open(self, job: Job) -> None:
        """From here until `close`, no reader takes the folder for a store."""
        (self.folder / UNFINISHED).write([b"A volproc job is writing this store, or has failed to.\n"])
        (self.folder / ROOT).remove()
        (self.home / _JOB).write([_sealed(asdict(job))])

    def write(self, tile: Window, files: Files) -> Record:
        """Writing a tile again is harmless."""
        if self.folder.is_local and not os.path.exists((self.folder / UNFINISHED).path):
            raise VolprocError(
                f"A worker cannot see {self.folder}. Write to a folder that all workers share, or to object storage."
            )
        record = {key: _summary(parts) for key, parts in files.items()}
        self.folder.each(lambda key: (self.folder / key).write(files[key]), files)
        (self.home / _TILES / tile_name(tile)).write([_sealed(record)])
        return record

    def write_tables(self, tables: Mapping[str, Iterable[bytes]]) -> Record:
        """As CSV files, a part at a time. They are in a Zarr group, so that other readers pass over them."""
        record: Record = {}

        def counted(key: str, parts: Iterable[bytes]) -> Iterator[bytes]:
            record[key] = [0, 0]
            for part in parts:
                record[key] = [record[key][0] + len(part), google_crc32c.extend(record[key][1], part)]
                yield part

        for name, parts in {ROOT: [_GROUP], **{f"{name}.csv": parts for name, parts in tables.items()}}.items():
            (self.folder / TABLES / name).write_stream(counted(f"{TABLES}/{name}", parts))
        return record

    def close(self, records: Mapping[str, Record], documents: Mapping[str, bytes]) -> None:
        """The root document goes last, and makes the store readable."""
        # The records are a Zarr group, so that other readers pass over them.
        files = {**documents, f"{RECORDS}/{ROOT}": _GROUP}
        listed = {**records, _METADATA: {key: _summary([text]) for key, text in files.items()}}
        files[f"{RECORDS}/{_CHECKSUMS}"] = _sealed(listed)
        self.folder.each(lambda key: (self.folder / key).write([files[key]]), files.keys() - {ROOT})
        for name in set(self.home.children()) - {ROOT, _JOB, _CHECKSUMS}:
            (self.home / name).remove()
        if ROOT in files:
            (self.folder / ROOT).write([files[ROOT]])
        (self.folder / UNFINISHED).remove()

    def sweep(self) -> None:
        """Removes the files that a killed process left half written."""
        for folder, _, names in os.walk(self.folder.path) if self.folder.is_local else ():
            for name in names:
                if name.endswith(".partial"):
                    os.remove(os.path.join(folder, name))

    def checksums(self) -> dict[str, Record] | None:
        return self._loaded(_CHECKSUMS)  # type: ignore[no-any-return]

    def audit(self, label: str) -> tuple[dict[str, Record], list[str]]:
        """The tiles whose files are all as they were written, and the faults of the others. It reads every byte."""
        listed: dict[str, Record | None] = dict(self.checksums() or {})
        if (self.home / _TILES).exists():
            listed |= dict.fromkeys(name for name in (self.home / _TILES).children() if not name.endswith(".partial"))
        results = dict(zip(listed, run_each(Ledger._checked, self, list(listed.items()), label), strict=True))
        intact = {name: record for name, (record, faults) in results.items() if record is not None and not faults}
        return intact, [fault for _, faults in results.values() for fault in faults]

    def _checked(self, item: tuple[str, Record | None]) -> tuple[Record | None, list[str]]:
        record = self._loaded(f"{_TILES}/{item[0]}") if item[1] is None else item[1]
        faults = self.folder.each(lambda entry: _fault(self.folder / entry[0], *entry[1]), (record or {}).items())
        return record, [f"{key} {fault}" for key, fault in zip(record or {}, faults, strict=True) if fault]


def tables_in(store: Location) -> dict[str, Location]:
    """The tables that a flow has saved with this store, by name."""
    names = (store / TABLES).children() if (store / TABLES).exists() else []
    return {name.removesuffix(".csv"): store / TABLES / name for name in names if name.endswith(".csv")}


def is_whole(intact: Mapping[str, Record], tiles: Sequence[Window]) -> bool:
    return intact.keys() >= {_METADATA, *map(tile_name, tiles)}


def _summary(parts: Sequence[bytes]) -> list[int]:
    checksum = 0
    for part in parts:
        checksum = google_crc32c.extend(checksum, part)
    return [sum(map(len, parts)), checksum]


def _sealed(content: Any) -> bytes:
    text = json.dumps(content, separators=(",", ":"))
    return f'{{"crc32c":{google_crc32c.value(text.encode())},"content":{text}}}'.encode()


def _fault(file: Location, size: int, checksum: int) -> str | None:
    found = length = 0
    try:
        # One byte more is asked for, which shows a file that has grown.
        for start in range(0, max(size, 1), _READ_BYTES):
            part = file.read(start, min(start + _READ_BYTES, size) + (start + _READ_BYTES >= size))
            found, length = google_crc32c.extend(found, part), length + len(part)
    except FileNotFoundError:
        return "is missing"
    except VolprocError:
        # Object storage refuses a range that starts past the end.
        if (length := file.file_size()) == size:
            raise
    if length != size:
        return f"is cut short, to {length:,} of {size:,} bytes" if length < size else "is longer than it was written"
    return None if found == checksum else "is altered"
