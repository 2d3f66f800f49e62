"""Whether a frame shows another scene than its background does."""

from collections.abc import Callable

import cv2
import numpy as np

from rpca_video.arrays import Array
from rpca_video.mask.masked_frame import MaskedFrame
from rpca_video.media.convert import to_rgb
from rpca_video.media.frames import Layout
from rpca_video.pixels.texture import directions
from rpca_video.pixels.ycbcr import stretched

OTHER_SCENE = "it seems to be of another scene, or the camera or the light has changed"

_THUMBNAIL = (80, 60)
_TOLERANCE = 8  # 8-bit levels
_LEAST_AGREEMENT = 0.2  # objects may well hide more than half of a scene
_SWAPPED_ERROR = 0.75  # times that of the frame as it is given
_FEWEST_EDGES = 0.02  # the mean squared length of the directions, below which a scene is blank


class FrameCheck:
    """Warns once if the frames that a caller hands to a finished model do not suit it."""

    def __init__(self, layout: Layout, warn: Callable[[str], None]) -> None:
        self._layout, self._warn = layout, warn
        self._first, self._warned = True, False

    def __call__(self, split: MaskedFrame) -> MaskedFrame:
        first, self._first = self._first, False
        if first and _has_swapped_colours(split, self._layout):
            self._say("its red and blue seem swapped; OpenCV's frames are BGR, so convert them")
        elif not self._warned and is_other_scene(split, self._layout):
            self._say(OTHER_SCENE)
        return split

    def _say(self, cause: str) -> None:
        self._warned = True
        self._warn(f"a frame does not match the model: {cause}")


def is_other_scene(split: MaskedFrame, layout: Layout) -> bool:
    """It keeps too few of its background's levels, or of its edges."""
    behind, seen = _thumbnail(split.background, layout), _thumbnail(split.frame.pixels, layout)
    if layout.dtype.kind == "f":
        seen = np.where(np.isnan(seen), behind, seen)
    seen, behind = stretched(seen, layout), stretched(behind, layout)
    levels = np.count_nonzero(cv2.absdiff(seen, behind) <= _TOLERANCE) / seen.size
    edges = directions(behind)
    strength, kept = np.vdot(edges, edges), np.vdot(edges, directions(seen))
    has_edges = strength > _FEWEST_EDGES * seen.size
    return bool(levels < _LEAST_AGREEMENT or (has_edges and kept < _LEAST_AGREEMENT * strength))


def _has_swapped_colours(split: MaskedFrame, layout: Layout) -> bool:
    if layout.model == "gray":
        return False
    pictures = (to_rgb(layout, pixels) for pixels in (split.frame.pixels, split.background))
    seen, behind = (cv2.resize(picture, _THUMBNAIL).astype(np.float32) for picture in pictures)
    as_given, swapped = (np.nansum(np.abs(each - behind)) for each in (seen, seen[..., ::-1]))
    return bool(swapped < _SWAPPED_ERROR * as_given)


def _thumbnail(pixels: Array, layout: Layout) -> Array:
    plane = layout.planes(pixels)[int(layout.model == "rgb")]  # green stands in for luma
    return cv2.resize(cv2.resize(plane, (2 * _THUMBNAIL[0], 2 * _THUMBNAIL[1])), _THUMBNAIL)
