"""The blobs of a mask: its sets of pixels that touch, corners included."""

from dataclasses import dataclass

import cv2
import numpy as np

from rpca_video.arrays import Array

_LEAST_DIFFERENCE = np.float64(1e-30)


@dataclass(frozen=True, slots=True)
class Blobs:
    """A row for each blob, from left to right."""

    boxes: Array  # (blobs, 4) integers: left column, top row, width, height
    centroids: Array  # (blobs, 2): column, row
    areas: Array
    masses: Array  # the sum of each one's differences from the background; its area, without them
    tracks: Array | None = None  # each blob's track number, if tracks are written

    def __len__(self) -> int:
        return len(self.areas)


def find_blobs(mask: Array, pictures: tuple[Array, Array] | None = None) -> Blobs:
    """`pictures` are a plane of the frame and of its background, for the masses."""
    # Most of a frame is empty, and labelling costs by the pixel.
    left, top, across, down = cv2.boundingRect(mask)
    if not across:
        return Blobs(np.empty((0, 4), int), np.empty((0, 2)), np.empty(0, int), np.empty(0))
    occupied = np.s_[top : top + down, left : left + across]
    _, labels, stats, centroids = cv2.connectedComponentsWithStats(mask[occupied], connectivity=8)
    masses = areas = stats[:, cv2.CC_STAT_AREA]
    if pictures:
        marked = mask[occupied] > 0
        differences = cv2.absdiff(*(picture[occupied] for picture in pictures))[marked]
        masses = np.bincount(labels[marked], np.fmax(differences, _LEAST_DIFFERENCE))  # for NaN too
    order = 1 + np.lexsort(stats[1:].T[::-1])
    corner = np.array([left, top, 0, 0])
    boxes, centroids = stats[order, :4] + corner, centroids[order] + corner[:2]
    return Blobs(boxes, centroids, areas[order], masses[order])
