"""Which of a sample's changed pixels are covered by objects, and not only relit or swaying."""

import cv2
import numpy as np

from rpca_video.arrays import Array
from rpca_video.scene.plate.comparable import blurred
from rpca_video.scene.plate.regions import Regions, new_texture, square

_WIDE = 0.03  # of the frame; a larger blob may be part light or foliage, and part object
_RELIT, _WIDE_RELIT = 0.75, 0.5  # the likeness of texture above which a blob is only relit
_NEW_TEXTURE = 0.75  # of `new_texture`, along an object's outline and on its details
_NEW_COLOUR = 6  # units
_NEW_COLOUR_SHARE = 0.08
_SWAYING = 4  # units of usual motion above the sensor's noise
_NEAR, _FAR = 7, 21  # pixels


class Cover:
    """Finds blobs with their own texture and colours. Light keeps the one, foliage the other."""

    def __init__(self, plate: Array, sharp_plate: Array, usual_motion: Array, unit: float) -> None:
        self._unit = unit
        at_rest = np.sort(usual_motion, axis=None)[usual_motion.size // 10]
        swaying = usual_motion > _SWAYING + 1.5 * at_rest
        highest = np.stack([_brightest_within_reach(plane, swaying) for plane in sharp_plate])
        lowest = -np.stack([_brightest_within_reach(-plane, swaying) for plane in sharp_plate])
        # A residual between these may be a colour of the scene that was blown here.
        self._above = np.maximum(highest - plate, 0) + _NEW_COLOUR * unit
        self._below = np.minimum(lowest - plate, 0) - _NEW_COLOUR * unit

    def find(self, picture: Array, background: Array, changed: Array) -> Array:
        blobs = Regions.of(changed)
        if blobs.count == 1:
            return np.zeros_like(changed)
        residual = picture - background
        new_colours = ((residual > self._above) | (residual < self._below)).any(axis=0)
        inside = blobs.textures(picture, background, self._unit)
        outline = blobs.outlines().textures(picture, background, self._unit)
        own_colour = blobs.sums(new_colours) > _NEW_COLOUR_SHARE * inside.areas
        wide = own_colour & (inside.areas > _WIDE * changed.size)
        own_texture = inside.likeness <= np.where(wide, _WIDE_RELIT, _RELIT)
        own_texture &= outline.novelty > _NEW_TEXTURE
        covered = blobs.where(own_colour & own_texture)
        if wide.any():
            covered |= self._within_light(blobs.where(wide & ~own_texture), picture, background)
            covered &= _is_common(new_colours, _NEW_COLOUR_SHARE) | ~blobs.where(wide)
        # What looks like the scene in the midst of an object is more likely part of the object.
        return np.asarray(covered | _is_common(covered, 0.55))

    def _within_light(self, relit: Array, picture: Array, background: Array) -> Array:
        """The objects in a patch of light, whose own edge does not count."""
        inner = cv2.erode(relit.view(np.uint8), square(5))
        details = blurred(new_texture(inner, picture, background, self._unit), _NEAR) > _NEW_TEXTURE
        return np.asarray(relit & cv2.dilate(details.view(np.uint8), square(_NEAR)).view(bool))


def _is_common(flags: Array, share: float) -> Array:
    """Where more than this share of the surroundings is set."""
    return blurred(flags * np.uint8(255), _FAR) > int(255 * share)


def _brightest_within_reach(plane: Array, swaying: Array) -> Array:
    """Among the near pixels, and the swaying ones farther off."""
    swayed = cv2.dilate(np.where(swaying, plane, plane.min()), square(_FAR))
    return np.asarray(np.maximum(cv2.dilate(plane, square(_NEAR)), swayed))
