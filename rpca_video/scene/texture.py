"""Measures of texture and outline, which tell an object from a change of light."""

from dataclasses import dataclass
from functools import cache

import cv2
import numpy as np

from rpca_video.arrays import Array
from rpca_video.core.compiled import lean_kernel

_NOISE_SLOPE = 2.0  # levels per pixel; weaker gradients count for less
_SOFTNESS = (8 * _NOISE_SLOPE) ** 2  # Sobel's filter has a gain of 8


@cache
def square(size: int) -> Array:
    return np.ones((size, size), np.uint8)


def directions(luma: Array) -> Array:
    """(2, height, width) gradients, shortened to below 1 so that no single edge dominates."""
    result = np.zeros((2, *luma.shape), np.float32)
    _directions(*cv2.spatialGradient(luma), result[0], result[1])
    return result


def edge_strength(picture: Array) -> Array:
    """The slope at each pixel, in levels per pixel. Chroma counts double."""
    total = np.zeros(picture.shape[1:], np.uint8)
    for plane, weight in zip(picture, (1, 2, 2), strict=True):
        for slope in cv2.spatialGradient(plane):
            cv2.add(total, cv2.convertScaleAbs(slope, alpha=weight / 10), total)
    return total


@dataclass(frozen=True)
class Blobs:
    """Connected regions. Each per-blob array has an entry for label 0, the rest, as well."""

    count: int
    labels: Array

    @classmethod
    def of(cls, flags: Array) -> "Blobs":
        """The regions of a boolean map, without its specks and with small gaps closed."""
        solid = cv2.medianBlur(flags.view(np.uint8), 3)
        solid = cv2.morphologyEx(solid, cv2.MORPH_CLOSE, square(3))
        return cls(*cv2.connectedComponents(solid, ltype=cv2.CV_16U))

    def outlines(self) -> "Blobs":
        """The band of two pixels along each blob's edge."""
        grown = cv2.dilate(self.labels, square(3))
        return Blobs(self.count, grown * (cv2.erode(self.labels, square(3)) == 0))

    def areas(self) -> Array:
        return self.sums(np.ones(self.labels.shape, np.float32))

    def sums(self, values: Array) -> Array:
        totals = np.zeros(self.count)
        _add_up(self.labels.ravel(), np.asarray(values, np.float32).ravel(), totals)
        return totals

    def correlations(self, first_luma: Array, second_luma: Array) -> Array:
        """How alike the directions of the two pictures' gradients are, from -1 to 1."""
        totals = np.zeros((3, self.count))
        slopes = (*cv2.spatialGradient(first_luma), *cv2.spatialGradient(second_luma))
        _correlate(self.labels.ravel(), tuple(slope.ravel() for slope in slopes), totals)
        return np.asarray(totals[0] / (np.sqrt(totals[1] * totals[2]) + 1e-6))

    def where(self, chosen: Array) -> Array:
        """A boolean map of the chosen blobs, with a margin for their blurred edges."""
        table = chosen.astype(np.uint8)
        table[0] = 0
        if not table.any():
            return np.zeros(self.labels.shape, bool)
        return cv2.dilate(table.take(self.labels), square(3)).view(bool)


@lean_kernel
def _directions(across: Array, down: Array, unit_across: Array, unit_down: Array) -> None:
    for y in range(across.shape[0]):
        for x in range(across.shape[1]):
            a, d = np.float32(across[y, x]), np.float32(down[y, x])
            shrink = np.float32(1) / np.sqrt(a * a + d * d + np.float32(_SOFTNESS))
            unit_across[y, x], unit_down[y, x] = a * shrink, d * shrink


@lean_kernel
def _add_up(labels: Array, values: Array, totals: Array) -> None:
    for i in range(len(labels)):
        if labels[i]:
            totals[labels[i]] += values[i]


@lean_kernel
def _correlate(labels: Array, slopes: tuple[Array, ...], totals: Array) -> None:
    """Sums the products of the two pictures' directions, and of each with its own."""
    for i in range(len(labels)):
        if labels[i]:
            a, b = np.float32(slopes[0][i]), np.float32(slopes[1][i])
            c, d = np.float32(slopes[2][i]), np.float32(slopes[3][i])
            first, second = a * a + b * b, c * c + d * d
            totals[0, labels[i]] += (a * c + b * d) / np.sqrt(
                (first + _SOFTNESS) * (second + _SOFTNESS)
            )
            totals[1, labels[i]] += first / (first + _SOFTNESS)
            totals[2, labels[i]] += second / (second + _SOFTNESS)
