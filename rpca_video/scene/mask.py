"""From a picture and its background to the mask, at the analysis size."""

from dataclasses import dataclass

import cv2
import numpy as np

from rpca_video.arrays import Array
from rpca_video.scene.alignment import Pose, warp_plane
from rpca_video.scene.noise import Noise
from rpca_video.scene.shapes import find_shapes
from rpca_video.scene.votes import UNDECIDED, cast_votes

_LUMA_TOLERANCE, _CHROMA_TOLERANCE = 2.3, 2.7  # times the noise
_SMALLEST_CORE = 6  # pixels of the input


@dataclass(frozen=True)
class MaskRules:
    """What the user may change."""

    sensitivity: float = 1.0
    keep_shadows: bool = False
    keep_specks: bool = False  # the user's own --min-area decides
    plain: bool = False


class Masker:
    """Finds the masks of one scene. `reduction` is the input's width over the analysed one."""

    def __init__(self, noise: Noise, rules: MaskRules, reduction: float) -> None:
        self._rules = rules
        tolerances = np.stack([_LUMA_TOLERANCE * noise.luma, _CHROMA_TOLERANCE * noise.chroma])
        self._tolerances = np.asarray(tolerances / rules.sensitivity, np.float32)
        # A reduced pixel averages many, so a fainter change in it means something.
        self._floor_scales = np.array([reduction**-0.5, 1, 1]) / rules.sensitivity
        self._smallest_core = 1 if rules.keep_specks else _SMALLEST_CORE / reduction**2

    def mask(
        self, picture: Array, background: Array, unknown: Array | None, to_frame: Pose | None
    ) -> Array:
        """(height, width), 0 or 255. `unknown` pixels go with their neighbours."""
        tolerances, rules = self._tolerances, self._rules
        if to_frame is not None:
            tolerances = np.stack([warp_plane(t, to_frame, cv2.INTER_LINEAR) for t in tolerances])
        votes = cast_votes(picture, background, tolerances, self._floor_scales, rules.keep_shadows)
        if rules.plain:
            return votes.clear * np.uint8(255)
        if unknown is not None:
            votes.changed[unknown] = votes.solid[unknown] = UNDECIDED
        return find_shapes(votes, self._smallest_core)
