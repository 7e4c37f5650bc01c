"""Physical parameters to a kernel and its footprint. Every module in these folders is found by itself."""

import importlib
import pkgutil
from functools import cache

from volproc.engine.declaration import Operator, registry
from volproc.model.errors import VolprocError, suggest


@cache
def _load() -> None:
    for module in pkgutil.walk_packages(__path__, f"{__name__}."):
        importlib.import_module(module.name)


def declared() -> dict[str, Operator]:
    """Every operator by name: ours, and those that the user has declared."""
    _load()
    return dict(sorted(registry.items()))


def find(name: str) -> Operator:
    known = declared()
    if name not in known:
        raise VolprocError(f"There is no operator {name!r}. {suggest(name, known)}")
    return known[name]
