"""Chunks as Blosc frames with Zstandard and a byte shuffle, which any Zarr reader decodes.

Blosc passes all bytes of a small chunk to Zstandard together, so one Huffman table must serve both exponents and
mantissas. Its format also allows a stream for each byte plane: all first bytes of the values, all second bytes, and so
on. numcodecs never writes that form with Zstandard, so it is written here for 32-bit values. Without it, stores are
typically 5 to 8% larger, and jobs that write them take up to 25% longer (benchmarks/shards.py).
"""

import struct

import numpy as np
import zstandard
from numcodecs import blosc

LEVEL = 1
BLOCK_BYTES = 2**20

# The start of a frame: the versions of Blosc's and the codec's formats, then flags for Zstandard and byte shuffle.
_VERSIONS_AND_FLAGS = bytes([2, 1, 4 << 5 | 1])
# Blosc's header of 16 bytes, and the offset of the only block.
_HEADER_BYTES = 20
# Blosc's readers expect a single stream in a block with fewer values than this.
_FEWEST_VALUES = 128
# Zstandard's largest setting. Shorter matches in seismic data are chance, and cost more than they save.
_SHORTEST_MATCH = 7
# A plane that shrinks less than this is stored as it is, which is faster to read.
_WORTHWHILE_RATIO = 0.99

# Dask supplies the threads.
blosc.use_threads = False


class Compressor:
    """Compresses chunks of one size. It reuses a buffer, so each thread needs its own."""

    def __init__(self, typesize: int, nbytes: int) -> None:
        self._typesize, self._planes = typesize, None
        if typesize == 4 and np.little_endian and 4 * _FEWEST_VALUES <= nbytes <= BLOCK_BYTES:
            self._planes = np.empty((4, nbytes // 4), np.uint8)
            settings = zstandard.ZstdCompressionParameters.from_level(
                LEVEL, source_size=nbytes // 4, min_match=_SHORTEST_MATCH
            )
            self._zstd = zstandard.ZstdCompressor(compression_params=settings)

    def __call__(self, values: np.ndarray) -> bytes:
        if self._planes is not None:
            from volproc.kernels.formats.planes import byte_planes

            byte_planes(values, self._planes)
            parts = []
            for plane in (row.data for row in self._planes):
                packed = self._zstd.compress(plane)
                # Blosc takes a stream with the length of its plane to be uncompressed.
                stream = packed if len(packed) < _WORTHWHILE_RATIO * len(plane) else plane
                parts += [struct.pack("<I", len(stream)), stream]
            size = _HEADER_BYTES + sum(map(len, parts))
            if size <= values.nbytes:
                sizes = struct.pack("<B4I", 4, values.nbytes, values.nbytes, size, _HEADER_BYTES)
                return b"".join([_VERSIONS_AND_FLAGS, sizes, *parts])
        return compress_with_blosc(values, self._typesize)


def compress_with_blosc(values: np.ndarray, typesize: int) -> bytes:
    return bytes(blosc.compress(values, b"zstd", LEVEL, blosc.SHUFFLE, BLOCK_BYTES, typesize))


def decompress(frame: bytes, out: np.ndarray) -> None:
    blosc.decompress(frame, out)
