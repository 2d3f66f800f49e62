"""SMPTE timecodes, by which an editor lines a video up with its source."""

import re
from fractions import Fraction


def later_timecode(code: str, seconds: Fraction, rate: Fraction) -> str | None:
    """None if `code` is none. After a semicolon, most minutes skip their first few numbers."""
    if not (found := re.fullmatch(r"(\d\d):(\d\d):(\d\d)([:;.])(\d{2,3})", code)) or rate < 1:
        return None
    hours, minutes, second, frame = (int(found[group]) for group in (1, 2, 3, 5))
    nominal, minutes = round(rate), 60 * hours + minutes
    skipped = nominal // 15 * (found[4] != ":")
    count = (60 * minutes + second) * nominal + frame - skipped * (minutes - minutes // 10)
    count += round(seconds * rate)
    tens, rest = divmod(count, 600 * nominal - 9 * skipped)
    count += skipped * (9 * tens + max(0, rest - skipped) // (60 * nominal - skipped))
    second, frame = divmod(count, nominal)
    return f"{second // 3600 % 24:02}:{second // 60 % 60:02}:{second % 60:02}{found[4]}{frame:02}"
