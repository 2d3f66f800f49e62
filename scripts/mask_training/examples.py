"""What the network learns from: frames, their backgrounds, their noise, and the right answer."""

from dataclasses import dataclass, replace

import numpy as np

from rpca_video.arrays import Array
from rpca_video.mask.noise import Noise
from rpca_video.pixels.comparison import Comparison, Planes

SCENE, SHADOW, OBJECT, UNSCORED = 0, 1, 2, 3
SCENE_OR_SHADOW = 4  # from a dataset that does not label shadows


@dataclass(frozen=True)
class Example:
    comparison: Comparison
    noise: Noise
    labels: Array  # (height, width), padded to whole tiles as the planes are

    def fresh(self) -> "Example":
        """A copy that keeps the stored one from caching its residual."""
        return replace(self, comparison=replace(self.comparison))

    def mirrored(self) -> "Example":
        def flip(array: Array) -> Array:
            return np.ascontiguousarray(array[..., ::-1])

        old = self.comparison
        frame, behind = (Planes(flip(p.luma), flip(p.chroma)) for p in (old.frame, old.background))
        noise = replace(self.noise, maps=flip(self.noise.maps))
        return Example(replace(old, frame=frame, background=behind), noise, flip(self.labels))
