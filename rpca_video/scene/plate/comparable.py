"""The form in which coarse samples are compared, whatever their colour model and depth.

A picture is (planes, height, width) float32: luma from black and, unless the clip is grey, two
planes of chroma around zero. Chroma is doubled, as objects differ less in it than in luma.
"""

import cv2
import numpy as np

from rpca_video.arrays import Array
from rpca_video.core.threads import parallel_map
from rpca_video.media.frames import Layout
from rpca_video.pixels.sizes import resize_plane
from rpca_video.pixels.ycbcr import NEUTRAL, level_range

_FROM_RGB = np.array(
    [[0.299, 0.587, 0.114], [-0.337, -0.663, 1.0], [1.0, -0.837, -0.163]], np.float32
)
_TO_RGB = np.linalg.inv(_FROM_RGB)


def as_picture(pixels: Array, layout: Layout) -> Array:
    shape, black = (layout.height, layout.width), np.float32(level_range(layout)[0])
    if layout.model == "gray":
        return np.asarray(pixels - black).reshape(1, *shape)
    if layout.model == "rgb":
        return np.asarray(_FROM_RGB @ (pixels - black).reshape(3, -1)).reshape(3, *shape)
    luma, *chroma = layout.planes(pixels)
    picture = np.empty((3, *shape), np.float32)
    np.subtract(luma, black, out=picture[0])
    for plane, stored in zip(picture[1:], chroma, strict=True):
        np.subtract(resize_plane(stored, shape), np.float32(NEUTRAL), out=plane)
    picture[1:] *= 2
    return picture


def as_pixels(picture: Array, layout: Layout) -> Array:
    """The inverse of `as_picture`, as flat float32."""
    black = np.float32(level_range(layout)[0])
    if layout.model == "rgb":
        return np.asarray(_TO_RGB @ picture.reshape(3, -1) + black).ravel()
    planes = [picture[0] + black, *(picture[1:] / 2 + NEUTRAL)]
    sized = map(resize_plane, planes, layout.plane_shapes)
    return np.concatenate([plane.ravel() for plane in sized])


def median_picture(pictures: Array, use: Array | None = None) -> Array:
    """Of the samples that are in `use` at each pixel, or of all where none is."""
    use = np.ones(pictures[:, 0].shape, bool) if use is None else use | ~use.any(axis=0)
    middle, unused = use.sum(axis=0)[..., None] // 2, ~np.moveaxis(use, 0, -1)

    def of_plane(plane: Array) -> Array:
        ordered = np.array(np.moveaxis(plane, 0, -1), order="C")
        ordered[unused] = np.inf
        ordered.sort()
        return np.take_along_axis(ordered, middle, axis=2)[..., 0]

    return np.stack(parallel_map(of_plane, pictures.swapaxes(0, 1)))


def blurred(plane: Array, size: int) -> Array:
    return cv2.blur(plane, (size, size))
