"""The one declaration of an operator, and the function, help and flow step that come from it."""

from __future__ import annotations

import inspect
import textwrap
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Concatenate, ParamSpec, Protocol

import xarray as xr

from volproc.engine import lazy, registry
from volproc.engine.calls import Call
from volproc.engine.options import Options, value_text
from volproc.model.grid import Grid

P = ParamSpec("P")

Example = tuple[str, ...]
"""The kind of data (such as `cube`, `line` or `shots`), then flow steps, the operator's own last."""

Declaration = Callable[..., Any]


class OperatorFunction(Protocol[P]):
    def __call__(self, data: xr.DataArray | xr.Dataset, /, *args: P.args, **kwargs: P.kwargs) -> Any: ...


@dataclass(frozen=True)
class Operator:
    declare: Declaration
    examples: Sequence[Example]
    shares_input: bool = False

    @property
    def name(self) -> str:
        return self.declare.__name__

    @property
    def is_users(self) -> bool:
        return not self.declare.__module__.startswith(f"{registry.BUILT_IN_PACKAGE}.")

    @cached_property
    def options(self) -> Options:
        return Options(self.name, self.declare)

    @property
    def summary(self) -> str:
        return (inspect.getdoc(self.declare) or "").partition("\n")[0]

    @cached_property
    def function(self) -> Callable[..., Any]:
        def function(data: xr.DataArray | xr.Dataset, /, *args: Any, **kwargs: Any) -> Any:
            return lazy.apply(Call(self, self.options.check(args, kwargs)), data)

        first = inspect.Parameter("data", inspect.Parameter.POSITIONAL_ONLY)
        rest = [p.replace(annotation=p.empty) for p in self.options.parameters.values()]
        function.__signature__ = inspect.Signature([first, *rest])  # type: ignore[attr-defined]
        function.__name__ = function.__qualname__ = self.name
        function.__module__ = self.declare.__module__
        function.__doc__ = self.help(python=True)
        return function

    def help(self, python: bool = False) -> str:
        lines = [inspect.getdoc(self.declare) or self.name]
        if self.options.parameters:
            lines += ["", "Options"]
        for name, parameter in self.options.parameters.items():
            default = repr(parameter.default) if python else value_text(parameter.default)
            stated = " (required)" if self.options.is_required(name) else f"={default}"
            is_bare = parameter.default is None or name == self.options.others
            lines += [f"  {'NAME=...' if name == self.options.others else name}{'' if is_bare else stated}"]
            lines += textwrap.wrap(self.options.description(name), 100, **_INDENTED)
        if self.examples:
            lines += ["", "Examples"]
        for kind, *steps in self.examples:
            quoted = " ".join(f'"{step}"' if " " in step else step for step in steps)
            lines += [f"  volproc run {kind}.sgy out.zarr {quoted}"]
        return "\n".join(lines)


_INDENTED: dict[str, Any] = {"initial_indent": " " * 6, "subsequent_indent": " " * 6}


def operator(
    *, examples: Sequence[Example] = (), shares_input: bool = False, beside: bool = False
) -> Callable[[Callable[Concatenate[Grid, P], Any]], OperatorFunction[P]]:
    """Declare an operator, from a function that turns a `Grid` and options into passes.

    It returns a `Step`, or a `Reduce` that gives a table. For several passes it yields each in turn, and gets back
    what a `Reduce` finds, or the grid that a `Step` leaves. Options are checked against their annotations, and the
    engine opens those of the types `Volume` and `Table`.

    Returns the function to call on data. The operator also joins the `.vp` accessor and flows, under the
    function's name. In a flow, attributes in a row that are declared with `shares_input` all read the same input,
    and their outputs stand side by side. `beside` is another name for it.
    """

    def register(declare: Callable[Concatenate[Grid, P], Any]) -> OperatorFunction[P]:
        declared = Operator(declare, examples, shares_input or beside)
        registry.register(declared)
        return declared.function

    return register
