"""The directions of a picture's edges, which say whether two views show the same scene."""

import cv2
import numpy as np

from rpca_video.arrays import Array
from rpca_video.core.compiled import lean_kernel

_NOISE_SLOPE = 2.0  # levels per pixel; weaker gradients count for less
_SOFTNESS = (8 * _NOISE_SLOPE) ** 2  # Sobel's filter has a gain of 8


def directions(luma: Array) -> Array:
    """(2, height, width) gradients, shortened to below 1 so that no single edge dominates."""
    result = np.zeros((2, *luma.shape), np.float32)
    _directions(*cv2.spatialGradient(luma), result[0], result[1])
    return result


@lean_kernel
def _directions(across: Array, down: Array, unit_across: Array, unit_down: Array) -> None:
    for y in range(across.shape[0]):
        for x in range(across.shape[1]):
            a, d = np.float32(across[y, x]), np.float32(down[y, x])
            shrink = np.float32(1) / np.sqrt(a * a + d * d + np.float32(_SOFTNESS))
            unit_across[y, x], unit_down[y, x] = a * shrink, d * shrink
