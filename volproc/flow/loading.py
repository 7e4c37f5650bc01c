"""A flow with its plugins loaded, its steps checked and its inputs found, before any data is touched."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from fsspec.registry import known_implementations

from volproc.engine.calls import Call
from volproc.flow.plugins import load_plugins
from volproc.flow.steps import StepSpec, parse_steps, read_flow
from volproc.io.locations import Location, PathLike
from volproc.model.errors import VolprocError


@dataclass(frozen=True)
class LoadedFlow:
    calls: Sequence[Call]
    locations: Sequence[Location]
    """All that it reads beside the data: its own file, its plugins, and the volumes and tables of its steps."""

    @classmethod
    def of(
        cls,
        steps: Sequence[StepSpec] | StepSpec,
        file: PathLike | None,
        plugins: Iterable[PathLike] | PathLike = (),
        storage_options: Mapping[str, Any] | None = None,
        job_paths: Sequence[Any] = (),
    ) -> LoadedFlow:
        """The storage options are for the kind of storage that `job_paths` are on, or for any if those are local."""
        kinds = {_storage_kind(path) for path in _paths_in(job_paths)} - {None}

        def locate(path: PathLike) -> Location:
            return Location.of(path, storage_options if not kinds or _storage_kind(path) in kinds else None)

        own = [Location.of(path) for path in load_plugins(plugins)]
        if file is not None:
            if steps:
                raise VolprocError("Both steps and a flow file are given. Give one or the other.")
            own.append(locate(file))
            steps = read_flow(own[-1])
        calls, faults = [], []
        parsed = parse_steps([steps] if isinstance(steps, str | Mapping) else steps)
        for number, call in enumerate(parsed, 1):
            try:
                calls.append(call.with_inputs([own.name for own in parsed[: number - 1] if own.name], locate))
            except VolprocError as error:
                faults.append(f"Step {number}: {error}")
        if faults:
            raise VolprocError("\n".join(faults))
        return cls(calls, [*own, *(location for call in calls for location in call.locations)])

    @property
    def names(self) -> list[str]:
        return [call.name for call in self.calls if call.name]


def _paths_in(given: Any) -> Iterator[PathLike]:
    if isinstance(given, str | os.PathLike):
        yield given
    elif isinstance(given, list | tuple):
        for item in given:
            yield from _paths_in(item)


def _storage_kind(path: PathLike) -> str | None:
    """The same for all the protocols that one client serves, such as gs and gcs. None for a disk."""
    protocol, is_url, _ = str(path).removeprefix("file://").partition("://")
    return known_implementations.get(protocol, {}).get("class", protocol) if is_url else None
