"""Range checks for options, given as keywords so that the message can name them. None passes."""

import math
from numbers import Integral, Real

from rpca_video.errors import OptionError


def require_positive(**options: object) -> None:
    for name, value in options.items():
        if value is not None and not 0 < _number(value) < math.inf:
            raise OptionError(f"{name} must be a positive number, not {value!r}")


def require_fraction(**options: object) -> None:
    for name, value in options.items():
        if value is not None and not 0 < _number(value) < 1:
            raise OptionError(f"{name} must lie between 0 and 1, not {value!r}")


def require_within(low: float, below: float, **options: object) -> None:
    for name, value in options.items():
        if value is not None and not low <= _number(value) < below:
            upper = "" if math.isinf(below) else f" and below {below:g}"
            raise OptionError(f"{name} must be a number of at least {low:g}{upper}, not {value!r}")


def require_integer(least: int, **options: object) -> None:
    for name, value in options.items():
        if value is not None and not (isinstance(value, Integral) and _number(value) >= least):
            raise OptionError(f"{name} must be a whole number of at least {least}, not {value!r}")


def _number(value: object) -> float:
    """NaN, which fails every comparison, for what is no number."""
    return float(value) if isinstance(value, Real) and not isinstance(value, bool) else math.nan
