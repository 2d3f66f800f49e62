"""Frames at smaller sizes. Large frames are analysed small, which is faster and less noisy."""

from dataclasses import replace

import cv2
import numpy as np

from rpca_video.arrays import Array
from rpca_video.media.frames import Layout
from rpca_video.pixels.doubling import doubled

# Every distance in this package is in pixels of one of these two sizes.
ANALYSIS_PIXELS = 150_000  # the solver and the mask
COARSE_PIXELS = 40_000  # the search for covered pixels


def reduced(layout: Layout, most_pixels: int) -> Layout:
    """`layout`, halved until it has at most this many pixels."""
    while layout.width * layout.height > most_pixels:
        layout = replace(layout, width=-(-layout.width // 2), height=-(-layout.height // 2))
    return layout


def resize_plane(plane: Array, shape: tuple[int, ...]) -> Array:
    """Bilinear, in halves on the way down, where each halving averages four pixels."""
    while plane.dtype == np.uint8 and _doubles_to(plane.shape, shape):
        plane = doubled(plane)
    while plane.shape != shape:
        height, width = (max(to, -(-now // 2)) for now, to in zip(plane.shape, shape, strict=True))
        plane = cv2.resize(plane, (width, height))
    return plane


def resize(pixels: Array, layout: Layout, target: Layout) -> Array:
    """Flat `pixels` of any dtype, from the size of `layout` to that of `target`."""
    if layout.plane_shapes == target.plane_shapes:
        return pixels
    planes = zip(layout.planes(pixels), target.plane_shapes, strict=True)
    return np.concatenate([resize_plane(plane, shape).ravel() for plane, shape in planes])


def resize_flags(flags: Array, shape: tuple[int, ...]) -> Array:
    """A boolean map at another size, set wherever a set pixel reaches."""
    if flags.shape == shape:
        return flags
    return resize_plane(flags.view(np.uint8) * np.uint8(255), shape) > 0


def flags_per_entry(flags: Array, layout: Layout) -> Array:
    """A boolean map of any size as flat flags, one for each entry of a frame."""
    planes = {shape: resize_flags(flags, shape).ravel() for shape in set(layout.plane_shapes)}
    return np.concatenate([planes[shape] for shape in layout.plane_shapes])


def _doubles_to(shape: tuple[int, ...], target: tuple[int, ...]) -> bool:
    return any(target == (factor * shape[0], factor * shape[1]) for factor in (2, 4, 8, 16))
