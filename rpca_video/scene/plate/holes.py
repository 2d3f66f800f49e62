"""Ground that never shows, under something long that moves by less than its own length."""

import itertools

import cv2
import numpy as np

from rpca_video.arrays import Array
from rpca_video.scene.plate.comparable import blurred
from rpca_video.scene.plate.evidence import Evidence
from rpca_video.scene.plate.regions import Regions, square
from rpca_video.scene.plate.units import TOLERANCE

_FEWEST_SAMPLES = 16
_SMALLEST_END, _MOST_ENDS = 40, 4  # pixels, and how many of the largest are tried
_BRIEF, _LONG, _GRADUAL = 0.25, 0.5, 0.2  # shares of the time
_CLOSER = 0.4  # to the colour of the thing than to that of the ground


def paint_over_holes(plate: Array, evidence: Evidence) -> Array:
    """A hole lies between ground that is slowly uncovered and ground that is slowly covered.

    There the plate has the colour of what covers them. It gets that of its surroundings.
    """
    pictures = evidence.pictures
    if len(pictures) < _FEWEST_SAMPLES:
        return plate
    hidden = evidence.against(plate, lambda _, gaps: blurred(gaps, 3) > 3 * TOLERANCE)
    once = (hidden[1:] ^ hidden[:-1]).sum(axis=0, dtype=np.int32) == 1
    shares = hidden.sum(axis=0, dtype=np.int32) / len(hidden)
    holes = np.zeros(once.shape, np.uint8)
    ends = (_gradual(once & hidden[sample], shares) for sample in (0, -1))
    for rear, front in itertools.product(*ends):
        swept = np.zeros_like(holes)
        cv2.fillConvexPoly(swept, cv2.convexHull(cv2.findNonZero((rear | front).view(np.uint8))), 1)
        between = swept.view(bool) & ~(rear | front)
        if between.any():
            colour = np.median(plate[:, between], axis=1)
            ground, *thing = (
                np.abs(colour - np.median(each, axis=1)).max()
                for each in (plate[:, rear | front], pictures[0][:, rear], pictures[-1][:, front])
            )
            holes |= between & (min(thing) < _CLOSER * ground)
    if not holes.any():
        return plate
    holes, unit = cv2.dilate(holes, square(5)), np.float32(evidence.unit)
    return np.stack([cv2.inpaint(plane / unit, holes, 3, cv2.INPAINT_NS) for plane in plate]) * unit


def _gradual(flags: Array, shares: Array) -> list[Array]:
    """The regions across which an edge crept for much of the clip, as flags."""
    blobs, regions = Regions.of(flags & (shares > _BRIEF)), []
    areas = blobs.sums(flags & (shares > _LONG))
    for label in np.argsort(-areas)[: min(_MOST_ENDS, np.count_nonzero(areas))]:
        region = blobs.labels == label
        shortest, longest = np.quantile(shares[region], (0.1, 0.9))
        if region.sum() >= _SMALLEST_END and longest > max(_LONG, shortest + _GRADUAL):
            regions.append(region)
    return regions
