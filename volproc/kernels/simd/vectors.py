"""A value of 16 floats with ordinary arithmetic, for loops that the compiler will not vectorise by itself.

A table look-up stops it, as does a store that a later load might overlap. Numbers mix freely with vectors.
LLVM maps a vector to whatever registers the machine has.
Numba's cache does not see edits across files: after a change here, delete the `__pycache__` folders.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

WIDTH = 16
_WORD = ir.IntType(32)

Vector = Any


class Kind(types.Type):
    """Numba's type for vectors of one width."""

    def __init__(self, width: int) -> None:
        super().__init__(f"Vector{width}")
        self.width, self.llvm = width, ir.VectorType(ir.FloatType(), width)


@register_model(Kind)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Kind) -> None:
        super().__init__(manager, kind, kind.llvm)


_vector = Kind(WIDTH)


def _kind_of(*kinds: Any) -> Kind:
    return next((kind for kind in kinds if isinstance(kind, Kind)), _vector)


def shuffled(builder: Any, first: Any, second: Any, order: Sequence[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(_WORD, len(order)), list(order)))


def _generator(build: Callable[..., Any]) -> Callable[..., Any]:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        wanted = _kind_of(*signature.args)

        def repeated(value: Any, kind: Any) -> Any:
            number = context.cast(builder, value, kind, types.float32)
            single = builder.insert_element(ir.Constant(wanted.llvm, None), number, _WORD(0))
            return shuffled(builder, single, single, [0] * wanted.width)

        pairs = zip(args, signature.args, strict=True)
        return build(builder, *(a if kind == wanted else repeated(a, kind) for a, kind in pairs))

    return generate


def _unary(build: Callable[..., Any]) -> Any:
    return intrinsic(lambda typing, a: (_kind_of(a)(a), _generator(build)))


def _binary(build: Callable[..., Any]) -> Any:
    return intrinsic(lambda typing, a, b: (_kind_of(a, b)(a, b), _generator(build)))


def _llvm(name: str) -> Callable[..., Any]:
    def build(builder: Any, *values: Any) -> Any:
        vector = values[0].type
        kind, full_name = ir.FunctionType(vector, [vector] * len(values)), f"llvm.{name}.v{vector.count}f32"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, full_name), values)

    return build


spread = _unary(lambda builder, value: value)
root, absolute, floor = (_unary(_llvm(name)) for name in ("sqrt", "fabs", "floor"))
with_sign = _binary(_llvm("copysign"))
# Both give their second argument where the first is NaN.
least = _binary(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
most = _binary(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))


@intrinsic
def if_below(typing: Any, a: Any, b: Any, yes: Any, no: Any) -> Any:
    """`yes` where a < b, and `no` elsewhere."""
    choose = _generator(lambda builder, a, b, yes, no: builder.select(builder.fcmp_ordered("<", a, b), yes, no))
    return _kind_of(a, b, yes, no)(a, b, yes, no), choose


@intrinsic
def bits_below(typing: Any, a: Any, b: Any) -> Any:
    """An integer with a bit set for each place where a < b."""

    def build(builder: Any, a: Any, b: Any) -> Any:
        return builder.zext(builder.bitcast(builder.fcmp_ordered("<", a, b), ir.IntType(WIDTH)), ir.IntType(64))

    return types.int64(a, b), _generator(build)


def _overload(symbols: tuple[Any, ...], name: str) -> None:
    function = _binary(lambda builder, a, b: getattr(builder, name)(a, b, flags=("contract",)))
    for symbol in symbols:
        overload(symbol)(lambda a, b: (lambda a, b: function(a, b)) if Kind in (type(a), type(b)) else None)


_overload((operator.add, operator.iadd), "fadd")
_overload((operator.sub, operator.isub), "fsub")
_overload((operator.mul, operator.imul), "fmul")
_overload((operator.truediv,), "fdiv")


def _is_float_array(array: Any) -> bool:
    return isinstance(array, types.Array) and array.dtype == types.float32 and array.layout == "C"


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    return builder.gep(context.make_array(kind)(context, builder, array).data, [index])


def loader(kind: Kind) -> Any:
    def load(typing: Any, array: Any, index: Any) -> Any:
        """From a flat index on. Nothing checks that the values lie inside the array."""

        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            address = builder.bitcast(_address(context, builder, array, *args), kind.llvm.as_pointer())
            return builder.load(address, align=4, typ=kind.llvm)

        return (kind(array, types.intp), generate) if _is_float_array(array) else None

    return intrinsic(load)


load = loader(_vector)


@intrinsic
def store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    """From a flat index on. Nothing checks that the values lie inside the array."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = builder.bitcast(_address(context, builder, array, args[0], args[1]), value.llvm.as_pointer())
        builder.store(args[2], address, align=4)
        return context.get_dummy_value()

    is_valid = _is_float_array(array) and isinstance(value, Kind)
    return (types.void(array, types.intp, value), generate) if is_valid else None


@intrinsic
def prefetch(typing: Any, array: Any, index: Any) -> Any:
    """Start to fetch 32 floats from a flat index on into cache. An index outside the array does no harm."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = builder.bitcast(_address(context, builder, array, *args), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _WORD, _WORD, _WORD])
        fetch = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        for line in (0, 64):
            builder.call(fetch, [builder.gep(address, [_WORD(line)]), _WORD(0), _WORD(3), _WORD(1)])
        return context.get_dummy_value()

    return (types.void(array, types.intp), generate) if _is_float_array(array) else None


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
        halves = [shuffled(builder, both, both, range(side, 2 * WIDTH, 2)) for side in (0, 1)]
        return context.make_tuple(builder, signature.return_type, halves)

    is_valid = _is_float_array(array) and places.dtype == types.int32
    return (types.UniTuple(_vector, 2)(array, types.intp, places, types.intp), generate) if is_valid else None
