"""The user's limits on a finished mask: --roi and --min-area."""

import cv2
import numpy as np

from rpca_video.arrays import Array


def trim_mask(mask: Array, region: Array | None, min_area: int | None) -> Array:
    if region is not None:
        mask = mask * region
    if min_area and mask.any():
        _, labels, stats, _ = cv2.connectedComponentsWithStats(mask)
        mask = mask * np.take(stats[:, cv2.CC_STAT_AREA] >= min_area, np.asarray(labels, int))
    return np.asarray(mask)
