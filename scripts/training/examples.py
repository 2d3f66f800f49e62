"""What the networks learn from: frames, their backgrounds, their noise, and the right answer."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from rpca_video.arrays import Array
from rpca_video.mask.noise import Noise
from rpca_video.media.frames import Layout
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

    def mirrored(self, diagonally: bool = False) -> "Example":
        def flip(array: Array) -> Array:
            return np.ascontiguousarray(array.swapaxes(-1, -2) if diagonally else array[..., ::-1])

        looks = self.noise.looks
        looks = looks and replace(looks, places=flip(looks.places))
        flipped = self.with_planes(lambda each: Planes(flip(each.luma), flip(each.chroma)))
        noise = replace(self.noise, maps=flip(self.noise.maps), looks=looks)
        return Example(flipped.comparison, noise, flip(self.labels))

    def with_planes(self, change: Callable[[Planes], Planes], behind: bool = True) -> "Example":
        """With the frame and its past changed, and perhaps what lies `behind` them too."""
        old = self.comparison
        background = change(old.background) if behind else old.background
        past = tuple(map(change, old.past))
        new = replace(old, frame=change(old.frame), background=background, past=past)
        return replace(self, comparison=new)


@dataclass(frozen=True)
class Clip:
    """Labelled samples for the judge, and examples for the mask."""

    layout: Layout
    samples: Array | None  # (samples, entries)
    labels: Array | None  # (samples, height, width)
    examples: list[Example]
