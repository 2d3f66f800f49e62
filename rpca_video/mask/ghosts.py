"""Ghosts: blobs where something has left the scene that a model still shows.

A model that meets other frames than its own has them, such as where a parked car has gone. An
object's outline is an edge in the frame. A ghost's outline is an edge in the background only.
"""

import cv2
import numpy as np

from rpca_video.arrays import Array
from rpca_video.media.frames import Layout

_POINTS = 64  # on each outline
_SHORTEST_OUTLINE = 32  # pixels; a shorter one has too few to judge by
_REACH, _LEAST_REACH = 1 / 100, 2  # across the outline: of the frame's short side, and in pixels
_STRONGER = 2  # a ghost's edge in the background, over that in the frame


def without_ghosts(mask: Array, pixels: Array, background: Array, layout: Layout) -> Array:
    """`pixels` and `background` are flat."""
    found, _ = cv2.findContours(mask, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_NONE)
    outlines = [outline for outline in found if len(outline) >= _SHORTEST_OUTLINE]
    if not outlines:
        return mask
    sides = _both_sides(outlines, max(_LEAST_REACH, round(_REACH * min(mask.shape))))
    seen, behind = _steps(pixels, sides, layout), _steps(background, sides, layout)
    # A fine pattern has such steps everywhere, also beside the outline.
    across = sides[0] - sides[1]
    behind -= np.minimum(*(_steps(background, sides + way * across, layout) for way in (1, -1)))
    known = ((sides >= 0) & (sides < mask.shape[::-1])).all(axis=(0, 3)) & np.isfinite(seen)
    is_ghost = behind.sum(axis=1, where=known) > _STRONGER * seen.sum(axis=1, where=known)
    # Of a blob that fills the frame, too little of the outline shows.
    is_ghost &= known.mean(axis=1) > 0.5
    ghosts = [outlines[index] for index in np.flatnonzero(is_ghost)]
    return cv2.drawContours(mask.copy(), ghosts, -1, (0,), cv2.FILLED) if ghosts else mask


def _both_sides(outlines: list[Array], reach: int) -> Array:
    """(2, outlines, points, 2): the column and row of a pixel on either side of each point."""
    lengths = np.array([len(outline) for outline in outlines])[:, None]
    starts, points = lengths.cumsum(axis=0) - lengths, np.concatenate(outlines)[:, 0]
    places = lengths * np.arange(_POINTS) // _POINTS
    behind, ahead = (points[starts + (places + step) % lengths] for step in (-reach, reach))
    along = ahead - behind
    across = along[..., ::-1] * [1, -1] / np.linalg.norm(along, axis=2, keepdims=True).clip(1)
    offsets = np.rint(reach * across).astype(int)
    return np.asarray(points[starts + places] + np.stack([offsets, -offsets]))


def _steps(pixels: Array, sides: Array, layout: Layout) -> Array:
    """(outlines, points): the difference between the two sides, summed over the planes."""
    total = np.zeros(sides.shape[1:3], np.float32)
    for plane in layout.planes(pixels):
        rows = sides[..., 1] * plane.shape[0] // layout.height
        columns = sides[..., 0] * plane.shape[1] // layout.width
        one, other = plane.take(rows * plane.shape[1] + columns, mode="clip").astype(np.float32)
        total += np.abs(one - other)
    return total
