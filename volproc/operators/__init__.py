"""Physical parameters to a kernel and its footprint. Every module in these folders is found by itself."""

import importlib
import pkgutil
from functools import cache
from pathlib import Path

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


def lookup(name: str) -> Operator | None:
    """Most operators have a module of their own name. Importing all the others would take a second."""
    for folder in () if name in registry or not name.isidentifier() else pkgutil.iter_modules(__path__):
        if folder.ispkg and Path(__path__[0], folder.name, f"{name}.py").exists():
            importlib.import_module(f"{__name__}.{folder.name}.{name}")
    return registry.get(name) or declared().get(name)


def find(name: str) -> Operator:
    if (found := lookup(name)) is None:
        raise VolprocError(f"There is no operator {name!r}. {suggest(name, declared())}")
    return found
