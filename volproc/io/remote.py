"""Storage over a network: retries, and error messages that hold no credentials."""

import errno
import functools
import os
import re
import time
from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeVar, cast

from volproc.model.errors import StorageDown, VolprocError, missing_extra

F = TypeVar("F", bound=Callable[..., Any])

# In seconds. The clients have retries of their own, and these come after them.
PAUSES = (1.0, 4.0)
_EXTRAS = {
    "s3": "s3",
    "s3a": "s3",
    "gs": "gcs",
    "gcs": "gcs",
    "az": "azure",
    "abfs": "azure",
    "http": "http",
    "https": "http",
}
_SECRET = re.compile(r"secret|key|token|passw|credential|connection_string|sas|auth", re.IGNORECASE)


def without_secrets(text: str) -> str:
    """A path or a message, in which each URL loses its password and its signed query."""
    return re.sub(r"(://[^\s?]*)\?[^\s'\"]*", r"\1", re.sub(r"://[^/\s]*@", "://", text))


def scrubbed(text: str, options: Mapping[str, Any]) -> str:
    cloud = {
        name: value for name, value in os.environ.items() if name.startswith(("AWS_", "AZURE_", "GOOGLE_", "FSSPEC_"))
    }
    for secret in sorted({*_secrets(options), *_secrets(cloud)}, key=len, reverse=True):
        text = text.replace(secret, "***")
    return without_secrets(text)


def _secrets(options: Mapping[str, Any]) -> Iterator[str]:
    for name, value in options.items():
        if isinstance(value, Mapping):
            yield from _secrets(value)
        elif isinstance(value, str) and len(value) >= 4 and _SECRET.search(name):
            yield value


def missing_client(url: str, error: ImportError) -> str:
    extra = _EXTRAS.get(url.partition("://")[0])
    return missing_extra(extra) if extra else str(error)


def retried(function: F) -> F:
    """For a function whose first argument is a location, and which may safely run twice."""

    @functools.wraps(function)
    def guarded(location: Any, *args: Any, **kwargs: Any) -> Any:
        if location.is_local:
            return function(location, *args, **kwargs)
        for pause in (*PAUSES, None):
            try:
                return function(location, *args, **kwargs)
            except (VolprocError, FileNotFoundError, FileExistsError):
                raise
            except Exception as error:  # each client has exceptions of its own
                reason = scrubbed(f"{error or type(error).__name__}", location.fs.storage_options).rstrip(".")
                is_refusal = isinstance(error, PermissionError) or "credential" in type(error).__name__.lower()
                is_final = (
                    "Validation" in type(error).__name__
                    or isinstance(error, ValueError | TypeError)
                    or getattr(error, "errno", None) == errno.EINVAL
                )
            # Raised out here, the error carries no trace of the client's, which may hold a key.
            if is_refusal:
                raise VolprocError(
                    f"Access to {location} is refused ({reason}). Check the credentials, also on the workers."
                )
            if is_final:
                raise VolprocError(f"{location} cannot be used ({reason}). Check the URL and the storage options.")
            if pause is None:
                raise StorageDown(
                    f"The storage of {location} keeps failing ({reason}). When it is back, run the job with --resume."
                )
            time.sleep(pause)
        raise AssertionError

    return cast(F, guarded)
