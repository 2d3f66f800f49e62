"""Names and numbers, made fit to show on one line."""

import math
import re

# Control characters, line separators, and the surrogates that stand for undecodable bytes.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]")


def printable(text: str) -> str:
    """`text` with line breaks, terminal escapes and undecodable bytes as backslash escapes."""
    return _UNPRINTABLE.sub(lambda match: ascii(match[0])[1:-1], text)


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


def percent(share: float) -> str:
    """To a tenth of a percent, or to two digits where that would read as nothing."""
    if 0 < share < 0.001:
        return f"{share:.{-1 - math.floor(math.log10(share))}%}"
    return f"{share:.1%}"


def as_cell(text: str) -> str:
    """A spreadsheet would run some cells as formulas; after an apostrophe they stay text."""
    text = printable(text)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def clock(seconds: float) -> str:
    minutes, tenths = divmod(round(seconds * 10), 600)
    hours = f"{minutes // 60}:{minutes % 60:02d}" if minutes >= 60 else str(minutes)
    return f"{hours}:{tenths / 10:04.1f}"


def without_secrets(text: str) -> str:
    """Without the user, the password and any token of an address in it."""
    if not re.search(r"(?i)\b(rtsp|http)s?:/", text):
        return text
    text = re.sub(r"(?i)\b((?:rtsp|http)s?:/+).*@", r"\1", text)
    return re.sub(r"(?i)((?:pass|pwd|pas|token|key|auth|secret|sig)\w*=)[^&\s]*", r"\1***", text)
