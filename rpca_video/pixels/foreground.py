"""A frame's foreground: its pixels inside the mask, on black."""

import numpy as np

from rpca_video.arrays import Array
from rpca_video.core.compiled import lean_kernel
from rpca_video.media.frames import Layout
from rpca_video.pixels.sizes import resize_plane


def foreground(layout: Layout, black: Array, pixels: Array, mask: Array) -> Array:
    """`black` has a value for each plane, in the layout's dtype."""
    chroma_mask = resize_plane(mask, layout.plane_shapes[-1])
    result = np.empty_like(pixels)
    _keep(pixels, mask.ravel(), chroma_mask.ravel(), black, result)
    return result


@lean_kernel
def _keep(pixels: Array, mask: Array, chroma_mask: Array, black: Array, result: Array) -> None:
    start = 0
    for plane in range(len(black)):
        inside, outside = chroma_mask if plane else mask, black[plane]
        source, target = pixels[start:], result[start:]
        for i in range(len(inside)):
            value = source[i]
            target[i] = value if inside[i] else outside
        start += len(inside)
