"""A hash of 64-bit numbers, for checksums and fair samples that do not depend on the order of the traces."""

import numpy as np


def hashed(values: np.ndarray) -> np.ndarray:
    """The output function of the SplitMix64 generator."""
    values = (values ^ values >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    values = (values ^ values >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return values ^ values >> np.uint64(31)
