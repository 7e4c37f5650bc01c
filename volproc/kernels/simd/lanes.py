"""SIMD vectors that are two registers wide, for filters.

Without them, the compiler stores a filter's partial sums to memory every few taps, which is three times slower.
"""

from typing import Any

from llvmlite import ir
from numba import config, types
from numba.core.codegen import get_host_cpu_features
from numba.extending import intrinsic

from volproc.kernels.simd.vectors import VectorType, loader, shuffle

_FEATURES = config.CPU_FEATURES if config.CPU_FEATURES is not None else get_host_cpu_features()
# Two registers' worth with AVX-512 or AVX2. More would not leave room for a filter's sums.
LANES = 32 if "+avx512f" in _FEATURES or config.CPU_NAME == "x86-64-v4" else 16

_lanes = VectorType(LANES)

load = loader(_lanes)


@intrinsic
def zeros(typing: Any) -> Any:
    return _lanes(), lambda *_: ir.Constant(_lanes.llvm, None)


def _make_shuffle(order: list[int]) -> Any:
    """Build a function that takes two vectors and returns their 2 * LANES items in this order, as two vectors."""

    def rearranged(typing: Any, first: Any, second: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            halves = [shuffle(builder, args[0], args[1], half) for half in (order[:LANES], order[LANES:])]
            return context.make_tuple(builder, signature.return_type, halves)

        return types.UniTuple(_lanes, 2)(_lanes, _lanes), generate

    return intrinsic(rearranged)


deinterleave = _make_shuffle([*range(0, 2 * LANES, 2), *range(1, 2 * LANES, 2)])
interleave = _make_shuffle([lane + half for lane in range(LANES) for half in (0, LANES)])
