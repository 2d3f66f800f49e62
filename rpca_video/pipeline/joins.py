"""Hides the step in the background where one window's model hands over to the next."""

import numpy as np

from rpca_video.arrays import Array
from rpca_video.mask.masked_frame import MaskedFrame
from rpca_video.scene.low_rank.rendering import render

_FADE_FRAMES = 50


class Join:
    """Adds what the old model saw beyond the new one, and lets it fade."""

    def __init__(self, old_background: Array, new_background: Array, window_frames: int) -> None:
        """Both backgrounds are those of the last frame before the window."""
        self._step = np.subtract(old_background, new_background, dtype=np.float32)
        fading = min(_FADE_FRAMES, window_frames)
        self._shares = [share / (fading + 1) for share in range(1, fading + 1)]

    def smoothed(self, split: MaskedFrame) -> MaskedFrame:
        """Takes the window's frames in order."""
        if not self._shares:
            return split
        parts, weights = np.stack([split.background, self._step]), [[1, self._shares.pop()]]
        (background,) = render(parts, np.array(weights), split.background.dtype)
        return MaskedFrame(split.frame, background, split.mask)
