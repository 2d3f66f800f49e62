"""A fitted background, and how it gives any one frame its own."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rpca_video.arrays import Array
from rpca_video.media.frames import Layout
from rpca_video.scene.low_rank.frame_fit import FrameFit
from rpca_video.scene.low_rank.rendering import render


@dataclass(frozen=True, eq=False)
class Background:
    """A frame's background is `weights @ basis`. The basis is (rank, entries) float32.

    It holds only arrays, scalars and dataclasses of those, so that it can be saved.
    """

    layout: Layout
    basis: Array
    small: Layout  # the analysis size
    typical_weights: Array
    fit: FrameFit

    def render(self, weights: Array) -> list[Array]:
        """Each frame's flat pixels, in its own dtype. They are read-only, as frames share them."""
        keys = [row.tobytes() for row in np.asarray(weights, np.float32)]
        recent = self._recent[0]
        new = {key: row for key, row in zip(keys, weights, strict=True) if key not in recent}
        if new:
            rendered = render(self.basis, np.array(list(new.values())), self.layout.dtype)
            rendered.flags.writeable = False
            recent = recent | dict(zip(new, rendered, strict=True))
        # Replaced whole and never changed, so threads need no lock.
        self._recent[0] = {key: recent[key] for key in keys}
        return [recent[key] for key in keys]

    @cached_property
    def _recent(self) -> list[dict[bytes, Array]]:
        """The backgrounds of the last call, by their weights."""
        return [{}]

    def plate(self) -> Array:
        """The empty scene in its usual light, as flat pixels."""
        return np.asarray(render(self.basis, self.typical_weights[None], self.layout.dtype)[0])
