"""A kernel runs long after it is yielded, and must see the values that its operator had at that moment."""

import dataclasses
import dis
from types import CellType, FunctionType
from typing import Any, TypeVar

import numpy as np
import pandas as pd

T = TypeVar("T")


def as_it_stands(item: T) -> T:
    """A pass whose functions no longer follow the operator's variables, which a loop goes on to change."""
    if not dataclasses.is_dataclass(item):
        return item
    values = {field.name: getattr(item, field.name) for field in dataclasses.fields(item)}
    functions = {name: _detached(value, {}) for name, value in values.items() if isinstance(value, FunctionType)}
    return dataclasses.replace(item, **functions)  # type: ignore[type-var]


def _detached(value: Any, done: dict[int, Any]) -> Any:
    if isinstance(value, np.ndarray | pd.DataFrame | pd.Series):
        return value.copy()  # the loop may update it in place
    if not isinstance(value, FunctionType) or not value.__closure__:
        return value
    if id(value) not in done:
        code = value.__code__
        # What the function itself assigns to is state that it shares on purpose.
        shared = {item.argval for item in dis.get_instructions(code) if item.opname == "STORE_DEREF"}
        pairs = list(zip(code.co_freevars, value.__closure__, strict=True))
        cells = tuple(cell if name in shared or cell == CellType() else CellType() for name, cell in pairs)
        done[id(value)] = copy = FunctionType(code, value.__globals__, value.__name__, value.__defaults__, cells)
        copy.__kwdefaults__ = value.__kwdefaults__
        copy.__dict__.update(value.__dict__)
        for new, old in zip(cells, value.__closure__, strict=True):
            if new is not old:
                new.cell_contents = _detached(old.cell_contents, done)
    return done[id(value)]
