"""A value of 16 floats with ordinary arithmetic, for loops that the compiler will not vectorise by itself.

A table look-up stops it, as does a store that a later load might overlap. Numbers mix freely with vectors.
Numba's cache does not see edits across files: after a change here, delete the `__pycache__` folders.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

WIDTH = 16
_FLOATS, _WORD = ir.VectorType(ir.FloatType(), WIDTH), ir.IntType(32)

Vector = Any


class _Vector(types.Type):
    def __init__(self) -> None:
        super().__init__("Vector")


@register_model(_Vector)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Any) -> None:
        super().__init__(manager, vector, _FLOATS)


_vector = _Vector()


def _repeated(builder: Any, value: Any) -> Any:
    single = builder.insert_element(ir.Constant(ir.VectorType(value.type, WIDTH), None), value, _WORD(0))
    return builder.shuffle_vector(single, single, ir.Constant(ir.VectorType(_WORD, WIDTH), [0] * WIDTH))


def _generator(build: Callable[..., Any]) -> Callable[..., Any]:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pairs = zip(args, signature.args, strict=True)
        return build(
            builder,
            *(
                a if kind == _vector else _repeated(builder, context.cast(builder, a, kind, types.float32))
                for a, kind in pairs
            ),
        )

    return generate


def _unary(build: Callable[..., Any]) -> Any:
    return intrinsic(lambda typing, a: (_vector(a), _generator(build)))


def _binary(build: Callable[..., Any]) -> Any:
    return intrinsic(lambda typing, a, b: (_vector(a, b), _generator(build)))


def _llvm(name: str) -> Callable[..., Any]:
    def build(builder: Any, value: Any) -> Any:
        kind = ir.FunctionType(_FLOATS, [_FLOATS])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f32"), [value])

    return build


spread = _unary(lambda builder, value: value)
root, absolute, floor = (_unary(_llvm(name)) for name in ("sqrt", "fabs", "floor"))
# Both give their second argument where the first is NaN.
least = _binary(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
most = _binary(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))


@intrinsic
def if_below(typing: Any, a: Any, b: Any, yes: Any, no: Any) -> Any:
    """`yes` where a < b, and `no` elsewhere."""
    choose = _generator(lambda builder, a, b, yes, no: builder.select(builder.fcmp_ordered("<", a, b), yes, no))
    return _vector(a, b, yes, no), choose


@intrinsic
def bits_below(typing: Any, a: Any, b: Any) -> Any:
    """An integer with a bit set for each place where a < b."""

    def build(builder: Any, a: Any, b: Any) -> Any:
        return builder.zext(builder.bitcast(builder.fcmp_ordered("<", a, b), ir.IntType(WIDTH)), ir.IntType(64))

    return types.int64(a, b), _generator(build)


def _overload(symbols: tuple[Any, ...], name: str) -> None:
    function = _binary(lambda builder, a, b: getattr(builder, name)(a, b, flags=("contract",)))
    for symbol in symbols:
        overload(symbol)(lambda a, b: (lambda a, b: function(a, b)) if _vector in (a, b) else None)


_overload((operator.add, operator.iadd), "fadd")
_overload((operator.sub, operator.isub), "fsub")
_overload((operator.mul, operator.imul), "fmul")
_overload((operator.truediv,), "fdiv")


def _is_float_array(array: Any) -> bool:
    return isinstance(array, types.Array) and array.dtype == types.float32 and array.layout == "C"


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    return builder.bitcast(
        builder.gep(context.make_array(kind)(context, builder, array).data, [index]), _FLOATS.as_pointer()
    )


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    """From a flat index on. Nothing checks that the values lie inside the array."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, array, *args), align=4, typ=_FLOATS)

    return (_vector(array, types.intp), generate) if _is_float_array(array) else None


@intrinsic
def store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    """From a flat index on. Nothing checks that the values lie inside the array."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _address(context, builder, array, args[0], args[1]), align=4)
        return context.get_dummy_value()

    return (types.void(array, types.intp, _vector), generate) if _is_float_array(array) else None


@intrinsic
def store_whole(typing: Any, array: Any, index: Any, value: Any) -> Any:
    """Into an int32 array, rounded towards zero."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        words = ir.VectorType(_WORD, WIDTH)
        address = builder.bitcast(_address(context, builder, array, args[0], args[1]), words.as_pointer())
        builder.store(builder.fptosi(args[2], words), address, align=4)
        return context.get_dummy_value()

    return (types.void(array, types.intp, _vector), generate) if array.dtype == types.int32 else None


@intrinsic
def look_up(typing: Any, array: Any, start: Any, places: Any, index: Any) -> Any:
    """The items at `start` plus each of `places` from `index` on, and the items after them.

    Each pair is fetched as one word, which is quicker than a gather instruction.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        long = ir.IntType(64)
        first = builder.gep(context.make_array(array)(context, builder, args[0]).data, [args[1]])
        listed = builder.gep(context.make_array(places)(context, builder, args[2]).data, [args[3]])
        pairs = ir.Constant(ir.VectorType(long, WIDTH), None)
        for lane in map(_WORD, range(WIDTH)):
            place = builder.zext(builder.load(builder.gep(listed, [lane])), long)
            pair = builder.bitcast(builder.gep(first, [place]), long.as_pointer())
            pairs = builder.insert_element(pairs, builder.load(pair, align=4), lane)
        both = builder.bitcast(pairs, ir.VectorType(ir.FloatType(), 2 * WIDTH))
        orders = (ir.Constant(ir.VectorType(_WORD, WIDTH), list(range(side, 2 * WIDTH, 2))) for side in (0, 1))
        return context.make_tuple(
            builder, signature.return_type, [builder.shuffle_vector(both, both, o) for o in orders]
        )

    is_valid = _is_float_array(array) and places.dtype == types.int32
    return (types.UniTuple(_vector, 2)(array, types.intp, places, types.intp), generate) if is_valid else None
