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

# Of the fast-math options, allow only fused multiply-add: reordering would undo the scaling that prevents overflow.
_SETTINGS = {"nogil": True, "fastmath": {"contract"}, "error_model": "numpy"}


class _CompileNotice(event.Listener):
    """Print a notice once, since compiling takes seconds and the job would otherwise seem to hang."""

    has_printed = False

    def on_start(self, compile_event: Any) -> None:
        if not self.has_printed and compile_event.data["dispatcher"].py_func.__module__.startswith("volproc."):
            self.has_printed = True
            print("volproc is compiling kernels for this machine. Later runs find them in a cache.", file=sys.stderr)

    def on_end(self, compile_event: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())


def compiled(function: F) -> F:
    """Compile without the GIL, since Dask supplies the threads, and cache wherever a folder is writable."""
    try:
        return cast(F, numba.njit(cache=True, **_SETTINGS)(function))
    except RuntimeError:
        return cast(F, numba.njit(**_SETTINGS)(function))


def inlined(function: F) -> F:
    """Compile a helper to be inlined into its callers, with no call overhead or reference counting."""
    return cast(F, numba.njit(forceinline=True, _nrt=False, **_SETTINGS)(function))
