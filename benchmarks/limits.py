"""What one core of this machine can do at most."""

import os
import subprocess
import sys
from functools import cache

import numpy as np

from benchmarks.common import best_times, table

_PRODUCT = (
    "import numpy, timeit; a = numpy.ones((2048, 2048), 'f4');"
    "print(2 * 2048**3 / min(timeit.repeat(lambda: a @ a, number=1, repeat=5)))"
)


@cache
def bandwidth():
    """Bytes read and written in a second, by a copy into a new array. An operator's result is a new array too."""
    values = np.ones(2**25, np.float32)
    return 2 * values.nbytes / best_times(values.copy)[0]


@cache
def arithmetic():
    """Operations a second, by a matrix product in float32."""
    alone = os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    return float(subprocess.run([sys.executable, "-c", _PRODUCT], env=alone, check=True, capture_output=True).stdout)


def share(seconds, moved, operations):
    """How near a job comes to whichever limit binds it."""
    least, limit = max((moved / bandwidth(), "memory"), (operations / arithmetic(), "arithmetic"))
    return f"{least / seconds:.0%} of {limit}"


def main():
    table(
        ("Memory, GB a second", "Arithmetic, GFLOP a second"), (f"{bandwidth() / 1e9:.0f}", f"{arithmetic() / 1e9:.0f}")
    )
