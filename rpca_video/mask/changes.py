"""The cheap test that picks the tiles which the network looks at. It errs towards too many."""

import cv2
import numpy as np

from rpca_video.arrays import Array
from rpca_video.core.compiled import lean_kernel
from rpca_video.mask.noise import CHROMA_GRAIN, GRAIN, WIDE_GRAIN, Noise
from rpca_video.pixels.comparison import Comparison

_DEVIATIONS = 4
# A codec leaves ripples of a few steps in still scenery. They are passed over in a clip whose
# objects are far stronger.
_RIPPLE_STEPS, _RIPPLE_SHARE = 12, 0.15
_GROW, _SHRINK = np.ones((7, 7), np.uint8), np.ones((5, 5), np.uint8)
_PLAIN_DEVIATIONS, _PLAIN_SHARE = 8, 0.2


def changed_tiles(comparison: Comparison, noise: Noise) -> Array:
    """0 or 1 for each tile: those that leave their noise, their neighbours, and gaps between."""
    residual = comparison.residual
    changed = np.empty(residual.wide.shape, np.uint8)
    ripple = np.float32(min(_RIPPLE_STEPS * noise.step, _RIPPLE_SHARE * noise.contrast))
    _test(residual.luma, residual.chroma, residual.wide, noise.maps, ripple, changed)
    return cv2.erode(cv2.dilate(changed, _GROW), _SHRINK)


def thresholded(comparison: Comparison, noise: Noise) -> Array:
    """The mask of the papers: flags for the pixels that are far from their background."""
    luma = comparison.frame.luma
    floor = _PLAIN_SHARE * noise.contrast

    def enlarged(values: Array) -> Array:
        return cv2.resize(values, luma.shape[::-1], interpolation=cv2.INTER_NEAREST)

    limit = np.maximum(_PLAIN_DEVIATIONS * noise.maps[GRAIN], floor)
    far = np.asarray(cv2.absdiff(luma, comparison.background.luma) > enlarged(limit))
    if len(chroma := comparison.residual.chroma):
        limit = np.maximum(_DEVIATIONS * noise.maps[CHROMA_GRAIN], floor)
        far |= enlarged(chroma) > enlarged(limit)
    return far


@lean_kernel
def _test(
    luma: Array, chroma: Array, wide: Array, maps: Array, ripple: np.float32, changed: Array
) -> None:
    deviations, half = np.float32(_DEVIATIONS), np.float32(0.5)
    for y in range(len(changed)):
        row, top, bottom, around = changed[y], luma[2 * y], luma[2 * y + 1], wide[y]
        grain, wide_grain = maps[GRAIN, y], maps[WIDE_GRAIN, y]
        for x in range(len(row)):
            limit = max(deviations * grain[x], ripple)
            wide_limit = max(deviations * wide_grain[x], half * ripple)
            row[x] = (
                (abs(top[2 * x]) > limit)
                | (abs(top[2 * x + 1]) > limit)
                | (abs(bottom[2 * x]) > limit)
                | (abs(bottom[2 * x + 1]) > limit)
                | (abs(around[x]) > wide_limit)
            )
        if len(chroma):
            top, bottom, grain = chroma[2 * y], chroma[2 * y + 1], maps[CHROMA_GRAIN, y]
            for x in range(len(row)):
                limit = max(deviations * grain[x], ripple)
                row[x] |= (
                    (top[2 * x] > limit)
                    | (top[2 * x + 1] > limit)
                    | (bottom[2 * x] > limit)
                    | (bottom[2 * x + 1] > limit)
                )
