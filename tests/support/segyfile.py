"""SEG-Y and SU files built byte by byte, with none of volproc's code."""

import math
import struct

import numpy as np

WIDTHS = {
    1: "u4",
    2: "i4",
    3: "i2",
    5: "f4",
    6: "f8",
    8: "i1",
    9: "i8",
    10: "u4",
    11: "u2",
    12: "u8",
    16: "u1",
}
_SHORT = {29, 31, 69, 71, 89, 99, 109, 215}


def ibm_word(value):
    if value == 0:
        return 0
    exponent = math.floor(math.log2(abs(value)) / 4) + 1
    return (value < 0) << 31 | (exponent + 64) << 24 | round(abs(value) / 16.0**exponent * 2**24)


def encode(samples, code, order):
    if code == 1:
        samples = np.vectorize(ibm_word, otypes=[np.uint32])(np.asarray(samples, float))
    if code in (7, 15):
        name = "big" if order == ">" else "little"
        return [b"".join(int(v).to_bytes(3, name, signed=code == 7) for v in row) for row in samples]
    return [np.asarray(row).astype(order + WIDTHS[code]).tobytes() for row in samples]


def trace_bytes(samples, headers=None, code=5, order=">", interval=4000, extra=0):
    """`headers` maps a byte, or (byte, struct code), to one value or to one for each trace."""
    count = len(samples[0])
    fields = {(115, "H"): count if count < 2**16 else 0, (117, "H"): interval, 29: 1} | (headers or {})
    parts = []
    for index, data in enumerate(encode(samples, code, order)):
        header = bytearray(240)
        for key, values in fields.items():
            byte, kind = key if isinstance(key, tuple) else (key, "h" if key in _SHORT else "i")
            value = np.ravel(values)[index if np.ndim(values) else 0].item()
            struct.pack_into(order + kind, header, byte - 1, value)
        parts += [header, (bytes([index % 251]) * 232 + b"PRIVATE1") * extra, data]
    return b"".join(parts)


def write_segy(
    path,
    samples,
    headers=None,
    *,
    code=5,
    order=">",
    interval=4000,
    binary=None,
    text=None,
    extended=b"",
    extra=0,
    trailer=b"",
    label=b"",
):
    count = len(samples[0])
    text = "C 1 A TEST FILE".ljust(3200).encode("cp037") if text is None else text.ljust(3200)
    head = bytearray(text + bytes(400))
    fields = {(3217, "H"): interval, (3221, "H"): count if count < 2**16 else 0, (3225, "h"): code}
    for (byte, kind), value in (fields | (binary or {})).items():
        struct.pack_into(order + kind, head, byte - 1, value)
    path.write_bytes(label + head + extended + trace_bytes(samples, headers, code, order, interval, extra) + trailer)
    return path


def write_su(path, samples, headers=None, *, order="<", interval=4000):
    path.write_bytes(trace_bytes(samples, headers, 5, order, interval))
    return path


def ramp(traces, samples=12):
    """Whole numbers that tell every sample of every trace apart, and that any wide format holds."""
    return (np.arange(traces)[:, None] * 100 + np.arange(samples) + 1).astype(np.float32)


def grid_keys(inlines, crosslines):
    inline, crossline = np.meshgrid(inlines, crosslines, indexing="ij")
    return {189: inline.ravel(), 193: crossline.ravel()}


def write_cube(path, shape=(5, 7, 12), headers=None, **options):
    """Returns the path and the cube that it holds."""
    samples = ramp(shape[0] * shape[1], shape[2])
    keys = grid_keys(10 + np.arange(shape[0]), 200 + np.arange(shape[1]))
    return write_segy(path, samples, keys | (headers or {}), **options), samples.reshape(shape)


REVISION_2 = {(3501, "B"): 2}
