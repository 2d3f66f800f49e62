"""The form in which coarse samples are compared, whatever their colour model and depth.

A picture is (planes, height, width) float32: luma from black and, unless the clip is grey, two
planes of chroma around zero. Chroma is doubled, as objects differ less in it than in luma.
"""

import cv2
import numpy as np

from rpca_video.arrays import Array
from rpca_video.core.compiled import lean_kernel
from rpca_video.core.threads import parallel_map
from rpca_video.media.frames import Layout
from rpca_video.pixels.sizes import resize_plane
from rpca_video.pixels.ycbcr import NEUTRAL, level_range

_FROM_RGB = np.array(
    [[0.299, 0.587, 0.114], [-0.337, -0.663, 1.0], [1.0, -0.837, -0.163]], np.float32
)
_TO_RGB = np.linalg.inv(_FROM_RGB)
_AVERAGED_SAMPLES = 32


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


def distance(first: Array, second: Array, unit: float) -> Array:
    """How far two pictures are apart in the plane where they differ most, in `unit`s as uint8."""
    result = np.zeros(first.shape[1:], np.uint8)
    planes = len(first)
    _distance(first.reshape(planes, -1), second.reshape(planes, -1), 1 / unit, result.reshape(-1))
    return result


def mean_picture(pictures: Array, use: Array, otherwise: Array) -> Array:
    """The mean of the pictures where `use`, (samples, height, width), is set."""
    totals, counts = np.zeros_like(otherwise), np.zeros(use.shape[1:], np.float32)
    _add_up(
        pictures.reshape(*pictures.shape[:2], -1),
        use.reshape(len(use), -1).view(np.uint8),
        totals.reshape(len(totals), -1),
        counts.reshape(-1),
    )
    return np.where(counts > 0, totals / np.maximum(counts, 1), otherwise)


def averages(pictures: Array) -> tuple[Array, Array]:
    """Each entry's median, and the mean of its middle half, which has less grain of its own."""
    some = pictures[:: -(-len(pictures) // _AVERAGED_SAMPLES)]
    quarter = len(some) // 4

    def of_plane(plane: Array) -> tuple[Array, Array]:
        ordered = np.array(np.moveaxis(plane, 0, -1), order="C")
        ordered.sort()
        middle = ordered[..., quarter : len(some) - quarter]
        return ordered[..., len(some) // 2].copy(), np.einsum("yxs->yx", middle) / middle.shape[2]

    medians, means = zip(*parallel_map(of_plane, some.swapaxes(0, 1)), strict=True)
    return np.stack(medians), np.stack(means)


def blurred(plane: Array, size: int) -> Array:
    return cv2.blur(plane, (size, size))


@lean_kernel
def _distance(first: Array, second: Array, scale: float, result: Array) -> None:
    for plane in range(len(first)):
        one, other = first[plane], second[plane]
        for i in range(len(result)):
            gap = abs(one[i] - other[i]) * np.float32(scale) + np.float32(0.5)
            rounded = np.uint8(np.int32(gap if gap < np.float32(255) else np.float32(255)))
            result[i] = max(result[i], rounded)


@lean_kernel
def _add_up(pictures: Array, use: Array, totals: Array, counts: Array) -> None:
    for sample in range(len(pictures)):
        used = use[sample]
        for i in range(len(counts)):
            counts[i] += np.float32(used[i])
        for plane in range(len(totals)):
            total, values = totals[plane], pictures[sample, plane]
            for i in range(len(counts)):
                total[i] += np.float32(used[i]) * values[i]
