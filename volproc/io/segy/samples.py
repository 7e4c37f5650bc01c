"""Sample formats: bytes to float32 and back."""

from __future__ import annotations

import sys
from dataclasses import dataclass

import numpy as np

from volproc.model.errors import VolprocError, suggest

FIXED_POINT = 4


@dataclass(frozen=True)
class SampleFormat:
    code: int
    name: str
    kind: str
    width: int

    @property
    def is_integer(self) -> bool:
        return self.kind in "iu"

    def _values(self, raw: np.ndarray, endian: str) -> np.ndarray:
        """The numbers in rows of bytes, in their own type; for IBM, its words."""
        order = "<" if endian == "little" else ">"
        if self.width != 3:
            return raw.view(f"{order}{'u' if self.kind == 'x' else self.kind}{self.width}")
        wide = np.zeros((len(raw), raw.shape[1] // 3, 4), np.uint8)
        wide[..., slice(1, 4) if endian == "little" else slice(0, 3)] = raw.reshape(len(raw), -1, 3)
        return wide.view(f"{order}{self.kind}4")[..., 0] >> 8

    def decode(self, traces: np.ndarray, first: int, endian: str, out: np.ndarray, places: np.ndarray) -> None:
        """out[places[i]] = the samples of traces[i], from its byte `first` on."""
        if self.kind == "x":
            from volproc.kernels.formats import ibm

            ibm.decode(traces.view(np.uint32), first // 4, _is_foreign(endian), out, places)
        else:
            with np.errstate(over="ignore", invalid="ignore"):
                out[places] = self._values(traces[:, first : first + out.shape[1] * self.width], endian)

    def encode(self, samples: np.ndarray, endian: str) -> np.ndarray:
        """Rows of bytes. For an integer format, `holds` must be true of the samples."""
        if self.kind == "x":
            from volproc.kernels.formats import ibm

            return ibm.encode(samples, _is_foreign(endian)).view(np.uint8)
        order = "<" if endian == "little" else ">"
        if self.is_integer:
            # float32 rounds the largest integers up, one past the type's range.
            top = np.nextafter(2.0 ** (8 * self.width - (self.kind == "i")), 0)
            samples = np.minimum(samples, top, dtype=np.float64)
        if self.width != 3:
            return samples.astype(f"{order}{self.kind}{self.width}").view(np.uint8)
        wide = samples.astype(f"{order}{self.kind}4").view(np.uint8).reshape(len(samples), -1, 4)
        return wide[..., slice(0, 3) if endian == "little" else slice(1, 4)].reshape(len(samples), -1)

    def holds(self, samples: np.ndarray) -> np.ndarray:
        """Which samples an integer format stores as they are."""
        top = 2.0 ** (8 * self.width - (self.kind == "i"))
        inside = (samples >= (-top if self.kind == "i" else 0)) & (samples <= top - (self.width < 4))
        return inside & (samples == np.rint(samples))

    def count_lost(self, raw: np.ndarray, endian: str) -> int:
        """How many samples in rows of bytes float32 cannot hold: too large for IBM, too precise for the rest."""
        if self.width < 4 or self.code == IEEE.code:
            return 0
        if self.kind == "x":
            # The exponent's byte alone nearly always shows that nothing comes close.
            mask, limit = (0x7F, 0x60) if _is_foreign(endian) else (0x7F000000, 0x60000000)
            if (raw.view(np.uint32) & np.uint32(mask)).max() <= limit:
                return 0
            words = self._values(raw, endian).astype(np.int64)
            sizes = np.ldexp(words & 0xFFFFFF, 4 * (words >> 24 & 0x7F) - 280)
            return int(np.count_nonzero(sizes > np.finfo(np.float32).max))
        values = self._values(raw, endian)
        with np.errstate(over="ignore", invalid="ignore"):
            return int(
                np.count_nonzero((values.astype(np.float32).astype(values.dtype) != values) & (values == values))
            )


def _is_foreign(endian: str) -> bool:
    return (endian == "little") != (sys.byteorder == "little")


IBM = SampleFormat(1, "ibm", "x", 4)
IEEE = SampleFormat(5, "ieee", "f", 4)
_INTEGERS = {2: ("i", 4), 3: ("i", 2), 7: ("i", 3), 8: ("i", 1), 9: ("i", 8)}
_INTEGERS |= {10: ("u", 4), 11: ("u", 2), 12: ("u", 8), 15: ("u", 3), 16: ("u", 1)}
FORMATS = {1: IBM, 5: IEEE, 6: SampleFormat(6, "float64", "f", 8)} | {
    code: SampleFormat(code, f"{'u' if kind == 'u' else ''}int{8 * width}", kind, width)
    for code, (kind, width) in _INTEGERS.items()
}


def find_format(name: int | str) -> SampleFormat:
    known = {item.name: item for item in FORMATS.values()} | {"float32": IEEE}
    text = str(name).strip().lower()
    if text == str(FIXED_POINT):
        raise VolprocError(
            "Sample format 4, fixed point with gain, is obsolete and is not read. "
            "If that code is wrong, give the true one with --format (format=)."
        )
    found = FORMATS.get(int(text)) if text.isdecimal() else known.get(text)
    if found is None:
        raise VolprocError(f"There is no sample format {name!r}. {suggest(text, known)}")
    return found
