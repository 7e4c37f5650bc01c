"""Chunks as Blosc frames with Zstandard and a byte shuffle, which any Zarr reader decodes.

Blosc itself gives Zstandard all the bytes of a small chunk together, so one Huffman table must serve exponents and
mantissas alike. Its format also allows a stream for each byte of the type. For samples those are written here,
which makes them 5 to 12% smaller and quicker to read.
"""

import struct

import numpy as np
import zstandard
from numcodecs import blosc

LEVEL = 1
BLOCK_BYTES = 2**20

# The versions of Blosc's format and of the codec's, and flags: Zstandard, shuffled, with streams.
_START = bytes([2, 1, 4 << 5 | 1])
# Blosc's readers expect one stream for fewer items than this.
_FEWEST_ITEMS = 128

# Dask supplies the threads.
blosc.use_threads = False


class Compressor:
    """For chunks of one size, on one thread."""

    def __init__(self, typesize: int, nbytes: int) -> None:
        self._typesize, self._planes = typesize, None
        if typesize == 4 and np.little_endian and 4 * _FEWEST_ITEMS <= nbytes <= BLOCK_BYTES:
            self._planes = np.empty((4, nbytes // 4), np.uint8)
            # Short matches in seismic data are chance, and cost more than they save.
            settings = zstandard.ZstdCompressionParameters.from_level(LEVEL, source_size=nbytes // 4, min_match=7)
            self._zstd = zstandard.ZstdCompressor(compression_params=settings)

    def __call__(self, values: np.ndarray) -> bytes:
        if self._planes is not None:
            from volproc.kernels.formats.planes import byte_planes

            byte_planes(values, self._planes)
            parts = []
            for plane in (row.data for row in self._planes):
                packed = self._zstd.compress(plane)
                # A stream as long as its plane is that plane, and is only copied on reading.
                stream = packed if len(packed) < 0.99 * len(plane) else plane
                parts += [struct.pack("<I", len(stream)), stream]
            size = 20 + sum(map(len, parts))
            if size <= values.nbytes:
                return b"".join([_START, struct.pack("<B4I", 4, values.nbytes, values.nbytes, size, 20), *parts])
        return bytes(blosc.compress(values, b"zstd", LEVEL, blosc.SHUFFLE, BLOCK_BYTES, self._typesize))


def decompress(frame: bytes, out: np.ndarray) -> None:
    blosc.decompress(frame, out)
