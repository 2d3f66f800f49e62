"""The time from one frame to the next and the size of a pixel, from what a file records."""

import math
from fractions import Fraction
from typing import Any

import numpy as np

_SECONDS_IN = {
    "ns nsec nanosecond": 1e-9,
    "us µs μs usec µsec microsecond": 1e-6,
    "ms msec millisecond": 1e-3,
    "s sec second": 1.0,
    "m min minute": 60.0,
    "h hr hour": 3600.0,
    "d day": 86400.0,
}
_MICROMETRES_IN = {
    "å angstrom": 1e-4,
    "nm nanometer nanometre": 1e-3,
    "um µm μm micron micrometer micrometre": 1.0,
    "mm millimeter millimetre": 1e3,
    "cm centimeter centimetre": 1e4,
    "m meter metre": 1e6,
    "km kilometer kilometre": 1e9,
}
_SHORTEST, _LONGEST = 1e-9, 1e7  # seconds; files hold zero, infinity or noise for "unknown"
_SQUARE = 0.01  # the most by which a square pixel's sides differ


def _measure(amount: Any, unit: str, units: dict[str, float]) -> float:
    """NaN if the amount or the unit makes no sense. A number may come as an array of one."""
    unit = unit.strip().lower().replace("\\u00b5", "µ")  # ImageJ escapes it
    sizes = {name: size for names, size in units.items() for name in names.split()}
    try:
        return float(np.asarray(amount).item()) * (sizes.get(unit) or sizes[unit.removesuffix("s")])
    except (TypeError, ValueError, KeyError):
        return math.nan


def pixel_size_of(across: Any, down: Any = None, unit: str = "um") -> float | None:
    """A pixel's side in micrometres; None unless it makes sense and the pixel is square."""
    width = abs(_measure(across, unit, _MICROMETRES_IN))
    height = width if down is None else abs(_measure(down, unit, _MICROMETRES_IN))
    is_square = 0 < width < math.inf and math.isclose(width, height, rel_tol=_SQUARE)
    return float(f"{width:.7g}") if is_square else None


def interval_of(amount: Any, unit: str = "s") -> Fraction | None:
    """Seconds, or None if the amount or the unit makes no sense."""
    seconds = _measure(amount, unit, _SECONDS_IN)
    if not _SHORTEST <= seconds <= _LONGEST:
        return None
    # Few digits, so that 0.0333333 is 1/30 and a video's clock can count it.
    if seconds < 1:
        return 1 / Fraction(1 / seconds).limit_denominator(1001)
    return Fraction(seconds).limit_denominator(1000)


def interval_at_rate(frames_per_second: Any) -> Fraction | None:
    rate = _measure(frames_per_second, "s", _SECONDS_IN)
    return interval_of(1 / rate) if rate else None


def usual_interval(times: Any, unit: str = "s") -> Fraction | None:
    """The mean step between the frames' times, without pauses and dropped frames."""
    steps = np.diff(np.asarray(times, np.float64))
    steps = np.sort(steps[np.isfinite(steps)])
    if not steps.size or (middle := steps[(steps.size - 1) // 2]) <= 0:
        return None
    return interval_of(steps[np.abs(steps - middle) <= middle / 2].mean(), unit)
