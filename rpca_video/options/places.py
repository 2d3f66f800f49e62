"""Parsers of shapes, lines, their names, and the size of a pixel; see `values`.

A shape is stored as its text, such as "rect:0,0,8,8", or as the `Path` of its file.
"""

import math
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeAlias

from rpca_video.options import values

Shape: TypeAlias = str | Path

_SHAPES = "rect:X,Y,W,H, circle:X,Y,R, polygon:X,Y,X,Y,X,Y..., a picture or an ImageJ .roi file"
_UNITS = {"nm": "nm", "um": "um", "µm": "um", "μm": "um", "mm": "mm", "cm": "cm", "m": "m",
          "km": "km", "in": "in", "ft": "ft"}  # fmt: skip


def shape(value: Any) -> Shape:
    # A drive's name has one letter.
    if not (
        isinstance(value, str) and (found := re.fullmatch(r"\s*([a-zA-Z]{2,}):([^/\\]*)", value))
    ):
        try:
            return values.path(value)
        except ValueError:
            raise ValueError(_SHAPES) from None
    kind, given = found[1].lower(), numbers(found[2])
    if kind == "rect" and not (len(given) == 4 and min(given[2:]) > 0):
        raise ValueError("rect:X,Y,W,H, with a width and a height above 0")
    if kind == "circle" and not (len(given) == 3 and given[2] > 0):
        raise ValueError("circle:X,Y,R, with a radius above 0")
    if kind == "polygon" and (len(given) < 6 or len(given) % 2):
        raise ValueError("polygon:X,Y,X,Y,X,Y..., with three corners or more")
    if kind not in ("rect", "circle", "polygon"):
        raise ValueError(_SHAPES + values.suggestion(kind, ("rect", "circle", "polygon")))
    return f"{kind}:{_text(given)}"


def shapes(value: Any) -> tuple[Shape, ...]:
    return tuple(map(shape, value if isinstance(value, list | tuple) else [value]))


def line(value: Any) -> str:
    given = numbers(",".join(map(str, value)) if isinstance(value, list | tuple) else str(value))
    if len(given) != 4 or given[:2] == given[2:]:
        raise ValueError("X1,Y1,X2,Y2, with two different ends")
    return _text(given)


def named(parse: values.Parser, form: str) -> values.Parser:
    """From a mapping, or from texts NAME=VALUE."""

    def parse_all(value: Any) -> dict[str, Any]:
        items = value if isinstance(value, list | tuple) else [value]
        pairs = (
            value.items()
            if isinstance(value, Mapping)
            else (str(i).partition("=")[::2] for i in items)
        )
        stored: dict[str, Any] = {}
        for key, item in pairs:
            name = str(key).strip()
            if not (name and name.isprintable() and "=" not in name and str(item).strip()):
                raise ValueError(f"NAME={form}")
            if name in stored:
                raise ValueError(f"NAME={form}, with the name {name} only once")
            try:
                stored[name] = parse(item.strip() if isinstance(item, str) else item)
            except ValueError as error:
                raise ValueError(f"{name}={error}") from None
        return stored

    return parse_all


def pixel_size(value: Any) -> str:
    found = re.fullmatch(
        r"\s*([\d.]+(?:e[+-]?\d+)?)\s*([^\s/]+)(?:/px|/pixel)?\s*", str(value).lower()
    )
    if not (found and found[2] in _UNITS and (size := numbers(found[1])) and size[0] > 0):
        units = ", ".join(dict.fromkeys(_UNITS.values()))
        raise ValueError(f"a length with one of the units {units}, such as 0.35um")
    return _text(size) + _UNITS[found[2]]


def length_and_unit(stored: str) -> tuple[float, str]:
    number = stored.rstrip("".join(_UNITS))
    return float(number), stored[len(number) :]


def numbers(text: str) -> list[float]:
    """None at all, if any is faulty."""
    try:
        found = [float(part) for part in text.split(",")]
    except ValueError:
        return []
    return found if all(math.isfinite(each) and abs(each) < 1e7 for each in found) else []


def with_paths(value: Any, change: Callable[[Path], Any]) -> Any:
    """An option's stored value, with each path in it changed."""
    if isinstance(value, Mapping):
        return {name: with_paths(item, change) for name, item in value.items()}
    if isinstance(value, tuple):
        return tuple(with_paths(item, change) for item in value)
    return change(value) if isinstance(value, Path) else value


def _text(given: list[float]) -> str:
    return ",".join(f"{each:.10g}" for each in given)
