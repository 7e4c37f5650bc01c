"""Writes the operator reference, and the signatures for type checkers, from the declarations: `make reference`."""

import inspect
import subprocess
import sys
import textwrap
import types
import typing
from itertools import groupby
from pathlib import Path

import volproc
from volproc import operators
from volproc.engine.options import value_text

ROOT = Path(__file__).parents[1]
GROUPS = {
    "geometry": "Geometry and headers",
    "amplitude": "Amplitude",
    "filters": "Filters",
    "statics": "Statics",
    "moveout": "Moveout and stack",
    "noise": "Noise",
    "attributes": "Attributes",
    "imaging": "Imaging",
    "transforms": "Transforms",
}


def group_of(operator):
    return operator.declare.__module__.split(".")[2]


def ours():
    declared = [each for each in operators.declared().values() if each.declare.__module__.startswith("volproc.")]
    return sorted(declared, key=lambda operator: list(GROUPS).index(group_of(operator)))


def reference():
    lines = [
        "# Operators",
        "",
        "Each is a function, as in `vp.agc(data, window=500)`, a method of `data.vp` and a step of a [flow](flows.md).",
        "`volproc ops NAME` prints the same help. `make reference` writes this page from the declarations.",
        "",
    ]
    groups = {GROUPS[name]: list(members) for name, members in groupby(ours(), group_of)}
    lines += [f"- {title}: " + ", ".join(f"[{op.name}](#{op.name})" for op in own) for title, own in groups.items()]
    for title, members in groups.items():
        lines += ["", f"## {title}"]
        for operator in members:
            lines += ["", f"### {operator.name}", "", inspect.getdoc(operator.declare)]
            lines += ["", "| Option | Default | |", "|---|---|---|"] if operator.options.parameters else []
            for name, parameter in operator.options.parameters.items():
                default = "" if parameter.default in (None, parameter.empty) else f"`{value_text(parameter.default)}`"
                default = "required" if operator.options.is_required(name) else default
                description = operator.options.description(name).replace("|", r"\|")
                lines.append(
                    f"| `{'NAME=...' if name == operator.options.others else name}` | {default} | {description} |"
                )
    return "\n".join([*lines, ""])


def type_text(hint):
    """What a caller may pass: any sequence or array serves where the declaration has a list or a tuple."""
    if hint is volproc.Volume:
        return "_Data | str | PathLike[str]"
    origin, parts = typing.get_origin(hint), typing.get_args(hint)
    if origin in (typing.Union, types.UnionType):
        return " | ".join(dict.fromkeys(word for part in parts for word in type_text(part).split(" | ")))
    if origin in (list, tuple):
        return f"_Many[{'Any' if typing.get_origin(parts[0]) or len(set(parts)) > 1 else type_text(parts[0])}]"
    if origin is dict:
        return f"Mapping[{type_text(parts[0])}, Any]"
    if origin is typing.Literal:
        return f"Literal{list(parts)}"
    return "None" if hint is type(None) else hint.__name__


def signatures():
    lines = [
        "# For type checkers and editors. `make reference` writes it from the declarations.",
        "from collections.abc import Mapping, Sequence",
        "from os import PathLike",
        "from typing import Any, Literal, TypeAlias, TypeVar",
        "import xarray as xr",
        "from numpy.typing import NDArray",
        *(f"from volproc.{home} import {name} as {name}" for name, home in volproc._HOMES.items()),
        '_T = TypeVar("_T")',
        "_Many: TypeAlias = Sequence[_T] | NDArray[Any]",
        "_Data: TypeAlias = xr.DataArray | xr.Dataset",
    ]
    for operator in ours():
        hints, parameters = typing.get_type_hints(operator.declare), ["data: _Data", "/"]
        for name, parameter in operator.options.parameters.items():
            if name == operator.options.others:
                parameters.append(f"**{name}: Any")
                continue
            parameters += ["*"] * (parameter.kind is parameter.KEYWORD_ONLY and "*" not in parameters)
            default = "" if operator.options.is_required(name) else f" = {parameter.default!r}"
            parameters.append(f"{name}: {type_text(hints[name])}{default}")
        text = operator.help(python=True).partition("\n\nExamples\n")[0]
        lines += [f"def {operator.name}({', '.join(parameters)}) -> Any:", textwrap.indent(f'"""{text}"""', "    ")]
    code = "\n".join(lines)
    for tidying in (["check", "--select", "I", "--fix-only"], ["format"]):
        command = [sys.executable, "-m", "ruff", *tidying, "--stdin-filename", "volproc/_signatures.pyi"]
        code = subprocess.run(command, input=code, cwd=ROOT, check=True, capture_output=True, encoding="utf-8").stdout
    return code


FILES = {ROOT / "docs/operators.md": reference, ROOT / "volproc/_signatures.pyi": signatures}

if __name__ == "__main__":
    for path, make in FILES.items():
        path.write_text(make(), encoding="utf-8")
