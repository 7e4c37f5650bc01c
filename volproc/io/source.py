"""A volume at rest, which any task can read one window of."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import Protocol

from volproc.io.locations import Location
from volproc.model.grid import Arrays, Grid, Window


class Reader(Protocol):
    @property
    def grid(self) -> Grid: ...

    @property
    def chunks(self) -> Mapping[str, int]:
        """The chunk lengths that it is stored in, where it has any."""

    def read(self, window: Window, names: Collection[str]) -> Arrays: ...


class Source(Reader, Protocol):
    """A reader of what a user gave: files, a store or xarray data."""

    @property
    def locations(self) -> list[Location]: ...

    @property
    def token(self) -> str:
        """Differs between sources whose data may differ."""

    @property
    def cut_cost(self) -> Mapping[str, int]:
        """What a cut across each dimension wastes in reading, as a number of items along it."""
