"""A path or URL, with the few file operations that volproc needs."""

from __future__ import annotations

import glob
import os
import re
import shutil
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import fsspec
import numpy as np
from fsspec.implementations.local import LocalFileSystem

from volproc.io.remote import missing_client, retried, scrubbed, without_secrets
from volproc.model.errors import VolprocError

PathLike = str | os.PathLike[str]
Item = TypeVar("Item")
Result = TypeVar("Result")

_REQUESTS_AT_ONCE = 16


@dataclass(frozen=True)
class Location:
    """Absolute, so that it means the same on a worker with another working folder."""

    fs: Any = field(repr=False, compare=False)
    path: str = field(repr=False)
    shown: str = field(compare=False)

    @classmethod
    def of(cls, path: PathLike, storage_options: Mapping[str, Any] | None = None) -> Location:
        if not isinstance(path, str | os.PathLike):
            raise VolprocError(f"Expected a path or a URL, and got {type(path).__name__}.")
        text = os.fspath(path)
        if not text:
            raise VolprocError("The path is empty. Name a file or a store.")
        text = text.removeprefix("file://")
        if "://" not in text:
            return cls(LocalFileSystem(), os.path.abspath(os.path.expanduser(text)), text.rstrip("/") or text)
        shown = without_secrets(text).rstrip("/")
        try:
            # Other processes write too, so a listing that was kept would be wrong.
            fresh = {} if "::" in text else {"use_listings_cache": False}
            fs, inner = fsspec.core.url_to_fs(text, **(fresh | dict(storage_options or {})))
        except ImportError as error:
            raise VolprocError(f"Cannot reach {shown}: {missing_client(text, error)}") from None
        except (ValueError, TypeError) as error:
            raise VolprocError(f"Cannot reach {shown}: {scrubbed(str(error), storage_options or {})}") from None
        return cls(fs, inner.rstrip("/"), shown)

    def __str__(self) -> str:
        return self.shown

    def __truediv__(self, name: str) -> Location:
        return self.with_suffix(f"/{name}")

    def with_suffix(self, suffix: str) -> Location:
        return replace(self, path=self.path + suffix, shown=self.shown + suffix)

    @property
    def name(self) -> str:
        return os.path.basename(self.shown)

    @property
    def is_local(self) -> bool:
        return type(self.fs) is LocalFileSystem

    @property
    def identity(self) -> str:
        """The same text for every spelling of one place."""
        return os.path.realpath(self.path) if self.is_local else str(self.fs.unstrip_protocol(self.path))

    @property
    def resolved(self) -> Location:
        """With links followed."""
        return replace(self, path=self.identity) if self.is_local else self

    def overlaps(self, other: Location) -> bool:
        """Whether writing at one place could change the other."""
        if self.is_local and other.is_local and self.exists() and other.exists():  # noqa: SIM102
            if os.path.samefile(self.path, other.path):
                return True
        first, second = self.identity + "/", other.identity + "/"
        return first.startswith(second) or second.startswith(first)

    @retried
    def exists(self) -> bool:
        return bool(self.fs.exists(self.path))

    @retried
    def is_folder(self) -> bool:
        return bool(self.fs.isdir(self.path))

    @retried
    def children(self) -> list[str]:
        self.fs.invalidate_cache(self.path)
        return sorted(os.path.basename(entry.rstrip("/")) for entry in self.fs.ls(self.path, detail=False))

    @retried
    def matches(self) -> list[Location]:
        """The files that a pattern names, in natural order; a plain path names itself."""
        if not glob.has_magic(self.path) or self.exists():
            return [self]
        found = sorted(
            self.fs.glob(self.path),
            key=lambda path: [int(part) if part.isdigit() else part for part in re.split(r"(\d+)", path)],
        )
        return [replace(self, path=path, shown=os.path.basename(path)) for path in found] or [self]

    @retried
    def file_size(self) -> int:
        try:
            details = self.fs.info(self.path)
        except FileNotFoundError:
            raise VolprocError(f"{self} does not exist. Check the path.") from None
        if details["type"] == "directory":
            raise VolprocError(f"{self} is a folder, where a file is needed. Name the file.")
        return int(details["size"])

    @retried
    def stamp(self) -> str:
        """Changes when the file does."""
        return f"{self.identity} {self.fs.ukey(self.path)}"

    @retried
    def read(self, start: int | None = None, stop: int | None = None) -> bytes:
        """One range of bytes. A negative start counts from the end."""
        if start is not None and start == stop:
            return b""
        return bytes(self.fs.cat_file(self.path, start=start, end=stop))

    def read_ranges(self, ranges: Sequence[tuple[int, int]]) -> Iterator[bytes]:
        """Many ranges: in turn from one open file on a disk, and overlapped on object storage."""
        if not self.is_local:
            yield from self.each(lambda pair: self.read(*pair), ranges)
            return
        with open(self.path, "rb") as file:
            for start, stop in ranges:
                file.seek(start)
                yield file.read(stop - start)

    def read_joined(self, ranges: Sequence[tuple[int, int]]) -> np.ndarray:
        """The ranges one after another, which fall short where the file does. From a disk, they are not copied."""
        if not self.is_local:
            return np.frombuffer(b"".join(self.read_ranges(ranges)), np.uint8)
        out, filled = np.empty(sum(stop - start for start, stop in ranges), np.uint8), 0
        with open(self.path, "rb") as file:
            for start, stop in ranges:
                file.seek(start)
                filled += file.readinto(out.data[filled : filled + stop - start])
        return out[:filled]

    def each(self, function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
        """A function that waits on this storage, for each item. Over a network, the waits overlap."""
        items = list(items)
        if self.is_local or len(items) < 2:
            return [function(item) for item in items]
        with ThreadPoolExecutor(_REQUESTS_AT_ONCE) as pool:
            return list(pool.map(function, items))

    @retried
    def write(self, parts: Sequence[bytes]) -> None:
        """Write a whole file, so that it is either complete or absent."""
        if self.is_local:
            self._write_to_disk(parts)
        else:
            self.fs.pipe_file(self.path, b"".join(parts))

    def write_stream(self, parts: Iterable[bytes]) -> None:
        """Likewise, for more than memory should hold. An upload goes through a temporary file, to be tried again."""
        if self.is_local:
            self._write_to_disk(parts)
            return
        with tempfile.TemporaryDirectory() as folder:
            (copy := Location.of(folder) / "upload")._write_to_disk(parts)
            self._upload(copy.path)

    @retried
    def _upload(self, path: str) -> None:
        self.fs.put_file(path, self.path)

    def _write_to_disk(self, parts: Iterable[bytes]) -> None:
        os.makedirs(os.path.dirname(self.path), exist_ok=True)
        partial = f"{self.path}.{os.urandom(4).hex()}.partial"
        try:
            with open(partial, "wb", buffering=2**20) as file:
                file.writelines(parts)
            os.replace(partial, self.path)
        finally:
            with suppress(FileNotFoundError):
                os.remove(partial)

    @retried
    def remove(self) -> None:
        if not self.exists():
            return
        if self.is_local:
            shutil.rmtree(self.path) if self.is_folder() else os.remove(self.path)
        elif glob.has_magic(self.path):
            # fsspec's rm would read brackets and stars in the name as a pattern.
            for path in self.fs.find(self.path):
                self.fs.rm_file(path)
        else:
            self.fs.rm(self.path, recursive=True)


def refuse_input_as_output(output: Location, inputs: Iterable[Location]) -> None:
    for source in inputs:
        if output.overlaps(source):
            raise VolprocError(f"The output {output} would write over the input {source}. Choose another output path.")
