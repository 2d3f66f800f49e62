"""Bilinear doubling, as `cv2.resize` gives it but several times as fast: every frame needs it."""

import numpy as np

from rpca_video.arrays import Array
from rpca_video.core.compiled import inlined, lean_kernel


def doubled(plane: Array) -> Array:
    height, width = plane.shape
    pairs = np.empty((2 * height, width), np.uint16)
    _double_plane(plane.ravel(), np.empty(width + 2, np.uint16), pairs)
    return pairs.view(np.uint8)


@inlined
def _double(plane: Array, line: Array, pairs: Array) -> None:
    """`plane` is flat. Each of `pairs` holds two pixels, the left one in its low byte."""
    height, width = len(pairs) // 2, pairs.shape[1]
    left, middle, right = line[:width], line[1 : width + 1], line[2:]
    for y in range(2 * height):
        other = min(max(y // 2 + 2 * (y % 2) - 1, 0), height - 1)
        near, far, out = plane[y // 2 * width :], plane[other * width :], pairs[y]
        for x in range(width):
            middle[x] = 3 * near[x] + far[x]
        line[0], line[width + 1] = line[1], line[width]
        for x in range(width):
            own = np.uint16(3 * middle[x] + 8)
            out[x] = np.uint16(own + left[x]) >> 4 | np.uint16(own + right[x]) >> 4 << 8


@lean_kernel
def _double_plane(plane: Array, line: Array, pairs: Array) -> None:
    _double(plane, line, pairs)
