"""An operator's options: checked against its signature, described, and written as text."""

from __future__ import annotations

import inspect
import json
import os
import re
import typing
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Annotated, Any

import numpy as np
import pydantic
import xarray as xr

from volproc.engine.inputs.given import is_input
from volproc.engine.inputs.kinds import Takes, takes_of
from volproc.io.remote import without_secrets
from volproc.model.errors import VolprocError, suggest

_CONFIG = pydantic.ConfigDict(allow_inf_nan=False, arbitrary_types_allowed=True)


class Options:
    """Read from the parameters that follow the grid. A string in `Annotated` describes an option."""

    def __init__(self, owner: str, declare: Callable[..., Any]) -> None:
        self.owner = owner
        self.parameters = dict(list(inspect.signature(declare).parameters.items())[1:])
        hints = typing.get_type_hints(declare, include_extras=True)
        self._hints = {name: hints.get(name, Any) for name in self.parameters}
        self._adapters: dict[str, pydantic.TypeAdapter[Any]] = {}
        self.others = next((name for name, p in self.parameters.items() if p.kind is p.VAR_KEYWORD), None)
        """The parameter that takes options of any other name."""

    def _hint(self, name: str) -> Any:
        return self._hints[name if name in self._hints else self.others or name]

    def takes(self, name: str) -> Takes | None:
        """The inputs that an option may name."""
        return self._takes[name if name in self._hints else self.others or name]

    @cached_property
    def _takes(self) -> dict[str, Takes | None]:
        return {name: takes_of(hint) for name, hint in self._hints.items()}

    def description(self, name: str) -> str:
        hint = self._hint(name)
        notes = hint.__metadata__ if typing.get_origin(hint) is Annotated else ()
        return next((note for note in reversed(notes) if isinstance(note, str)), "")

    def is_required(self, name: str) -> bool:
        return name != self.others and self.parameters[name].default is inspect.Parameter.empty

    def check(self, args: tuple[Any, ...], given: Mapping[str, Any]) -> dict[str, Any]:
        """Every option, converted to its type, with the defaults filled in."""
        positional = [name for name, p in self.parameters.items() if p.kind is p.POSITIONAL_OR_KEYWORD]
        named = dict(zip(positional, args, strict=False))
        if len(args) > len(positional) or named.keys() & given.keys():
            raise VolprocError(f"Give each option of {self.owner} once, by name: {', '.join(self.parameters)}.")
        named.update(given)
        for name in () if self.others else named.keys() - self.parameters.keys():
            raise VolprocError(f"{self.owner} has no option {name!r}. {suggest(name, self.parameters)}")
        options: dict[str, Any] = {}
        for name, parameter in self.parameters.items():
            if name == self.others:
                others = [other for other in named if other == name or other not in self.parameters]
                options |= {other: self._convert(other, named[other]) for other in others}
            elif name in named:
                options[name] = self._convert(name, named[name])
            elif self.is_required(name):
                raise VolprocError(f"{self.owner} needs the option `{name}`. {self.description(name)}")
            else:
                options[name] = parameter.default
        return options

    def _convert(self, name: str, value: Any) -> Any:
        if isinstance(value, np.ndarray | np.generic) or (isinstance(value, xr.DataArray) and not value.ndim):
            value = np.asarray(value).tolist()
        if takes := self.takes(name):
            is_list = takes.several and isinstance(value, list | tuple)
            if any(map(is_input, value if is_list else [value])):
                return value
        if name not in self._adapters:
            self._adapters[name] = pydantic.TypeAdapter(self._hint(name), config=_CONFIG)
        try:
            converted = self._adapters[name].validate_python(value)
            if isinstance(value, bool) and not isinstance(converted, bool):
                raise VolprocError(f"{self.owner}: {name} takes no true or false. {self.description(name)}")
        except pydantic.ValidationError as error:
            fault = error.errors()[0]
            if fault["type"] == "literal_error":
                reason = suggest(value, re.findall(r"'([^']*)'", fault["msg"]))
            elif fault["type"] == "is_instance_of" and takes:
                reason = f"Give a path, or {'xarray data' if takes.volume else 'a DataFrame'}."
            elif fault["type"] in ("missing", "too_long", "too_short", "tuple_type"):
                reason = "It has the wrong number of values."
            else:
                reason = fault["msg"].removeprefix("Value error, ").replace("Input should", "It must") + "."
            raise VolprocError(
                f"{self.owner}: {name}={value_text(value)[:80]} is not valid. {reason} {self.description(name)}"
            ) from None
        return converted


def value_text(value: Any) -> str:
    """A value as a flow step would give it."""
    if isinstance(value, np.ndarray | np.generic) and value.dtype.kind in "biuf":
        value = value.tolist()
    if value is None or isinstance(value, bool):
        return json.dumps(value)
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    if isinstance(value, list | tuple):
        return f"[{','.join(map(value_text, value))}]"
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{value_text(key)}: {value_text(item)}" for key, item in value.items()) + "}"
    if isinstance(value, str | os.PathLike):
        text = without_secrets(os.fspath(value))
        return text if re.fullmatch(r"[A-Za-z_./@][\w./+-]*", text) else json.dumps(text, ensure_ascii=False)
    return str(value) if isinstance(value, int) else f"<{type(value).__name__}>"
