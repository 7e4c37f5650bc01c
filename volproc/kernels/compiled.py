"""How every kernel is compiled.

Call a compiled function through a plain one. A closure that names it directly is pickled with its
code, and each worker would then compile it again.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])

# Fused multiply-add is the only liberty taken: reordering would undo the scaling that guards against overflow.
_SETTINGS = {"nogil": True, "fastmath": {"contract"}, "error_model": "numpy"}


def compiled(function: F) -> F:
    """Compile without the GIL, since Dask supplies the threads, and cache wherever a folder is writable."""
    try:
        return cast(F, numba.njit(cache=True, **_SETTINGS)(function))
    except RuntimeError:
        return cast(F, numba.njit(**_SETTINGS)(function))


def inlined(function: F) -> F:
    """For a helper of compiled loops: it becomes part of each caller, with no call and no reference counts."""
    return cast(F, numba.njit(forceinline=True, _nrt=False, **_SETTINGS)(function))
