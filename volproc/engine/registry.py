"""Operators by name: the built-in ones, which are imported on first use, and those that a program declares."""

from __future__ import annotations

import importlib
import re
from functools import cache
from importlib.metadata import entry_points
from pathlib import Path
from typing import TYPE_CHECKING

from volproc.model.errors import VolprocError, suggest, warn

if TYPE_CHECKING:
    from volproc.engine.declaration import Operator

BUILT_IN_PACKAGE = ENTRY_POINT_GROUP = "volproc.operators"

_built_in: dict[str, Operator] = {}
users: dict[str, Operator] = {}


@cache
def _modules() -> dict[str, str]:
    """The module of each built-in operator. Their source is searched, since importing them all takes a second."""
    root = Path(importlib.import_module(BUILT_IN_PACKAGE).__path__[0])
    return {
        name: ".".join([BUILT_IN_PACKAGE, *file.relative_to(root).with_suffix("").parts])
        for file in sorted(root.rglob("*.py"))
        for name in re.findall(r"(?ms)^@operator\(.*?^def (\w+)", file.read_text(encoding="utf-8"))
    }


@cache
def _load_installed() -> None:
    """A package that is broken must not keep the other operators from working."""
    for entry in entry_points(group=ENTRY_POINT_GROUP):
        try:
            entry.load()
        except Exception as error:  # whatever its code raises
            warn(
                f"The operators of {entry.value} cannot be loaded ({type(error).__name__}: {error}). Mend or remove it."
            )


def register(operator: Operator) -> None:
    name, module = operator.name, operator.declare.__module__
    if not operator.is_users:
        _built_in[name] = operator
        return
    if name in users and users[name].declare.__module__ != module:
        raise VolprocError(
            f"An operator named {name} already exists, from {users[name].declare.__module__}. Choose another name."
        )
    if name in _modules():
        warn(
            f"The operator {name} from {module} has the name of a built-in one. It takes that one's place in this "
            f"program's flows and in the .vp accessor, and volproc.{name} is still the built-in one."
        )
    users[name] = operator


def built_in(name: str) -> Operator | None:
    if name not in _built_in and name in _modules():
        importlib.import_module(_modules()[name])
    return _built_in.get(name)


def lookup(name: str) -> Operator | None:
    """A user's operator wins, so that a name which a later release adds breaks no program."""
    _load_installed()
    return users.get(name) or built_in(name)


def names() -> list[str]:
    _load_installed()
    return sorted({*_modules(), *users})


def find(name: str) -> Operator:
    if (found := lookup(name)) is None:
        raise VolprocError(f"There is no operator {name!r}. {suggest(name, names())}")
    return found


def declared() -> dict[str, Operator]:
    """Every operator that a flow can name."""
    return {name: find(name) for name in names()}
