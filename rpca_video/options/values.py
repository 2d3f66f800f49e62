"""Parsers of option values. Each takes a command-line spelling or a natural Python value.

A parser returns the value in its one stored form, accepts that form again, and raises
`ValueError` with the words that complete "--option must be ...".
"""

import datetime
import difflib
import math
import os
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from fractions import Fraction
from numbers import Integral, Real
from pathlib import Path
from typing import Any, TypeAlias

Parser: TypeAlias = Callable[[Any], Any]

_DECIMAL = r"(?:\d+\.?\d*|\.\d+)"
_SECONDS_PER_UNIT: dict[str, Fraction | int] = {
    "ms": Fraction(1, 1000),
    "s": 1,
    "m": 60,
    "min": 60,
    "h": 3600,
}
_SIZE_PREFIXES = "kmgt"
_SMALLEST_SIZE = 10**6
_SETTING_WORDS = {"true": True, "false": False, "none": None}


def suggestion(word: str, known: Iterable[str]) -> str:
    """A clause that offers the nearest of `known`, or nothing if none is near."""
    nearest = difflib.get_close_matches(word.lower(), list(known), n=1, cutoff=0.5)
    return f" (did you mean {nearest[0]}?)" if nearest else ""


def flag(value: Any) -> bool:
    word = str(value).strip().lower()
    if word not in ("true", "false", "1", "0"):
        raise ValueError("true or false")
    return word in ("true", "1")


def text(value: Any) -> str:
    if not isinstance(value, str) or not value.strip():
        raise ValueError("text")
    return value.strip()


def path(value: Any) -> Path:
    if not isinstance(value, str | os.PathLike) or not os.fspath(value):
        raise ValueError("a path")
    first, *rest = Path(value).parts or (".",)
    home = Path(os.path.expanduser(first))  # noqa: PTH111  pathlib raises on ~name, if no user.
    # Windows makes up a home for any ~name, also where that is the name of a file.
    is_home = first == "~" or (first.startswith("~") and os.path.isdir(home))  # noqa: PTH112
    return home.joinpath(*rest) if is_home else Path(value)


def whole_number(least: int, or_word: str | None = None) -> Parser:
    """Integers from `least` up, and `or_word` if there is one."""
    expected = f"a whole number of {least} or more" + (f", or {or_word}" if or_word else "")

    def parse(value: Any) -> int | str:
        if isinstance(value, str) and value.strip().lower() == or_word:
            return value.strip().lower()
        integer = _as_integer(value)
        if integer is None or integer < least:
            raise ValueError(expected)
        return integer

    return parse


def number(expected: str, allows: Callable[[float], bool]) -> Parser:
    """Finite numbers for which `allows` holds."""

    def parse(value: Any) -> float:
        real = _as_real(value)
        if real is None or not allows(real):
            raise ValueError(expected)
        return real

    return parse


def one_of(names: Sequence[str]) -> Parser:
    def parse(value: Any) -> str:
        name = str(value).strip().lower()
        if name not in names:
            raise ValueError(f"one of {', '.join(names)}{suggestion(name, names)}")
        return name

    return parse


def some_of(names: Sequence[str]) -> Parser:
    """A list of `names`, or all or none; stored without repeats, in the order of `names`."""

    def parse(value: Any) -> tuple[str, ...]:
        items = value if isinstance(value, list | tuple | set | frozenset) else [value]
        words = [word for item in items for word in re.split(r"[,\s]+", str(item).lower()) if word]
        if items and not words:
            raise ValueError(f"a list of {', '.join(names)}, or all or none")
        for word in words:
            if word not in (*names, "all", "none"):
                raise ValueError(f"a list of {', '.join(names)}{suggestion(word, names)}")
        return tuple(name for name in names if name in words or "all" in words)

    return parse


def position(value: Any) -> int | Fraction:
    """A frame number from 1 as an int, or a time in seconds as a Fraction."""
    if (frame := _as_integer(value)) is not None and frame >= 1:
        return frame
    if (seconds := _as_seconds(value)) is not None and seconds >= 0:
        return seconds
    raise ValueError("a frame number from 1, or a time such as 90s, 2.5s or 1:30")


def duration(value: Any) -> int | Fraction:
    """A number of frames as an int, or seconds as a Fraction."""
    frames = _as_integer(value)
    if (length := _as_seconds(value) if frames is None else frames) is not None and length >= 0:
        return length
    raise ValueError("a number of frames, or a time such as 2.5s or 1:30")


def frame_rate(value: Any) -> Fraction:
    try:
        rate = Fraction(str(value).strip())
    except (ValueError, ZeroDivisionError):
        rate = Fraction(0)
    # Containers hold a rate as two 32-bit integers.
    rate = rate.limit_denominator(100_000)
    if not 0 < rate <= 1_000_000:
        raise ValueError("frames per second, above 0, such as 25, 29.97 or 30000/1001")
    return rate.limit_denominator(max(1, int(10**9 / rate)))


def byte_size(value: Any) -> int:
    """GB is 10⁹ bytes and GiB is 2³⁰; a bare number counts bytes."""
    spelling = str(value).strip().lower()
    if match := re.fullmatch(rf"({_DECIMAL}(?:e\+?\d\d?)?) ?(?:([kmgt])(i?))?b?", spelling):
        power = _SIZE_PREFIXES.index(match[2]) + 1 if match[2] else 0
        size = int(Fraction(match[1]) * (1024 if match[3] else 1000) ** power)
        if size >= _SMALLEST_SIZE:
            return size
    raise ValueError("a size with its unit, such as 800MB or 4GB")


def settings(value: Any) -> dict[str, Any]:
    """A solver's own options, from a mapping or from KEY=VALUE texts."""
    if isinstance(value, Mapping):
        pairs = list(value.items())
    else:
        pairs = [_setting(item) for item in (value if isinstance(value, list | tuple) else [value])]
    stored = {str(key).strip().replace("-", "_"): _plain_scalar(item) for key, item in pairs}
    return dict(sorted(stored.items()))


def _setting(item: Any) -> tuple[str, str]:
    key, equals, word = (part.strip() for part in str(item).partition("="))
    if not (key and equals and word):
        raise ValueError("KEY=VALUE")
    return key, word


def _plain_scalar(value: Any) -> Any:
    """The value as JSON can hold it, since run.json records every option."""
    if value is None or isinstance(value, bool):
        return value
    for parsed in (_as_integer(value), _as_real(value)):
        if parsed is not None:
            return parsed
    if isinstance(value, str):
        return _SETTING_WORDS.get(value.lower(), value)
    raise ValueError("KEY=VALUE, where each value is a number, a word, true or false")


def _as_integer(value: Any) -> int | None:
    if isinstance(value, str):
        return int(value) if re.fullmatch(r"\s*[+-]?\d{1,18}\s*", value) else None
    return int(value) if isinstance(value, Integral) and not isinstance(value, bool) else None


def _as_real(value: Any) -> float | None:
    if isinstance(value, bool) or not isinstance(value, str | Real):
        return None
    try:
        real = float(value)
    except (ValueError, OverflowError):
        return None
    return real if math.isfinite(real) else None


def _as_seconds(value: Any) -> Fraction | None:
    """A bare float is no time: 90.0 may as well mean frame 90."""
    if isinstance(value, Fraction):
        return value
    if isinstance(value, datetime.timedelta):
        return Fraction(value // datetime.timedelta(microseconds=1), 10**6)
    spelling = str(value).strip().lower()  # TOML's unquoted 00:01:30 spells itself this way too
    if match := re.fullmatch(rf"({_DECIMAL}|\d+/[1-9]\d*) ?(ms|s|min|m|h)", spelling):
        return Fraction(match[1]) * _SECONDS_PER_UNIT[match[2]]
    if match := re.fullmatch(r"(?:(\d+):(?=[0-5]?\d:))?(\d+):([0-5]?\d(?:\.\d+)?)", spelling):
        return int(match[1] or 0) * 3600 + int(match[2]) * 60 + Fraction(match[3])
    return None
