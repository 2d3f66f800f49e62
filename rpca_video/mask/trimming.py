"""The user's limits on a finished mask: its region, --min-area and --max-area."""

import cv2
import numpy as np

from rpca_video.arrays import Array


def trim_mask(
    mask: Array, region: Array | None, min_area: int | None, max_area: int | None
) -> Array:
    if region is not None:
        mask = mask * region
    if (min_area or max_area) and mask.any():
        _, labels, stats, _ = cv2.connectedComponentsWithStats(mask)
        areas = stats[:, cv2.CC_STAT_AREA]
        mask = mask * np.take(
            (areas >= (min_area or 0)) & (areas <= (max_area or mask.size)), np.asarray(labels, int)
        )
    return np.asarray(mask)
