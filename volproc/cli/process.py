"""Settings for a process that is ours alone. A program that imports volproc keeps its own."""

import atexit
import ctypes
import gc
import os
import sys
from contextlib import suppress

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3


def tune() -> None:
    # Imports make many objects that never die, and searching them for cycles slows both the start and the end.
    gc.set_threshold(200_000, 10, 10)
    atexit.register(gc.freeze)
    if sys.platform == "linux" and not os.getenv("MALLOC_TRIM_THRESHOLD_"):
        # Buffers of a few MB are otherwise returned to the system each time, and faulted in again.
        with suppress(AttributeError):
            library = ctypes.CDLL(None)
            library.mallopt(_M_MMAP_THRESHOLD, 2**24)
            library.mallopt(_M_TRIM_THRESHOLD, 2**25)
