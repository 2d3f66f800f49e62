"""How finely a frame's values are stored."""

import numpy as np

from rpca_video.arrays import Array

_PROBED_PIXELS = 20_000
_FEWEST_VALUES = 16  # with fewer, it is a drawing or counts of photons
_GRAINY = 0.1  # the share of neighbours of which just one changes; in a drawing, only outlines


def value_step(pixels: Array, other: Array) -> float:
    """The gap between values. Deep files often hold fewer bits than their type, spread over it.

    `other` is a second frame of the clip, which tells noise from a fine pattern.
    """
    stride = pixels.size // _PROBED_PIXELS | 1
    values = np.unique(pixels[::stride]).astype(float)
    values = values[np.isfinite(values)]
    few = len(values) < _FEWEST_VALUES
    if few and len(values) > 2 and np.diff(pixels != other).mean() > _GRAINY:
        return float(np.median(np.diff(values)))  # not the least: the top count may be clipped
    if pixels.dtype == np.uint8:
        return 1
    step = 0.0 if pixels.dtype.kind == "f" else 1.0
    if few:
        return max(step, float(np.abs(values).max(initial=0)) / 255) or 1e-12
    return max(step, float(np.diff(values).min()))
