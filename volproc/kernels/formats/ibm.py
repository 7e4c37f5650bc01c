"""IBM System/360 floats: a sign, a power of 16 in 7 bits with a bias of 64, and a 24-bit fraction."""

import numpy as np

from volproc.kernels.simd.compiled import compiled, inlined
from volproc.kernels.simd.rows import read_only


def decode(words: np.ndarray, first: int, swap: bool, out: np.ndarray, places: np.ndarray) -> None:
    """out[places[i]] = the samples of words[i] from `first` on. Exact for unnormalised values too.

    Values beyond float32 become infinite.
    """
    _decode(read_only(np.ascontiguousarray(words)), first, swap, out, np.array(places, np.int64))


@inlined
def _swapped(word: np.uint32) -> np.uint32:
    return np.uint32((word >> 24) | ((word >> 8) & 0xFF00) | ((word & 0xFF00) << 8) | ((word & 0xFF) << 24))


@compiled
def _decode(words: np.ndarray, first: int, swap: bool, out: np.ndarray, places: np.ndarray) -> None:
    for row in range(len(words)):
        source, target = words[row, first:], out[places[row]]
        for i in range(len(target)):
            word = _swapped(source[i]) if swap else source[i]
            # The sign and 16**(exponent - 64) / 2**24, assembled as the bits of a float64.
            bits = (np.int64(word >> 31) << 63) | ((np.int64((word >> 24) & 0x7F) * 4 + 743) << 52)
            target[i] = np.int64(bits).view(np.float64) * np.float64(np.int32(word & 0xFFFFFF))


def encode(samples: np.ndarray, swap: bool) -> np.ndarray:
    """The nearest IBM words. NaN becomes zero, and infinity the largest value."""
    values = np.array(samples, np.float32, order="C", copy=None)
    words = np.empty(values.shape, np.uint32)
    _encode(read_only(values.reshape(-1)), swap, words.reshape(-1))
    return words


@compiled
def _encode(values: np.ndarray, swap: bool, words: np.ndarray) -> None:
    for i in range(len(values)):
        # In float64 even the smallest float32 is a normal number.
        bits = np.float64(values[i]).view(np.int64)
        biased = (bits >> 52) & 0x7FF
        mantissa = (bits & 0xFFFFFFFFFFFFF) | (1 << 52)
        exponent = (biased - 763) >> 2
        shift = 32 - ((biased - 763) & 3)
        # Rounding cannot carry out of the fraction: it drops bits only where the top ones are zero.
        word = (exponent << 24) | ((mantissa + (1 << (shift - 1))) >> shift)
        if biased == 0:
            word = np.int64(0)
        if biased == 0x7FF:
            word = np.int64(0x7FFFFFFF if mantissa == 1 << 52 else 0)
        signed = np.uint32(word | ((bits >> 32) & 0x80000000))
        words[i] = _swapped(signed) if swap else signed
