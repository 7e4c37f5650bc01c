"""Which gather each trace belongs to, from its numbers or its position."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from volproc.engine.views import ABSENT
from volproc.io.segy.grouping import LEAST_FILL, Key
from volproc.model.errors import VolprocError, plural
from volproc.model.grid import Arrays, Grid
from volproc.model.headers.reading import header_field

_COORDINATES = (
    "offset",
    "live",
    "trace_index",
    *(f"{end}_{axis}" for end in ("source", "group", "cdp") for axis in "xy"),
)
_NO_POSITIONS = (
    "The data has no source and receiver coordinates. Read them from the headers with `keys`, "
    "or give offsets with `set_offsets` and the source's move with `shot_spacing`."
)


@dataclass(frozen=True)
class Bins:
    axes: Mapping[str, np.ndarray]
    places: np.ndarray
    """For each trace, its bin in C order, or ABSENT."""
    centres: Mapping[str, np.ndarray]


@dataclass(frozen=True)
class Survey:
    """Flat arrays with one item for each trace. Positions are complex: x + iy."""

    values: Arrays
    present: np.ndarray
    live: np.ndarray
    row: int
    """The traces in one given gather."""

    @classmethod
    def of(cls, grid: Grid, shot_spacing: float | None, numbers: bool, shots: bool) -> Survey:
        keys = [*["inline", "crossline", "cdp"] * numbers, *["shot"] * (shots or shot_spacing is not None)]
        names = [name for name in (*_COORDINATES, *keys) if name in grid.fields]
        if any(grid.fields[name].attrs.get("units", "m") != "m" for name in names if name[-2:] in ("_x", "_y")):
            names = [name for name in names if name[-2:] not in ("_x", "_y")]  # angles are no distances
        from_headers = {key: field for key in keys if key not in names and (field := header_field(grid, key))}
        values: dict[str, Any] = {name: found.reshape(-1) for name, found in grid.read(names, from_headers).items()}
        count = int(np.prod([grid.sizes[dim] for dim in grid.trace_dims]))
        present = values.pop("trace_index", np.zeros(count)) >= 0
        for end in ("source", "group", "cdp"):
            if f"{end}_x" in values or f"{end}_y" in values:
                values[end + "_at"] = values.pop(f"{end}_x", 0.0) + 1j * values.pop(f"{end}_y", 0.0)
        if shot_spacing is not None:
            if "offset" not in values or "shot" not in values:
                raise VolprocError("`shot_spacing` needs shots with offsets. Give those first, with `set_offsets`.")
            values["source_at"] = shot_spacing * (values["shot"] - values["shot"][present].min()) + 0j
            values["group_at"] = values["source_at"] + values["offset"]
        if {"source_at", "group_at"} <= values.keys():
            values["cdp_at"] = (values["source_at"] + values["group_at"]) / 2
            values.setdefault("offset", np.abs(values["group_at"] - values["source_at"]))
        live = present & (values.pop("live", True) == 1)
        if not live.any():
            raise VolprocError("No trace is live, so there is nothing to sort.")
        if shot_spacing is not None:
            values = {name: found for name, found in values.items() if name not in ("inline", "crossline", "cdp")}
        return cls(values, present, live, grid.sizes[grid.trace_dims[-1]])

    def _varies(self, name: str) -> bool:
        return name in self.values and len(np.unique(self.values[name][self.live])) > 1

    def _position(self, name: str) -> np.ndarray:
        if name not in self.values:
            raise VolprocError(_NO_POSITIONS)
        return self.values[name]

    def shots(self) -> Bins:
        if "shot" not in self.values:
            raise VolprocError("The data has no shot numbers. Give it a coordinate `shot`.")
        return self._numbered({"shot": self.values["shot"]}, regular=False)

    def receivers(self) -> Bins:
        """Numbered along the receiver lines. Positions within a tenth of their spacing are one."""
        places, (step, direction) = self._position("group_at"), self._receiver_line()
        along = (places - places[self.live & np.isfinite(places)][0]) / direction / (step / 5)
        known = self.present & np.isfinite(along)
        numbers = np.full(len(places), np.nan)
        numbers[known] = (
            1 + np.unique(np.rint(along[known].imag) + 1j * np.rint(along[known].real), return_inverse=True)[1]
        )
        return self._numbered({"receiver": numbers}, regular=False)

    def midpoints(self, size: float | tuple[float, float] | None, azimuth: float | None) -> Bins:
        for names in (("inline", "crossline"), ("cdp",)) if size is None else ():
            if all(map(self._varies, names)) and self._share_bins(names):
                return self._centred(self._numbered({name: self.values[name] for name in names}, regular=True))
        places = self._position("cdp_at")
        known = places[self.live & np.isfinite(places)]
        if isinstance(size, tuple):
            direction = self._receiver_line()[1] if azimuth is None else np.exp(1j * np.radians(90 - azimuth))
        else:
            direction = _main_direction(known)
            size = size or self._receiver_line()[0] / 2
        along = (places - known[0]) / direction
        if isinstance(size, tuple):
            numbers = {"inline": self._counted(along.imag, size[0]), "crossline": self._counted(along.real, size[1])}
        elif np.ptp(((known - known[0]) / direction).imag) > max(0.25 * np.ptp((known / direction).real), 4 * size):
            raise VolprocError("The midpoints cover an area, not a line. Give two sizes, as in bin=[25,25].")
        else:
            numbers = {"cdp": self._counted(along.real, size)}
        return self._centred(self._numbered(numbers, regular=True))

    def _share_bins(self, names: tuple[str, ...]) -> bool:
        """Whether the numbers are bins'. Some files keep a running count or the channel there."""
        if "cdp_at" not in self.values:
            return True
        key = Key(self.values[names[0]][self.live])
        ranks = (key.and_(Key(self.values[names[1]][self.live])) if names[1:] else key).ranks
        places = np.nan_to_num(self.values["cdp_at"][self.live])
        means = (np.bincount(ranks, places.real) + 1j * np.bincount(ranks, places.imag)) / np.bincount(ranks)
        scatter, shared = np.median(np.abs(places - means[ranks])), len(means) < len(places)
        return bool(
            scatter <= 0.1 * np.abs(places - places.mean()).mean() and (shared or len(np.unique(places)) == len(places))
        )

    def _counted(self, distance: np.ndarray, size: float) -> np.ndarray:
        """Bin numbers from 1, with the bins centred where the midpoints cluster."""
        known = distance[self.live & np.isfinite(distance)]
        cluster = np.mean(np.exp(2j * np.pi * known / size))
        centre = np.angle(cluster) / (2 * np.pi) * size if abs(cluster) > 0.1 else known.min() + size / 4
        return np.asarray(
            np.floor((distance - centre) / size + 0.5) - np.floor((known.min() - centre) / size + 0.5) + 1
        )

    def _receiver_line(self) -> tuple[float, complex]:
        """The usual distance between neighbouring receivers, and their direction."""
        places = np.where(self.live, self._position("group_at"), np.nan)
        steps = np.diff(places.reshape(-1, self.row)).reshape(-1)
        steps = steps[np.abs(steps) > 0]
        if not len(steps):
            raise VolprocError("The receivers have no spacing to take a bin's size from. Give `bin`.")
        # Rounded coordinates make single steps uneven, so the usual ones are averaged.
        steps = steps[np.abs(np.abs(steps) / np.quantile(np.abs(steps), 0.5, method="lower") - 1) < 0.3]
        return float(np.abs(steps).mean()), _forward(np.sqrt(np.sum(steps**2)))

    def _numbered(self, numbers: Mapping[str, np.ndarray], regular: bool) -> Bins:
        known = np.all([np.isfinite(values) for values in numbers.values()], axis=0)
        if (self.live & ~known).any():
            raise VolprocError(
                f"{plural(int((self.live & ~known).sum()), 'live trace')} have no position. Mend or drop them."
            )
        keys = {name: Key(values[self.live]) for name, values in numbers.items()}
        if regular and self.live.sum() < LEAST_FILL * np.prod([float(key.span) for key in keys.values()]):
            spans = " and ".join(
                f"{name} {key.distinct[0]:.10g} to {key.distinct[-1]:.10g}" for name, key in keys.items()
            )
            raise VolprocError(f"The bins would span {spans}, nearly all empty. Check the coordinates, or give `bin`.")
        axes = {name: key.numbering(regular) for name, key in keys.items()}
        places, inside = np.zeros(len(known), np.int64), self.present & known
        for name, labels in axes.items():
            index = np.searchsorted(labels, numbers[name]).clip(max=len(labels) - 1)
            places, inside = places * len(labels) + index, inside & (labels[index] == numbers[name])
        return Bins(axes, np.where(inside, places, ABSENT), {})

    def _centred(self, bins: Bins) -> Bins:
        """With each bin's mean midpoint."""
        if "cdp_at" not in self.values:
            return bins
        shape = [len(labels) for labels in bins.axes.values()]
        used = self.live & np.isfinite(self.values["cdp_at"])
        places, at = bins.places[used], self.values["cdp_at"][used]
        fold = np.bincount(places, minlength=np.prod(shape))
        parts = {"cdp_x": at.real, "cdp_y": at.imag}
        sums = {name: np.bincount(places, part, len(fold)) for name, part in parts.items()}
        centres = {name: (total / np.where(fold, fold, np.nan)).reshape(shape) for name, total in sums.items()}
        return Bins(bins.axes, bins.places, centres)


def _main_direction(places: np.ndarray) -> complex:
    return _forward(np.sqrt(np.sum((places - places.mean()) ** 2)))


def _forward(direction: complex) -> complex:
    """Of length 1, towards the east, or else the north."""
    direction = direction / abs(direction) if direction else 1 + 0j
    return complex(-direction if (round(direction.real, 6), direction.imag) < (0, 0) else direction)
