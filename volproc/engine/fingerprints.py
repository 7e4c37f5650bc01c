"""Short digests that tell inputs and code apart, for the history and for resuming."""

import dis
import hashlib
from collections.abc import Callable, Iterator
from types import CodeType, FunctionType
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from dask.base import tokenize

from volproc.io.locations import Location
from volproc.io.store.layout import ROOT

_DIGITS = 12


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
    """Of a function, of the functions of its module that it calls, and of the constants that they read.

    Flags, lists and whatever the code itself assigns to are state rather than constants, and do not count.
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
    assigned = {name for operation, name in uses if operation in ("STORE_GLOBAL", "STORE_DEREF")}
    values = [outside[name] for name in sorted(outside.keys() - assigned)]
    for value in (*values, *(function.__defaults__ or ())):
        if _is_constant(value):
            yield tokenize(value)
        elif getattr(value, "__module__", None) == function.__module__:
            yield from _function_parts(value, seen)


def _contents(cell: Any) -> Any:
    try:
        return cell.cell_contents
    except ValueError:  # not yet assigned
        return None


def _is_constant(value: Any) -> bool:
    if isinstance(value, tuple):
        return all(map(_is_constant, value))
    return isinstance(value, int | float | complex | str | np.number | np.ndarray) and not isinstance(value, bool)


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)
