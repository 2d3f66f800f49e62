"""Connected regions, and the measures of their texture that tell an object from light."""

from dataclasses import dataclass

import cv2
import numpy as np

from rpca_video.arrays import Array
from rpca_video.core.compiled import inlined, lean_kernel

_FAINT_SLOPE = 2.0  # units per pixel; the direction of a weaker gradient counts for less
_FLATNESS = 0.02  # per pixel; makes two regions without any texture alike


def square(size: int) -> Array:
    return np.ones((size, size), np.uint8)


@dataclass(frozen=True)
class Regions:
    """Each per-blob array has an entry for label 0, the rest, as well."""

    count: int
    labels: Array

    @classmethod
    def of(cls, flags: Array) -> "Regions":
        """The regions of a boolean map, without its specks and with small gaps closed."""
        solid = cv2.medianBlur(flags.view(np.uint8), 3)
        solid = cv2.morphologyEx(solid, cv2.MORPH_CLOSE, square(3))
        return cls(*cv2.connectedComponents(solid, ltype=cv2.CV_16U))

    def outlines(self) -> "Regions":
        """The band of two pixels along each blob's edge."""
        grown = cv2.dilate(self.labels, square(3))
        return Regions(self.count, grown * (cv2.erode(self.labels, square(3)) == 0))

    def within(self, known: Array) -> "Regions":
        """Without the pixels at the rim of what is `known`, whose slopes are not the scene's."""
        solid = cv2.dilate(known.view(np.uint8), square(3))  # scattered gaps make no rim
        return Regions(self.count, self.labels * cv2.erode(solid, square(7)))

    def sums(self, values: Array) -> Array:
        """Of a uint8 or boolean map."""
        totals = np.zeros(self.count)
        _add_up(self.labels.ravel(), values.view(np.uint8).ravel(), totals)
        return totals

    def textures(self, first: Array, second: Array, unit: float) -> "Textures":
        totals = np.zeros((self.count, 8))
        _compare(self.labels, first, second, 1 / unit, totals)
        areas, shared, one, other = totals.T[:4]
        flat = _FLATNESS * areas + 1e-6
        likeness = (shared + flat) / np.sqrt((one + flat) * (other + flat))
        return Textures(
            areas,
            likeness,
            (one + other - 2 * shared) / np.maximum(areas, 1),
            totals.T[4:6],
            totals.T[6:],
        )

    def where(self, chosen: Array) -> Array:
        """A boolean map of the chosen blobs, with a margin for their blurred edges."""
        table = chosen.astype(np.uint8)
        table[0] = 0
        if not table.any():
            return np.zeros(self.labels.shape, bool)
        return cv2.dilate(table.take(self.labels), square(3)).view(bool)


@dataclass(frozen=True)
class Textures:
    """Two pictures, compared blob by blob."""

    areas: Array
    likeness: Array  # the correlation of their gradients' directions, from -1 to 1
    novelty: Array  # the mean of `new_texture`
    slopes: Array  # (2, blobs): the sum of each picture's slopes
    edges: Array  # the same of their roots, so that a few strong edges do not outvote the rest


def new_texture(region: Array, first: Array, second: Array, unit: float) -> Array:
    """In a uint8 `region`, the squared distance between two pictures' directions of gradient."""
    result = np.zeros(region.shape, np.float32)
    _compare_pixels(region, first, second, 1 / unit, result)
    return result


@lean_kernel
def _add_up(labels: Array, values: Array, totals: Array) -> None:
    for i in range(len(labels)):
        if labels[i]:
            totals[labels[i]] += values[i]


@inlined
def _sobel(picture: Array, plane: int, y: int, x: int, scale: float) -> tuple[float, float]:
    up, down = max(y - 1, 0), min(y + 1, picture.shape[1] - 1)
    left, right = max(x - 1, 0), min(x + 1, picture.shape[2] - 1)
    falling = picture[plane, down, right] - picture[plane, up, left]
    rising = picture[plane, up, right] - picture[plane, down, left]
    across, downwards = (
        picture[plane, y, right] - picture[plane, y, left],
        picture[plane, down, x] - picture[plane, up, x],
    )
    return (
        (falling + rising + 2 * across) * scale / 8,
        (falling - rising + 2 * downwards) * scale / 8,
    )


@inlined
def _products(
    first: Array, second: Array, y: int, x: int, scale: float
) -> tuple[float, float, float, float, float]:
    """Those of the two directions with each other and with themselves, and the two slopes."""
    shared = one = other = 0.0
    for plane in range(len(first)):
        a, b = _sobel(first, plane, y, x, scale)
        c, d = _sobel(second, plane, y, x, scale)
        shared, one, other = shared + a * c + b * d, one + a * a + b * b, other + c * c + d * d
    soft_one, soft_other = one + _FAINT_SLOPE**2, other + _FAINT_SLOPE**2
    shared /= np.sqrt(soft_one * soft_other)
    return shared, one / soft_one, other / soft_other, np.sqrt(one), np.sqrt(other)


@lean_kernel
def _compare(labels: Array, first: Array, second: Array, scale: float, totals: Array) -> None:
    for y in range(labels.shape[0]):
        for x in range(labels.shape[1]):
            if labels[y, x]:
                products, total = _products(first, second, y, x, scale), totals[labels[y, x]]
                for k in range(5):
                    total[k + 1] += products[k]
                total[0] += 1
                total[6] += np.sqrt(products[3] + 1)
                total[7] += np.sqrt(products[4] + 1)


@lean_kernel
def _compare_pixels(
    region: Array, first: Array, second: Array, scale: float, result: Array
) -> None:
    for y in range(region.shape[0]):
        for x in range(region.shape[1]):
            if region[y, x]:
                shared, one, other, _, _ = _products(first, second, y, x, scale)
                result[y, x] = one + other - 2 * shared
