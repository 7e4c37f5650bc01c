"""Short digests that tell inputs and code apart, for the history and for resuming."""

import dis
import hashlib
import sys
import sysconfig
from collections.abc import Callable, Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle
import numpy as np
import pandas as pd
import xarray as xr
from dask.base import tokenize

from volproc.io.locations import Location
from volproc.io.store.layout import ROOT

_DIGITS = 12
_CHANGING_METHODS = ("append", "extend", "insert", "pop", "remove", "clear", "update", "setdefault")


def digest(value: Any) -> str:
    """Of the content. For lazy data, of how it is made and of the files that it reads."""
    if isinstance(value, pd.DataFrame):
        # Dask's token depends on how a DataFrame happens to be laid out in memory.
        rows = pd.util.hash_pandas_object(value, index=any(value.index.names)).to_numpy()
        value = list(map(str, value.columns)), rows
    elif isinstance(value, xr.DataArray | xr.Dataset):
        variables = value.variables if isinstance(value, xr.Dataset) else {**value.coords.variables, "": value.variable}
        value = sorted((str(name), _variable_token(item)) for name, item in variables.items())
    elif isinstance(value, FunctionType):
        return code_digest(value)
    return tokenize(value)[:_DIGITS]


def _variable_token(variable: xr.Variable) -> str:
    data = variable.data if variable.chunks else np.ascontiguousarray(variable.values)
    return tokenize(variable.dims, variable.attrs, data)


def file_digest(location: Location) -> str:
    """Of a file's place, size and date. A store is told by its root document, which is written last."""
    files = [location / ROOT, location / ".zgroup"] if location.is_folder() else [location]
    if files == [location]:
        location.file_size()  # raises if there is none
    return tokenize([file.stamp() for file in files if file.exists()])[:_DIGITS]


def code_digest(function: Callable[..., Any]) -> str:
    """Of a function, of the user's own code that it uses, and of the constants that those read.

    Flags, and whatever the code itself changes, are state rather than constants, and do not count.
    """
    return hashlib.sha256("\0".join(_function_parts(function, set())).encode()).hexdigest()[:_DIGITS]


def _function_parts(function: Any, seen: set[Any]) -> Iterator[str]:
    function = getattr(function, "py_func", function)  # Numba keeps the source there
    if not isinstance(function, FunctionType) or function in seen:
        return
    seen.add(function)
    codes = list(_nested(function.__code__))
    for code in codes:
        constants = [sorted(map(repr, item)) if isinstance(item, frozenset) else item for item in code.co_consts]
        yield repr((code.co_code, code.co_names, [item for item in constants if not isinstance(item, CodeType)]))
    uses = [(item.opname, item.argval) for code in codes for item in dis.get_instructions(code)]
    outside = {name: function.__globals__.get(name) for operation, name in uses if operation == "LOAD_GLOBAL"}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        outside[name] = _contents(cell)
    values = [outside[name] for name in sorted(outside.keys() - _changed_names(uses))]
    # A plugin counts whole, with its classes.
    if function.__module__ in cloudpickle.list_registry_pickle_by_value():
        values.append(sys.modules.get(function.__module__))
    for value in (*values, *(function.__defaults__ or ())):
        if _is_constant(value):
            yield tokenize(_without_flags(value))
        elif isinstance(value, ModuleType) and _is_users(value):
            yield hashlib.sha256(Path(str(value.__file__)).read_bytes()).hexdigest()
        elif (module := getattr(value, "__module__", None)) == function.__module__ or _is_users(
            sys.modules.get(module or "")
        ):
            yield from _function_parts(value, seen)


def _changed_names(uses: list[tuple[str, Any]]) -> set[str]:
    """Those that the code assigns to, as in `count += 1`, `seen[key] = 1` and `calls.append(tile)`."""
    changed = {name for operation, name in uses if operation in ("STORE_GLOBAL", "STORE_DEREF")}
    for (operation, name), first, second in zip(uses, uses[1:], uses[2:], strict=False):
        is_changed = first[1] in _CHANGING_METHODS or second[0] in ("STORE_SUBSCR", "COPY")
        if operation in ("LOAD_GLOBAL", "LOAD_DEREF") and is_changed:
            changed.add(name)
    return changed


def _is_users(module: ModuleType | None) -> bool:
    """As against Python's own modules, installed ones and ours."""
    file = Path(getattr(module, "__file__", None) or "")
    libraries = {Path(sysconfig.get_path(kind)) for kind in ("stdlib", "purelib", "platlib")} | {
        Path(__file__).parents[1]
    }
    return (
        file.suffix == ".py"
        and file.is_file()
        and not libraries & set(file.parents)
        and "site-packages" not in file.parts
    )


def _without_flags(value: Any) -> Any:
    if isinstance(value, dict | list | tuple):
        items = value.items() if isinstance(value, dict) else enumerate(value)
        return [(key, _without_flags(item)) for key, item in items if not isinstance(item, bool)]
    return None if isinstance(value, bool) else value


def _contents(cell: Any) -> Any:
    try:
        return cell.cell_contents
    except ValueError:  # not yet assigned
        return None


def _is_constant(value: Any) -> bool:
    if isinstance(value, dict | list | tuple):
        return all(map(_is_constant, value.values() if isinstance(value, dict) else value))
    return isinstance(value, int | float | complex | str | np.number | np.ndarray | pd.DataFrame)


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)
