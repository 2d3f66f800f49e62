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
