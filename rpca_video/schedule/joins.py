"""Hides the step in the background where one window's model hands over to the next."""

from dataclasses import replace

import numpy as np

from rpca_video.mask.masked_frame import MaskedFrame
from rpca_video.media.frames import Layout
from rpca_video.pixels.gaps import Observation
from rpca_video.scene.low_rank.rendering import render
from rpca_video.scene.model import SceneModel

_FADE_FRAMES = 50


class Joins:
    """Adds what the old model saw beyond the new one, and lets it fade."""

    def __init__(self, layout: Layout) -> None:
        self._layout, self._fixed = layout, False
        self._last: MaskedFrame | None = None
        self._shares: list[float] = []

    def begin(self, model: SceneModel, frames: int, continues: bool) -> None:
        was_fixed, self._fixed = self._fixed, model.camera is None
        if self._last and continues and was_fixed and self._fixed:  # a step would not move along
            (again,) = model.split(
                [Observation(self._last.frame, self._last.missing)], self._layout
            )
            self._step = np.subtract(self._last.background, again.background, dtype=np.float32)
            fading = min(_FADE_FRAMES, frames)
            self._shares = [share / (fading + 1) for share in range(1, fading + 1)]

    def smoothed(self, masked: MaskedFrame) -> MaskedFrame:
        """Takes the frames in order."""
        if self._shares:
            parts, weights = np.stack([masked.background, self._step]), [[1, self._shares.pop()]]
            (background,) = render(parts, np.array(weights), masked.background.dtype)
            masked = replace(masked, background=background)
        self._last = masked
        return masked
