"""The one declaration of an operator, and the function, help and flow step that come from it."""

from __future__ import annotations

import inspect
import textwrap
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Concatenate, ParamSpec, Protocol

import numpy as np
import xarray as xr

from volproc.engine import lazy
from volproc.engine.bound import BoundStep
from volproc.engine.options import Options, value_text
from volproc.engine.step import Step
from volproc.model.errors import VolprocError
from volproc.model.grid import Grid, as_dataset

P = ParamSpec("P")

Example = tuple[str, ...]
"""The kind of data (such as `cube`, `line` or `shots`), then flow steps, the operator's own last."""

registry: dict[str, Operator] = {}

# Marks the coefficients of a DataArray, so that their inverse is a DataArray again.
_FROM_ARRAY = "transformed_array"


class OperatorFunction(Protocol[P]):
    def __call__(self, data: xr.DataArray | xr.Dataset, /, *args: P.args, **kwargs: P.kwargs) -> Any: ...


@dataclass(frozen=True)
class Operator:
    declare: Callable[..., Step]
    examples: Sequence[Example]
    shares_input: bool = False

    @property
    def name(self) -> str:
        return self.declare.__name__

    @cached_property
    def options(self) -> Options:
        return Options(self.name, self.declare)

    @property
    def summary(self) -> str:
        return (inspect.getdoc(self.declare) or "").partition("\n")[0]

    def bind(self, grid: Grid, options: Mapping[str, Any]) -> BoundStep:
        """Work the operator out for one grid. `options` have been checked."""
        given = [f"{name}={value_text(value)}" for name, value in options.items() if value is not None]
        try:
            step = self.declare(grid, **options)
            bound = BoundStep(" ".join([self.name, *given]), step, step.view.grid if step.view else grid)
            if bound.inputs and step.inputs is None:
                _check_samples(bound.before)
        except VolprocError as error:
            raise type(error)(f"{self.name}: {error}") from None
        return bound

    def call(self, data: xr.DataArray | xr.Dataset, args: tuple[Any, ...], kwargs: Mapping[str, Any]) -> Any:
        options = self.options.check(args, kwargs)
        dataset = as_dataset(data)
        result = dataset
        for step in self.bind(Grid.of(dataset), options).parts:
            result = lazy.apply(step.step.view.of_dataset(result) if step.step.view else result, step)
        for name in step.outputs:
            # Kernels work with the vertical axis last; the caller gets their own order back.
            order = step.before.fields[step.inputs[0]].dims
            if result.variables[name].dims != order and set(result.variables[name].dims) == set(order):
                result[name] = result.variables[name].transpose(*order)
        is_array = isinstance(data, xr.DataArray)
        # An array cannot carry a second variable, nor a coordinate along dimensions that it lacks.
        spanned = {dim for item in result.data_vars.values() for dim in item.dims}
        needs_dataset = len(result.data_vars) > 1 or any(
            not spanned >= set(item.dims) for item in step.outputs.values()
        )
        if step.step.kind == "transform":
            is_array |= bool(result.attrs.pop(_FROM_ARRAY, False))
            if is_array and needs_dataset:
                result.attrs[_FROM_ARRAY] = 1
        if not is_array or needs_dataset:
            return result
        (array,) = result.data_vars.values()
        return array.assign_attrs(result.attrs)

    @cached_property
    def function(self) -> Callable[..., Any]:
        def function(data: xr.DataArray | xr.Dataset, /, *args: Any, **kwargs: Any) -> Any:
            return self.call(data, args, kwargs)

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
            lines += [f"  {name}{'' if parameter.default is None else stated}"]
            lines += textwrap.wrap(self.options.description(name), 100, **_INDENTED)
        if self.examples:
            lines += ["", "Examples"]
        for kind, *steps in self.examples:
            quoted = " ".join(f'"{step}"' if " " in step else step for step in steps)
            lines += [f"  volproc run {kind}.sgy out.zarr {quoted}"]
        return "\n".join(lines)


_INDENTED: dict[str, Any] = {"initial_indent": " " * 6, "subsequent_indent": " " * 6}


def _check_samples(grid: Grid) -> None:
    if np.dtype(grid.fields[grid.main].dtype).kind not in "biuf":
        raise VolprocError(
            f"`{grid.main}` holds {np.dtype(grid.fields[grid.main].dtype)}, and real samples are needed. "
            "Take its real part or its magnitude."
        )
    grid.vertical  # noqa: B018  (raises if there is none)


def operator(
    *, examples: Sequence[Example] = (), shares_input: bool = False, beside: bool = False
) -> Callable[[Callable[Concatenate[Grid, P], Step]], OperatorFunction[P]]:
    """Declare an operator, from a function that turns a `Grid` and options into a `Step`.

    Returns the function to call on data. The operator also joins the `.vp` accessor and flows, under
    the function's name. Options are checked against their annotations. In a flow, attributes that are
    declared `beside` and follow each other all read the same input, and their outputs stand side by side.
    """

    def register(declare: Callable[Concatenate[Grid, P], Step]) -> OperatorFunction[P]:
        declared = Operator(declare, examples, shares_input or beside)
        taken = registry.get(declared.name)
        if taken and taken.declare.__module__ != declare.__module__:
            raise VolprocError(f"An operator named {declared.name} already exists. Choose another name.")
        registry[declared.name] = declared
        return declared.function

    return register
