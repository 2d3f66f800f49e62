"""Enlarges a mask to the frame's size, with its edge placed by the full-size pixels."""

import cv2
import numpy as np

from rpca_video.arrays import Array
from rpca_video.core.compiled import kernel
from rpca_video.scene.texture import square

_RUN = 32  # pixels checked at once for an edge
_EDGE_SHARE = 0.35  # of the object's contrast; a pixel that shows more belongs to the object
_FAINTEST_CONTRAST = 8  # levels; below it the pixels know less than the small mask


def enlarge_mask(
    mask: Array, small_difference: Array, plane: Array, background: Array, level: float
) -> Array:
    """`mask` and the absolute residual `small_difference` are small; the two planes are not."""
    soft = cv2.resize(mask, (plane.shape[1], plane.shape[0]))
    contrast = cv2.dilate(small_difference, square(3))
    _decide(soft, plane, background, contrast, _FAINTEST_CONTRAST * level)
    return soft


@kernel
def _decide(soft: Array, plane: Array, background: Array, contrast: Array, faintest: float) -> None:
    height, width = soft.shape
    for y in range(height):
        for start in range(0, width, _RUN):
            run = soft[y, start : start + _RUN]
            between = np.uint8(0)
            for i in range(len(run)):
                between |= np.uint8(np.uint8(run[i] + 1) > 1)
            if not between:
                continue
            for x in range(start, start + len(run)):
                local = contrast[y * contrast.shape[0] // height, x * contrast.shape[1] // width]
                difference = abs(np.float32(plane[y, x]) - np.float32(background[y, x]))
                vote = 0.0
                if local > faintest and not np.isnan(difference):
                    vote = min(difference / (_EDGE_SHARE * local) - 1, 1.0)
                soft[y, x] = 255 if soft[y, x] + 110 * vote > 127 else 0
