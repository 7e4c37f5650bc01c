"""Where an export's traces go. The file takes its name only when it is complete."""

from __future__ import annotations

import os
import shutil
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from volproc.io.locations import Location
from volproc.io.remote import retried
from volproc.jobs.tasks import run_each
from volproc.model.errors import VolprocError, size_text

Batches = Iterable[tuple[np.ndarray, np.ndarray]]
"""Rising positions in the file, and a row of bytes for each."""

# S3 takes 10,000 parts of at least 5 MiB.
PART_BYTES, _MOST_PARTS = 32 * 2**20, 9_000


@dataclass(frozen=True)
class Frame:
    """What stands around the traces."""

    head: bytes
    trailer: bytes
    traces: int
    trace_bytes: int

    @property
    def size(self) -> int:
        return len(self.head) + self.traces * self.trace_bytes + len(self.trailer)


@dataclass(frozen=True)
class SharedFile:
    """On a disk, every task writes to its own places in one file."""

    path: str
    start: int

    def write(self, _: str, batches: Batches) -> None:
        try:
            descriptor = os.open(self.path, os.O_WRONLY | getattr(os, "O_BINARY", 0))
        except FileNotFoundError:
            raise VolprocError(
                f"A worker cannot see {os.path.dirname(self.path)}. "
                "Export to a folder that all workers share, or to object storage."
            ) from None
        with open(descriptor, "wb") as file:
            for positions, rows in batches:
                edges = [0, *(np.flatnonzero(np.diff(positions) != 1) + 1).tolist(), len(rows)]
                for low, high in pairwise(edges):
                    file.seek(self.start + int(positions[low]) * rows.shape[1])
                    file.write(rows[low:high].data)


@contextmanager
def shared_file(output: Location, frame: Frame) -> Iterator[SharedFile]:
    folder = os.path.dirname(output.identity)
    path = os.path.join(folder, f".{os.path.basename(output.identity)}.partial")
    try:
        open(path, "wb").close()
        if frame.size > (free := shutil.disk_usage(folder).free):
            raise VolprocError(f"{output} needs {size_text(frame.size)}, and {size_text(free)} are free. Make room.")
        yield SharedFile(path, len(frame.head))
        # The file header goes in last, so that not even the temporary file reads as whole before it is.
        with open(path, "r+b") as file:
            file.write(frame.head)
            file.seek(frame.size - len(frame.trailer))
            file.write(frame.trailer)
        os.replace(path, output.identity)
    finally:
        with suppress(FileNotFoundError):
            os.remove(path)


@dataclass(frozen=True)
class Pieces:
    """An object cannot be written in places, so each tile leaves its traces in one of its own, to be put in order."""

    folder: Location

    def write(self, name: str, batches: Batches) -> None:
        (self.folder / name).write([rows.tobytes() for _, rows in batches])


@dataclass(frozen=True)
class _Part:
    number: int
    owners: np.ndarray
    """For each of its traces, the piece that holds it."""
    firsts: dict[int, int]
    """For each of those pieces, the first row that it takes."""
    is_last: bool


@contextmanager
def pieces(output: Location, frame: Frame, names: Sequence[str], owners: np.ndarray) -> Iterator[Pieces]:
    """`owners` holds, for each position in the file, the number of its tile."""
    folder = output.with_suffix(".volproc-pieces")
    try:
        yield Pieces(folder)
        step, taken, parts = (
            -(-max(PART_BYTES, frame.size // _MOST_PARTS) // frame.trace_bytes),
            np.zeros(len(names), np.int64),
            [],
        )
        for number, first in enumerate(range(0, frame.traces, step), 1):
            held, counts = np.unique(own := owners[first : first + step], return_counts=True)
            parts.append(
                _Part(
                    number,
                    own,
                    dict(zip(held.tolist(), taken[held].tolist(), strict=True)),
                    first + step >= frame.traces,
                )
            )
            taken[held] += counts
        (_multipart if hasattr(output.fs, "call_s3") else _streamed)(output, _Assembly(folder, names, frame), parts)
    finally:
        with suppress(VolprocError):
            folder.remove()


@dataclass(frozen=True)
class _Assembly:
    folder: Location
    names: Sequence[str]
    frame: Frame

    def bytes_of(self, part: _Part) -> bytes:
        length = self.frame.trace_bytes
        rows = np.empty((len(part.owners), length), np.uint8)

        def fetch(piece: int) -> None:
            places, start = np.flatnonzero(part.owners == piece), part.firsts[piece] * length
            raw = (self.folder / self.names[piece]).read(start, start + len(places) * length)
            rows[places] = np.frombuffer(raw, np.uint8).reshape(-1, length)

        self.folder.each(fetch, part.firsts)
        return b"".join([self.frame.head * (part.number == 1), rows.data, self.frame.trailer * part.is_last])


@retried
def _s3(output: Location, operation: str, **arguments: Any) -> Any:
    bucket, key, _ = output.fs.split_path(output.path)
    place = {"Prefix": key} if operation == "list_multipart_uploads" else {"Key": key}
    return output.fs.call_s3(operation, Bucket=bucket, **place, **arguments)


def _multipart(output: Location, assembly: _Assembly, parts: Sequence[_Part]) -> None:
    """Workers upload the parts. S3 shows the object only once all are there."""
    with suppress(VolprocError):  # those of a job that was killed; listing them may be forbidden
        for stale in _s3(output, "list_multipart_uploads").get("Uploads", ()):
            if stale["Key"] == output.fs.split_path(output.path)[1]:
                _s3(output, "abort_multipart_upload", UploadId=stale["UploadId"])
    upload = _s3(output, "create_multipart_upload")["UploadId"]
    try:
        done = run_each(_upload, (output, assembly, upload), parts, "Uploading")
        _s3(output, "complete_multipart_upload", UploadId=upload, MultipartUpload={"Parts": done})
    except BaseException:
        with suppress(VolprocError, OSError):
            _s3(output, "abort_multipart_upload", UploadId=upload)
        raise


def _upload(job: tuple[Location, _Assembly, str], part: _Part) -> dict[str, Any]:
    output, assembly, upload = job
    reply = _s3(output, "upload_part", UploadId=upload, PartNumber=part.number, Body=assembly.bytes_of(part))
    return {"PartNumber": part.number, "ETag": reply["ETag"]}


@retried
def _streamed(output: Location, assembly: _Assembly, parts: Sequence[_Part]) -> None:
    """Other stores take an upload from one process. It goes under another name, and is moved when it is whole."""
    partial = assembly.folder / "whole"
    with output.fs.open(partial.path, "wb") as file:
        for part in parts:
            file.write(assembly.bytes_of(part))
    output.fs.cp_file(partial.path, output.path)
