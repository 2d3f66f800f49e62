"""Small text files as editors on any system save them."""

import codecs
from pathlib import Path

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_MAX_BYTES = 1_000_000
_DOS_END_OF_FILE = "\x1a"


class UnreadableTextError(ValueError):
    """The message says why, and leaves naming the file to the caller."""


def read_text(path: Path) -> str:
    """The text of a UTF-8, UTF-16 or UTF-32 file, with plain line feeds and no byte-order mark."""
    try:
        with path.open("rb") as file:
            data = file.read(_MAX_BYTES + 1)
    except OSError as error:
        raise UnreadableTextError(error.strerror or str(error)) from error
    if len(data) > _MAX_BYTES:
        raise UnreadableTextError("it is larger than 1 MB, so it is not the text file meant")
    try:
        text = data.decode(_encoding_of(data))
    except UnicodeDecodeError as error:
        # A legacy code page is not marked in the file, and a wrong guess would misread a path.
        line = data.count(b"\n", 0, error.start) + 1
        raise UnreadableTextError(f"line {line} is not UTF-8; save the file as UTF-8") from error
    text = text.lstrip("\ufeff").rstrip(_DOS_END_OF_FILE)
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _encoding_of(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Our files start with ASCII, so a zero in the first two bytes is UTF-16 without its mark.
    if data[:1] == b"\0":
        return "utf-16-be"
    return "utf-16-le" if data[1:2] == b"\0" else "utf-8"
