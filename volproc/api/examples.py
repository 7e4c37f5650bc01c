"""Synthetic data to try things on."""

from collections.abc import Callable
from typing import Literal

import xarray as xr

from volproc.model.errors import VolprocError, suggest
from volproc.synthetic import cubes, gathers, shots


def _noisy(pair: gathers.Pair) -> xr.DataArray:
    return pair[0] + pair[1]


_MODELS: dict[str, Callable[[], xr.DataArray]] = {
    "cube": cubes.faulted_cube,
    "fan": lambda: cubes.faulted_fan()[0],
    "line": cubes.folded_line,
    "shots": lambda: _noisy(shots.land_line(24)),
    "multiples": lambda: _noisy(gathers.multiples(2)),
}


def example(name: Literal["cube", "fan", "line", "shots", "multiples"]) -> xr.Dataset:
    """A small synthetic survey, made in memory. Its values may change between versions.

    cube
        Layers over a dome, with two faults and some noise, on a rotated grid.
    fan
        One reflector with a channel, a fan and a fault, after van Spaendonck (2002).
    line
        A stack of folded layers with a fault.
    shots
        A land line with ground roll, an air wave and a guided wave. Its velocity is [[0, 1700], [2500, 3075]].
    multiples
        One CMP gather, after Deighan (1997). Its primaries have 4000 to 5000 m/s, and its multiples 2800 to 3400.
    """
    if name not in _MODELS:
        raise VolprocError(f"There is no example {name!r}. {suggest(name, _MODELS)}")
    return _MODELS[name]().to_dataset(name="amplitude")
