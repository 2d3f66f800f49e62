"""Frames and pixels that say nothing about the scene, and so must not steer its model."""

import numpy as np

from rpca_video.arrays import Array
from rpca_video.media.frames import Layout
from rpca_video.pixels.ycbcr import level_range

_DARKEST = 10  # 8-bit levels


def is_dark(pixels: Array, layout: Layout) -> bool:
    """Nineteen twentieths of it are black. In a dark field that holds for every frame alike."""
    black, level = level_range(layout)
    probes = layout.planes(pixels)[int(layout.model == "rgb")].ravel()
    probes = probes[:: len(probes) // 500 | 1]
    return bool(20 * np.count_nonzero(probes > black + _DARKEST * level) < len(probes))


def lit_samples(rows: Array, layout: Layout) -> Array:
    """The indices of the samples that are not far darker than the bright ones."""
    black = level_range(layout)[0]
    planes = [layout.planes(row)[int(layout.model == "rgb")][::3, ::3] for row in rows]
    levels = np.array([np.abs(plane - np.float32(black)).mean() for plane in planes])
    dim = levels < np.sort(levels)[-min(len(levels), 4)] / 6
    return np.flatnonzero(
        [not (d and is_dark(row, layout)) for d, row in zip(dim, rows, strict=True)]
    )
