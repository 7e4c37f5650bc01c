"""The `history` attribute: one line for each thing that was done, with the version that did it."""

from collections.abc import Mapping
from typing import Any

from volproc._version import __version__

READ = "open"


def with_entry(attrs: Mapping[str, Any], entry: str) -> dict[str, Any]:
    line = f"volproc {__version__}: {' '.join(entry.splitlines())}"
    return {**attrs, "history": f"{attrs['history']}\n{line}" if attrs.get("history") else line}


def entries(attrs: Mapping[str, Any]) -> list[str]:
    return [line.partition(": ")[2] or line for line in str(attrs.get("history", "")).splitlines()]


def is_processed(attrs: Mapping[str, Any]) -> bool:
    return any(not entry.startswith(f"{READ} ") for entry in entries(attrs))
