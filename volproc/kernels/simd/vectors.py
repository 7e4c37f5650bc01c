"""A SIMD vector of 16 floats with ordinary arithmetic, for loops that the compiler will not vectorise by itself.

A table look-up prevents automatic vectorisation, as does a store that a later load might overlap. Scalars are broadcast
when they are mixed with vectors. LLVM maps a vector to whatever registers the machine has.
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
_INT32 = ir.IntType(32)

Vector = Any


class VectorType(types.Type):
    """Numba's type for vectors of one width."""

    def __init__(self, width: int) -> None:
        super().__init__(f"Vector{width}")
        self.width, self.llvm = width, ir.VectorType(ir.FloatType(), width)


@register_model(VectorType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: VectorType) -> None:
        super().__init__(manager, kind, kind.llvm)


_vector = VectorType(WIDTH)


def _vector_type(*kinds: Any) -> VectorType:
    return next((kind for kind in kinds if isinstance(kind, VectorType)), _vector)


def shuffle(builder: Any, first: Any, second: Any, order: Sequence[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(_INT32, len(order)), list(order)))


def _generator(build: Callable[..., Any]) -> Callable[..., Any]:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector_type = _vector_type(*signature.args)

        def broadcast_scalar(value: Any, kind: Any) -> Any:
            number = context.cast(builder, value, kind, types.float32)
            single = builder.insert_element(ir.Constant(vector_type.llvm, None), number, _INT32(0))
            return shuffle(builder, single, single, [0] * vector_type.width)

        pairs = zip(args, signature.args, strict=True)
        return build(builder, *(a if kind == vector_type else broadcast_scalar(a, kind) for a, kind in pairs))

    return generate


def _unary(build: Callable[..., Any]) -> Any:
    return intrinsic(lambda typing, a: (_vector_type(a)(a), _generator(build)))


def _binary(build: Callable[..., Any]) -> Any:
    return intrinsic(lambda typing, a, b: (_vector_type(a, b)(a, b), _generator(build)))


def _llvm(name: str) -> Callable[..., Any]:
    def build(builder: Any, *values: Any) -> Any:
        vector = values[0].type
        kind, full_name = ir.FunctionType(vector, [vector] * len(values)), f"llvm.{name}.v{vector.count}f32"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, full_name), values)

    return build


broadcast = _unary(lambda builder, value: value)
sqrt, absolute, floor = (_unary(_llvm(name)) for name in ("sqrt", "fabs", "floor"))
copysign = _binary(_llvm("copysign"))
# Both give their second argument where the first is NaN.
minimum = _binary(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
maximum = _binary(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))


@intrinsic
def where_less(typing: Any, a: Any, b: Any, yes: Any, no: Any) -> Any:
    """`yes` where a < b, and `no` elsewhere."""
    choose = _generator(lambda builder, a, b, yes, no: builder.select(builder.fcmp_ordered("<", a, b), yes, no))
    return _vector_type(a, b, yes, no)(a, b, yes, no), choose


@intrinsic
def less_than_bits(typing: Any, a: Any, b: Any) -> Any:
    """An integer with a bit set for each lane where a < b."""

    def build(builder: Any, a: Any, b: Any) -> Any:
        return builder.zext(builder.bitcast(builder.fcmp_ordered("<", a, b), ir.IntType(WIDTH)), ir.IntType(64))

    return types.int64(a, b), _generator(build)


def _overload(symbols: tuple[Any, ...], name: str) -> None:
    function = _binary(lambda builder, a, b: getattr(builder, name)(a, b, flags=("contract",)))
    for symbol in symbols:
        overload(symbol)(lambda a, b: (lambda a, b: function(a, b)) if VectorType in (type(a), type(b)) else None)


_overload((operator.add, operator.iadd), "fadd")
_overload((operator.sub, operator.isub), "fsub")
_overload((operator.mul, operator.imul), "fmul")
_overload((operator.truediv,), "fdiv")


def _is_float_array(array: Any) -> bool:
    return isinstance(array, types.Array) and array.dtype == types.float32 and array.layout == "C"


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    return builder.gep(context.make_array(kind)(context, builder, array).data, [index])


def loader(kind: VectorType) -> Any:
    def load(typing: Any, array: Any, index: Any) -> Any:
        """Load a vector at a flat index, with no bounds check."""

        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            address = builder.bitcast(_address(context, builder, array, *args), kind.llvm.as_pointer())
            return builder.load(address, align=4, typ=kind.llvm)

        return (kind(array, types.intp), generate) if _is_float_array(array) else None

    return intrinsic(load)


load = loader(_vector)


@intrinsic
def store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    """Store a vector at a flat index, with no bounds check."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = builder.bitcast(_address(context, builder, array, args[0], args[1]), value.llvm.as_pointer())
        builder.store(args[2], address, align=4)
        return context.get_dummy_value()

    is_valid = _is_float_array(array) and isinstance(value, VectorType)
    return (types.void(array, types.intp, value), generate) if is_valid else None


@intrinsic
def prefetch(typing: Any, array: Any, index: Any) -> Any:
    """Prefetch 32 floats at a flat index into cache. An index outside the array is harmless."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = builder.bitcast(_address(context, builder, array, *args), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INT32, _INT32, _INT32])
        fetch = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        for line in (0, 64):
            builder.call(fetch, [builder.gep(address, [_INT32(line)]), _INT32(0), _INT32(3), _INT32(1)])
        return context.get_dummy_value()

    return (types.void(array, types.intp), generate) if _is_float_array(array) else None


@intrinsic
def store_int32(typing: Any, array: Any, index: Any, value: Any) -> Any:
    """Store a vector in an int32 array, rounded towards zero."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        int_vector = ir.VectorType(_INT32, WIDTH)
        address = builder.bitcast(_address(context, builder, array, args[0], args[1]), int_vector.as_pointer())
        builder.store(builder.fptosi(args[2], int_vector), address, align=4)
        return context.get_dummy_value()

    return (types.void(array, types.intp, _vector), generate) if array.dtype == types.int32 else None


@intrinsic
def gather_pairs(typing: Any, array: Any, start: Any, offsets: Any, index: Any) -> Any:
    """Two vectors: array[start + offset] and array[start + offset + 1], for the 16 offsets from `index` on.

    Each pair is loaded as one 64-bit word, which is faster than a gather instruction.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        int64 = ir.IntType(64)
        first = builder.gep(context.make_array(array)(context, builder, args[0]).data, [args[1]])
        listed = builder.gep(context.make_array(offsets)(context, builder, args[2]).data, [args[3]])
        pairs = ir.Constant(ir.VectorType(int64, WIDTH), None)
        for lane in map(_INT32, range(WIDTH)):
            offset = builder.zext(builder.load(builder.gep(listed, [lane])), int64)
            pair = builder.bitcast(builder.gep(first, [offset]), int64.as_pointer())
            pairs = builder.insert_element(pairs, builder.load(pair, align=4), lane)
        both = builder.bitcast(pairs, ir.VectorType(ir.FloatType(), 2 * WIDTH))
        halves = [shuffle(builder, both, both, range(side, 2 * WIDTH, 2)) for side in (0, 1)]
        return context.make_tuple(builder, signature.return_type, halves)

    is_valid = _is_float_array(array) and offsets.dtype == types.int32
    return (types.UniTuple(_vector, 2)(array, types.intp, offsets, types.intp), generate) if is_valid else None
