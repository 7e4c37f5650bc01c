"""A value of 32 float32 lanes that compiled kernels can keep in registers.

Left to itself, the compiler sends a filter's partial sums through memory for every few taps, which is
three times slower. LLVM maps these lanes to whatever vector registers the machine has.
Numba's cache does not see edits across files: after a change here, delete the `__pycache__` folders.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

LANES = 32

_VECTOR = ir.VectorType(ir.FloatType(), LANES)


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


@register_model(_Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Any) -> None:
        super().__init__(manager, lanes, _VECTOR)


_lanes = _Lanes()


def _is_float_row(array: Any) -> bool:
    return isinstance(array, types.Array) and array.dtype == types.float32 and array.layout == "C"


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [index]), _VECTOR.as_pointer())


def _shuffle(builder: Any, first: Any, second: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(ir.IntType(32), LANES), order))


@intrinsic
def zeros(typing: Any) -> Any:
    return _lanes(), lambda *_: ir.Constant(_VECTOR, None)


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    """The lanes from a flat index on. Nothing checks that they lie inside the array."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, array, *args), align=4, typ=_VECTOR)

    return (_lanes(array, types.intp), generate) if _is_float_row(array) else None


@intrinsic
def store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    """Write the lanes from a flat index on. Nothing checks that they lie inside the array."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _address(context, builder, array, args[0], args[1]), align=4)
        return context.get_dummy_value()

    return (types.void(array, types.intp, _lanes), generate) if _is_float_row(array) else None


@intrinsic
def prefetch(typing: Any, array: Any, index: Any) -> Any:
    """Start to fetch the lanes from a flat index on into cache. An index outside the array does no harm."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        word = ir.IntType(32)
        address = builder.bitcast(_address(context, builder, array, *args), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
        fetch = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        for line in range(0, 4 * LANES, 64):
            builder.call(fetch, [builder.gep(address, [word(line)]), word(0), word(3), word(1)])
        return context.get_dummy_value()

    return (types.void(array, types.intp), generate) if _is_float_row(array) else None


@intrinsic
def add_scaled(typing: Any, total: Any, factor: Any, value: Any) -> Any:
    """total + factor * value."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        single = builder.insert_element(ir.Constant(_VECTOR, None), args[1], ir.IntType(32)(0))
        kind = ir.FunctionType(_VECTOR, [_VECTOR] * 3)
        fused = cgutils.get_or_insert_function(builder.module, kind, f"llvm.fmuladd.v{LANES}f32")
        return builder.call(fused, [_shuffle(builder, single, single, [0] * LANES), args[2], args[0]])

    return _lanes(_lanes, types.float32, _lanes), generate


def _rearranging(order: list[int]) -> Any:
    """Makes a function of two values that returns their 2 * LANES items in this order, as two values."""

    def rearranged(typing: Any, first: Any, second: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            halves = [_shuffle(builder, args[0], args[1], half) for half in (order[:LANES], order[LANES:])]
            return context.make_tuple(builder, signature.return_type, halves)

        return types.UniTuple(_lanes, 2)(_lanes, _lanes), generate

    return intrinsic(rearranged)


evens_and_odds = _rearranging([*range(0, 2 * LANES, 2), *range(1, 2 * LANES, 2)])
interleaved = _rearranging([lane + half for lane in range(LANES) for half in (0, LANES)])
