"""Where black, white and neutral lie among the values of a frame."""

import cv2
import numpy as np

from rpca_video.arrays import Array
from rpca_video.media.frames import Layout

NEUTRAL = 128
_LIMITED_BLACK, _LIMITED_WHITE = 16, 235


def _to_bytes(values: Array) -> Array:
    return np.asarray(np.clip(values + np.float32(0.5), 0, 255), np.uint8)


def level_range(layout: Layout) -> tuple[float, float]:
    """The stored value of black, and the size of one 8-bit level."""
    if layout.model == "yuv" and not layout.tags.full_range:
        return _LIMITED_BLACK, (_LIMITED_WHITE - _LIMITED_BLACK) / 255
    return layout.black, (layout.white - layout.black) / 255


def stretched(plane: Array, layout: Layout) -> Array:
    """A plane of brightness as uint8, with black at 0 and white at 255."""
    black, level = level_range(layout)
    if plane.dtype != np.uint8:
        return _to_bytes((plane - np.float32(black)) / np.float32(level))
    if (black, level) == (0, 1):
        return plane
    return cv2.addWeighted(plane, 1 / level, plane, 0, -black / level)
