"""What equally lit samples say about each pixel, before anything is known of the scene."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import cv2
import numpy as np

from rpca_video.arrays import Array
from rpca_video.core.threads import parallel_map
from rpca_video.pixels.quantiles import quantile
from rpca_video.scene.plate.comparable import blurred, distance
from rpca_video.scene.plate.regions import square
from rpca_video.scene.plate.units import TOLERANCE

CLEAR_SHARE = 0.1  # the scene must show, undisturbed, for about this share of the time
_USUAL_SHARE = 0.3


@dataclass(frozen=True)
class Evidence:
    """The maps are uint8 in `unit`s, and (samples, height, width) or (height, width)."""

    pictures: Array
    known: Array
    unit: float
    motion: Array  # the local difference to the nearer of the two neighbouring samples
    calm: Array  # the motion of each pixel in its quiet moments: noise, or water
    usual: Array  # the motion that it exceeds most of the time
    tolerance: Array  # a larger difference is another surface

    @classmethod
    def of(cls, pictures: Array, known: Array, unit: float) -> "Evidence":
        def step(index: int) -> Array:
            return blurred(distance(pictures[index], pictures[index - 1], unit), 5)

        later = range(min(1, len(pictures) - 1), len(pictures))
        steps = np.stack(parallel_map(step, later))
        both = known[later.start :] & known[: len(later)]
        motion = np.concatenate([steps[:1], np.minimum(steps[1:], steps[:-1]), steps[-1:]])
        calm, usual = (quantile(steps, share, both) for share in (CLEAR_SHARE, _USUAL_SHARE))
        tolerance = np.clip(4.0 * calm, TOLERANCE, 4 * TOLERANCE).astype(np.uint8)
        return cls(pictures, known, unit, motion[: len(pictures)], calm, usual, tolerance)

    def given(self, plate: Array) -> "Evidence":
        """Dense traffic is never calm from one sample to the next, but its gaps show the plate."""
        gaps = self.against(plate, lambda _, gaps: blurred(gaps, 3))
        least = 2 * np.minimum(quantile(gaps, CLEAR_SHARE, self.known), 100)
        between = cv2.dilate(cv2.medianBlur(least, 3), square(3))
        calm, usual = (
            np.where(2 * between < self.calm, between, f) for f in (self.calm, self.usual)
        )
        return replace(self, calm=calm, usual=usual)

    def against(self, plate: Array, measure: Callable[[int, Array], Array]) -> Array:
        """A map for each sample, from its index and its distance to the plate where known."""

        def measured(index: int) -> Array:
            gaps = distance(self.pictures[index], plate, self.unit)
            return measure(index, gaps * self.known[index].view(np.uint8))

        return np.stack(parallel_map(measured, range(len(self.pictures))))
