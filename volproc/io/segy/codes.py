"""Header values of any type as int64 codes, which are equal and ordered as the values are."""

import numpy as np

_LARGEST = np.iinfo(np.int64).max
_SIGN_BIT = np.iinfo(np.int64).min


def to_codes(values: np.ndarray) -> np.ndarray:
    """An integer is its own code, unless it is a uint64. All NaNs share the largest code."""
    if values.dtype.kind == "f":
        with np.errstate(invalid="ignore"):
            numbers = values.astype(np.float64) + 0.0  # the sum turns -0.0 into 0.0
        return np.where(np.isnan(numbers), _LARGEST, _reverse_negatives(numbers.view(np.int64)))
    return values.view(np.int64) ^ _SIGN_BIT if values.dtype == np.uint64 else values.astype(np.int64)


def from_codes(codes: np.ndarray, dtype: np.dtype) -> np.ndarray:
    if dtype.kind == "f":
        return _reverse_negatives(codes).view(np.float64).astype(dtype)
    return (codes ^ _SIGN_BIT).view(np.uint64) if dtype == np.uint64 else codes.astype(dtype, copy=False)


def _reverse_negatives(bits: np.ndarray) -> np.ndarray:
    """Read as integers, the bits of positive floats rise with their values, and those of negative ones fall."""
    return np.where(bits < 0, bits ^ _LARGEST, bits)
