"""How every kernel is compiled.

Call a compiled function through a plain one. A closure that names it directly is pickled with its
code, and each worker would then compile it again.
"""

import sys
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

F = TypeVar("F", bound=Callable[..., Any])

# Fused multiply-add is the only liberty taken: reordering would undo the scaling that guards against overflow.
_SETTINGS = {"nogil": True, "fastmath": {"contract"}, "error_model": "numpy"}


class _Announcer(event.Listener):
    """Compiling takes seconds, and a job that stalls for no reason looks broken."""

    has_told = False

    def on_start(self, happening: Any) -> None:
        if not self.has_told and happening.data["dispatcher"].py_func.__module__.startswith("volproc."):
            self.has_told = True
            print("volproc is compiling kernels for this machine. Later runs find them in a cache.", file=sys.stderr)

    def on_end(self, happening: Any) -> None:
        pass


event.register("numba:compile", _Announcer())


def compiled(function: F) -> F:
    """Compile without the GIL, since Dask supplies the threads, and cache wherever a folder is writable."""
    try:
        return cast(F, numba.njit(cache=True, **_SETTINGS)(function))
    except RuntimeError:
        return cast(F, numba.njit(**_SETTINGS)(function))


def inlined(function: F) -> F:
    """For a helper of compiled loops: it becomes part of each caller, with no call and no reference counts."""
    return cast(F, numba.njit(forceinline=True, _nrt=False, **_SETTINGS)(function))
