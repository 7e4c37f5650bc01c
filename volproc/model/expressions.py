"""Arithmetic that users type. It is parsed and checked, and never run as Python."""

from __future__ import annotations

import ast
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from volproc.model.errors import VolprocError, suggest

MOST_CHARACTERS = 1000
_DEEPEST = 100

_ONE_ARGUMENT = "abs sign sqrt exp log log10 sin cos tan radians degrees floor ceil round isnan isfinite"
FUNCTIONS: dict[str, tuple[Callable[..., Any], int]] = {
    **{name: (getattr(np, name), 1) for name in _ONE_ARGUMENT.split()},
    **{name: (getattr(np, name), 2) for name in ("hypot", "arctan2", "minimum", "maximum")},
    "min": (np.minimum, 2),
    "max": (np.maximum, 2),
    "clip": (np.clip, 3),
    "where": (np.where, 3),
}
"""By name, a function and its number of arguments."""

_CONSTANTS = {"pi": np.pi, "nan": np.nan}
_OPERATIONS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.FloorDiv: np.floor_divide,
    ast.Mod: np.mod,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
    ast.And: np.logical_and,
    ast.Or: np.logical_or,
    ast.Not: np.logical_not,
}
# NumPy's users write these for `and`, `or` and `not`. They bind tighter than comparisons, and so need brackets.
_BITWISE: dict[type, Callable[..., Any]] = {
    ast.BitAnd: np.logical_and,
    ast.BitOr: np.logical_or,
    ast.Invert: np.logical_not,
}


@dataclass(frozen=True)
class _Call:
    function: Callable[..., Any]
    arguments: tuple[_Term, ...]


_Term = _Call | str | float


@dataclass(frozen=True)
class Expression:
    _root: _Term

    @classmethod
    def parse(cls, text: str | float) -> Expression:
        source = " ".join(str(text).split())
        if len(source) > MOST_CHARACTERS:
            raise VolprocError(f"An expression may have {MOST_CHARACTERS:,} characters. Split it into several steps.")
        try:
            return cls(_term(ast.parse(source, mode="eval").body, 0))
        except (SyntaxError, MemoryError, RecursionError, OverflowError) as error:
            raise VolprocError(
                f"The expression {source[:80]!r} cannot be read ({getattr(error, 'msg', 'it is too large')}). "
                "Write it as in 'a - 2 * b', in quotes if it holds spaces."
            ) from None

    @property
    def names(self) -> list[str]:
        """The variables, in the order of their first use."""
        return list(dict.fromkeys(_names(self._root)))

    @property
    def depth(self) -> int:
        """How many partial results are held at once, at most."""
        return _held(self._root)

    def evaluate(self, values: Mapping[str, np.ndarray]) -> np.ndarray:
        """True is 1 and false is 0. What is undefined, such as 0 / 0, is NaN."""
        with np.errstate(all="ignore"):
            return np.asarray(_value(self._root, values))


def _term(node: ast.expr, depth: int) -> _Term:
    if depth > _DEEPEST:
        raise VolprocError(f"An expression may be nested {_DEEPEST} deep. Split it into several steps.")

    def call(function: Callable[..., Any], *arguments: ast.expr) -> _Call:
        return _Call(function, tuple(_term(argument, depth + 1) for argument in arguments))

    match node:
        case ast.Constant(value=int() | float() as number):
            return float(number)
        case ast.Name(id=name):
            return _CONSTANTS.get(name, name)
        case ast.BinOp(left, operation, right) if type(operation) in _OPERATIONS:
            return call(_OPERATIONS[type(operation)], left, right)
        case ast.BinOp(left, operation, right) if type(operation) in _BITWISE and _is_condition(node):
            return call(_BITWISE[type(operation)], left, right)
        case ast.UnaryOp(unary, operand) if type(unary) in _OPERATIONS or _is_condition(operand):
            return call((_OPERATIONS | _BITWISE)[type(unary)], operand)
        case ast.BoolOp(logical, operands):
            return _chained(_OPERATIONS[type(logical)], [_term(operand, depth + 1) for operand in operands])
        case ast.Compare(left, tests, others) if all(type(test) in _OPERATIONS for test in tests):
            sides = zip(tests, [left, *others], others, strict=False)
            return _chained(np.logical_and, [call(_OPERATIONS[type(test)], a, b) for test, a, b in sides])
        case ast.Call(ast.Name(id=name), arguments, []):
            if name not in FUNCTIONS:
                raise VolprocError(f"An expression has no function {name!r}. {suggest(name, FUNCTIONS)}")
            function, count = FUNCTIONS[name]
            if len(arguments) != count:
                raise VolprocError(f"{name} is given {len(arguments)} values in the expression. Give it {count}.")
            return call(function, *arguments)
    raise VolprocError(
        f"An expression cannot hold {ast.unparse(node)[:80]!r}. Use numbers, names, + - * / // % and ** for a power, "
        "comparisons, `and`, `or`, `not`, and functions such as abs(a) or where(a > 0, a, 0)."
    )


def _is_condition(node: ast.expr) -> bool:
    match node:
        case ast.BinOp(left, operation, right):
            return type(operation) in _BITWISE and _is_condition(left) and _is_condition(right)
        case ast.UnaryOp(ast.Not() | ast.Invert()) | ast.Call(ast.Name(id="isnan" | "isfinite")):
            return True
    return isinstance(node, ast.Compare | ast.BoolOp)


def _chained(function: Callable[..., Any], terms: list[Any]) -> _Term:
    return reduce(lambda left, right: _Call(function, (left, right)), terms)  # type: ignore[no-any-return]


def _names(term: _Term) -> list[str]:
    if isinstance(term, _Call):
        return [name for argument in term.arguments for name in _names(argument)]
    return [term] if isinstance(term, str) else []


def _held(term: _Term) -> int:
    if not isinstance(term, _Call):
        return 0
    calls = [argument for argument in term.arguments if isinstance(argument, _Call)]
    return max([len(calls) + 1, *(earlier + _held(argument) for earlier, argument in enumerate(calls))])


def _value(term: _Term, values: Mapping[str, np.ndarray]) -> Any:
    if isinstance(term, float):
        return term
    if isinstance(term, _Call):
        result = np.asarray(term.function(*(_value(argument, values) for argument in term.arguments)))
    else:
        result = np.asarray(values[term])
    # A plain number leaves float32 samples as float32, and whole numbers must not overflow.
    if not result.ndim:
        return float(result)
    return result if result.dtype.kind == "f" else result.astype(np.float32 if result.dtype == bool else np.float64)
