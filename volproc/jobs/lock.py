"""One job at a time on an output. A job that was killed must not keep the next one out."""

import os
import socket
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, nullcontext, suppress

import psutil

from volproc.io.locations import Location
from volproc.io.remote import retried
from volproc.model.errors import JobInterrupted, StorageDown, VolprocError

# A lease is renewed this often, in seconds, and has lapsed once this many renewals are missed.
_RENEWAL_SECONDS, _MISSED_RENEWALS = 3.0, 5


@contextmanager
def locked(output: Location) -> Iterator[None]:
    file = output.resolved.with_suffix(".volproc-lock")
    with _file_lock(file, output) if file.is_local and os.name == "posix" else _lease(file, output):
        yield


def _locked_error(output: Location) -> JobInterrupted:
    return JobInterrupted(f"Another job is writing {output}. Wait for it, stop it, or choose another output.")


@contextmanager
def _file_lock(file: Location, output: Location) -> Iterator[None]:
    """The system lets go of it when the process ends, however that happens."""
    import fcntl

    os.makedirs(os.path.dirname(file.path), exist_ok=True)
    # A mounted folder may be the only place that can be written, and is then its own lock.
    can_write_parent = os.access(os.path.dirname(file.path), os.W_OK) or not output.is_folder()
    path, flags = (file.path, os.O_WRONLY | os.O_CREAT) if can_write_parent else (output.path, os.O_RDONLY)
    with ExitStack() as stack:
        stack.callback(os.close, held := os.open(path, flags, 0o666))
        try:
            fcntl.flock(held, fcntl.LOCK_EX | fcntl.LOCK_NB)
            # The job before may have removed the file between our opening it and locking it.
            is_ours = os.path.samestat(os.fstat(held), os.stat(path))
        except (BlockingIOError, FileNotFoundError):
            raise _locked_error(output) from None
        except OSError:
            is_ours = None  # some cluster file systems have no locks
        if is_ours is False:
            raise _locked_error(output)
        try:
            with _lease(file.with_suffix("-lease"), output) if is_ours is None else nullcontext():
                yield
        finally:
            with suppress(OSError):
                os.remove(file.path)


@contextmanager
def _lease(file: Location, output: Location) -> Iterator[None]:
    """A file that its holder keeps changing. No clocks are compared, since those of two machines may differ."""
    name = f"{socket.gethostname()} {os.getpid()} {uuid.uuid4().hex}"
    if (seen := _holder(file)) is not None:
        host, process, *_ = [*seen.split(), "", ""]
        is_dead = host == socket.gethostname() and process.isdigit() and not psutil.pid_exists(int(process))
        deadline = time.monotonic() + _RENEWAL_SECONDS * _MISSED_RENEWALS * (not is_dead)
        while time.monotonic() < deadline and (now := _holder(file)) is not None:
            if now != seen:
                raise _locked_error(output)
            time.sleep(_RENEWAL_SECONDS / 6)
        file.remove()
    try:
        _create(file, name)
    except FileExistsError:
        if _holder(file) != name:  # a request that was sent again finds its own file
            raise _locked_error(output) from None
    stop = threading.Event()

    def renew() -> None:
        while not stop.wait(_RENEWAL_SECONDS):
            with suppress(VolprocError, OSError):
                file.write([f"{name} {time.time()}".encode()])

    thread = threading.Thread(target=renew, daemon=True)
    thread.start()
    is_reachable = True
    try:
        yield
    except StorageDown:
        is_reachable = False
        raise
    finally:
        stop.set()
        with suppress(VolprocError, OSError):
            if is_reachable:
                thread.join()
                file.remove()


def _holder(file: Location) -> str | None:
    try:
        return file.read().decode(errors="replace")
    except FileNotFoundError:
        return None


@retried
def _create(file: Location, text: str) -> None:
    try:
        file.fs.pipe_file(file.path, text.encode(), mode="create")
    except FileNotFoundError:
        raise VolprocError(
            f"The bucket or folder of {file.shown.removesuffix('.volproc-lock')} does not exist. Create it."
        ) from None
