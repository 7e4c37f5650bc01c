"""The errors and the warning for everything that a user can put right."""

import difflib
import warnings
from collections.abc import Iterable


class VolprocError(ValueError):
    """Bad input. The message names the cause and the remedy."""

    def reworded(self, message: str) -> "VolprocError":
        """An error of the same kind."""
        return type(self)(message)


class JobInterrupted(VolprocError):
    """Storage or the cluster failed, and the same job may succeed later."""


class StorageDown(JobInterrupted):
    """Remote storage has not answered, even after retries."""


class VolprocWarning(UserWarning):
    """Something about the data that the user should know before trusting the result."""


def warn(message: str) -> None:
    warnings.warn(message, VolprocWarning, stacklevel=2)


def missing_extra(extra: str) -> str:
    return f"it needs the `{extra}` extra. In volproc's folder, run: pip install '.[{extra}]'"


def suggest(word: object, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or else lists them all."""
    names = sorted(known)
    by_lower = {name.lower(): name for name in names}
    close = difflib.get_close_matches(str(word).lower(), by_lower, n=1)
    if close:
        return f"Did you mean {by_lower[close[0]]}?"
    return f"Choose from: {', '.join(names)}." if names else "There are none to choose from."


def size_text(count: float) -> str:
    for unit in ("bytes", "kB", "MB", "GB", "TB"):
        if count < 999.5 or unit == "TB":
            break
        count /= 1000
    return f"{count:.3g} {unit}" if count < 999.5 else f"{count:,.0f} {unit}"


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
