"""From frames and their backgrounds to the masks."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from rpca_video.arrays import Array
from rpca_video.mask import network
from rpca_video.mask.changes import changed_tiles, thresholded
from rpca_video.mask.grid import COARSEST, Region, lay_out
from rpca_video.mask.noise import Noise
from rpca_video.mask.painting import Grades
from rpca_video.network import sparse
from rpca_video.pixels.comparison import Comparison

# Tiles in one pass of the network. Small frames share one, as threads cannot overlap very short
# calls. A large, busy frame is cut into bands, which bounds the memory.
_FEWEST_TILES, MOST_TILES = 3000, 60_000
_OVERLAP = 3 * COARSEST  # rows of tiles that a band sees beyond its own
_ODDS_PER_SENSITIVITY = 2.5
_NOISE_SHARE = 0.6  # of a sensitivity's effect; the network errs if told of far too little noise


@dataclass(frozen=True)
class _Band(Region):
    """The network sees all its tiles, and `own` go into the mask."""

    own: slice
    grades: Grades


@dataclass(frozen=True)
class Masker:
    """The user's choices. A mask depends only on these, its frame and past, and the noise."""

    sensitivity: float = 1.0
    keep_shadows: bool = False
    cleans_up: ClassVar[bool] = True

    def masks(self, frames: Iterable[tuple[Comparison, Noise]]) -> list[tuple[Array, float]]:
        """Each is (height, width), 0 or 255, beside the number of its pixels that are in doubt."""
        masks, waiting, graded = [], [], []
        for comparison, noise in frames:
            noise = noise.scaled(self.sensitivity**-_NOISE_SHARE)
            mask = np.zeros((comparison.layout.height, comparison.layout.width), np.uint8)
            masks.append(mask)
            graded.append(Grades(*mask.shape))
            for tiles, own in _bands(changed_tiles(comparison, noise)):
                waiting.append(_Band(comparison, noise, tiles, own, graded[-1]))
                if sum(len(band.tiles) for band in waiting) >= _FEWEST_TILES:
                    self._decide(waiting)
                    waiting = []
        if waiting:
            self._decide(waiting)
        for grades, mask in zip(graded, masks, strict=False):
            grades.paint(mask)
        return [(mask, grades.unsure) for mask, grades in zip(masks, graded, strict=True)]

    def _decide(self, bands: list[_Band]) -> None:
        layers, features, starts = lay_out(bands, sparse.shipped_weights("mask"))
        odds = network.forward(layers, features)
        least = -_ODDS_PER_SENSITIVITY * math.log(self.sensitivity)
        for band, start in zip(bands, starts, strict=False):
            own = odds[start + 4 * band.own.start :]
            band.grades.add(band.tiles[band.own], own, self.keep_shadows, least)


class Thresholder(Masker):
    """The mask of the papers."""

    cleans_up = False

    def masks(self, frames: Iterable[tuple[Comparison, Noise]]) -> list[tuple[Array, float]]:
        masks = []
        for each, noise in frames:
            far = thresholded(each, noise.scaled(1 / self.sensitivity))
            masks.append((far[: each.layout.height, : each.layout.width] * np.uint8(255), 0.0))
        return masks


def _bands(changed: Array) -> Iterator[tuple[Array, slice]]:
    tiles = np.flatnonzero(changed.view(bool))
    if len(tiles) <= MOST_TILES:
        if len(tiles):
            yield tiles, slice(0, len(tiles))
        return
    reach = _OVERLAP * changed.shape[1]
    for first in range(0, len(tiles), MOST_TILES):
        last = min(first + MOST_TILES, len(tiles)) - 1
        low, high = np.searchsorted(tiles, (tiles[first] - reach, tiles[last] + reach))
        yield tiles[low:high], slice(first - low, last + 1 - low)
