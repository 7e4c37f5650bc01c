"""Text files as people save them."""

import codecs

from volproc.io.locations import Location
from volproc.model.errors import VolprocError, size_text

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(location: Location, what: str, limit: int) -> str:
    """The file's text with plain line ends and spaces, whatever editor wrote it."""
    size = location.file_size()
    if size > limit:
        raise VolprocError(
            f"{location} holds {size_text(size)}, and {what} may hold {size_text(limit)}. Is it the right file?"
        )
    raw = location.read(0, size)
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in raw[:2]:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError:
        # Names and numbers are ASCII, so the choice of code page only touches comments.
        text = raw.decode("cp1252", errors="replace")
    if "\0" in text:
        raise VolprocError(f"{location} is not text, and {what} must be. Is it the right file?")
    return plain(text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a"))


def plain(text: str) -> str:
    """Undo what word processors do to spaces, minus signs and quotes."""
    return text.translate(_PLAIN)


_PLAIN = str.maketrans(
    {"\xa0": " ", "\u202f": " ", "\u2212": "-", "\u2013": "-", "\u200b": None, "\ufeff": None}
    | {"\u201c": '"', "\u201d": '"', "\u2018": "'", "\u2019": "'"}
)
