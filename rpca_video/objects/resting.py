"""Finds in the background an object that --count says is missing, by the look of the others."""

from dataclasses import replace

import cv2
import numpy as np

from rpca_video.arrays import Array
from rpca_video.media.frames import Layout
from rpca_video.objects.blobs import Blobs, find_blobs
from rpca_video.objects.finding import ObjectFrame

_WAIT, _EXAMPLES = 8, 8  # frames before the first search, and the looks that are tried
_SIZE, _TURNS = 14, 24  # pixels that an object is reduced to; its orientations
_LIKENESS, _CONTRAST = 0.72, 2.0  # the least correlation, and the most that contrasts may differ


class RestingObjects:
    """Takes the frames in order. It searches once an arena has been short for a while."""

    def __init__(
        self, layout: Layout, count: int, arenas: Array | None, region: Array | None
    ) -> None:
        self._layout, self._count = layout, count
        self._arenas = np.zeros((layout.height, layout.width), int) if arenas is None else arenas
        self._places = np.where(True if region is None else region, self._arenas, -1)
        self._wanted = np.full(self._arenas.max() + 1, count)
        self._examples: list[Array] = []
        self._frames, self.found = 0, list[Blobs]()

    def watch(self, seen: ObjectFrame) -> None:
        """Searches at ever longer intervals, and again after a cut."""
        blobs = seen.blobs
        self._frames = 1 if seen.after_cut else self._frames + 1
        if not blobs:
            return
        large = np.flatnonzero(4 * blobs.masses > blobs.masses.max())
        arenas = np.zeros(len(large), int) if blobs.arenas is None else blobs.arenas[large]
        present = np.bincount(arenas, minlength=len(self._wanted))
        self._wanted = np.minimum(self._wanted, self._count - present).clip(0)
        if self._frames < _WAIT or self._frames & (self._frames - 1):
            return
        self.found = []
        if self._wanted.any():
            plane = int(self._layout.model == "rgb")
            frame, behind = (
                np.nan_to_num(self._layout.planes(each)[plane].astype(np.float32))
                for each in (seen.frame.pixels, seen.background)
            )
            typical = large[np.argsort(blobs.masses[large])[(len(large) - 1) // 2]]
            side = 2 * round(0.65 * blobs.boxes[typical, 2:].max()) + 1
            example = cv2.getRectSubPix(
                (frame - behind) * (seen.mask > 0), (side, side), tuple(blobs.centroids[typical])
            )
            self._examples = [*self._examples, np.asarray(example)][-_EXAMPLES:]
            self._search(behind)

    def _search(self, background: Array) -> None:
        shrink = min(1.0, _SIZE / np.sqrt(np.count_nonzero(self._examples[-1]) + 1))
        small = cv2.resize(background, None, fx=shrink, fy=shrink, interpolation=cv2.INTER_AREA)
        looks = [
            _turned(each, 360 * turn / _TURNS)
            for each in self._examples[-2:]
            for turn in range(_TURNS)
        ]
        scores = np.array([_likeness(small, look, shrink) for look in looks])
        places: Array = cv2.resize(
            self._places.astype(np.int32), small.shape[::-1], interpolation=cv2.INTER_NEAREST
        )
        best, wanted = scores.max(axis=0), self._wanted.copy()
        while (best := np.where((places >= 0) & (wanted[places] > 0), best, 0)).max() > _LIKENESS:
            y, x = np.unravel_index(best.argmax(), best.shape)
            look = looks[scores[:, y, x].argmax()]
            shift = np.c_[np.eye(2), (np.array([x, y]) + 0.5) / shrink - len(look) / 2]
            change = cv2.warpAffine(look, shift, background.shape[::-1])
            mask = np.uint8(np.abs(change) > 0.2 * np.abs(look).max())
            blobs = find_blobs(np.asarray(mask), ([background], [background - change]))
            whole = Blobs.of(blobs.cells, 0 * blobs.owners)
            self.found.append(replace(whole, arenas=places[y, x, None]))
            wanted[places[y, x]] -= 1
            cv2.circle(best, (int(x), int(y)), round(0.4 * shrink * len(look)), (0,), -1)


def with_resting(blobs: Blobs, resting: list[Blobs]) -> Blobs:
    """Each takes in the blobs within it, which are its own slight motions."""
    for still in resting:
        (left, top, width, height), count = still.boxes[0], len(blobs)
        own = (
            np.abs(blobs.centroids - (left + width / 2, top + height / 2)) < (width / 2, height / 2)
        ).all(axis=1)
        kept = ~(own & (blobs.masses < still.masses[0] / 2))
        owners = np.r_[
            np.where(kept, np.cumsum(kept) - 1, -1)[blobs.owners], still.owners + kept.sum()
        ]
        arenas = np.zeros(count, int) if blobs.arenas is None else blobs.arenas
        blobs = replace(
            Blobs.of(np.vstack([blobs.cells, still.cells]), owners),
            arenas=np.r_[arenas[kept], still.arenas],
        )
    return blobs


def _turned(look: Array, degrees: float) -> Array:
    middle = (len(look) - 1) / 2
    return cv2.warpAffine(look, cv2.getRotationMatrix2D((middle, middle), degrees, 1), look.shape)


def _likeness(small: Array, look: Array, shrink: float) -> Array:
    """At each place of the small background; 0 where the contrast is another."""
    side = 2 * round(shrink * len(look) / 2) + 1
    look = cv2.resize(look, (side, side), interpolation=cv2.INTER_AREA)
    padded, look = np.pad(small - small.mean(), side // 2, "edge"), look - look.mean()
    gain = cv2.matchTemplate(padded, look, cv2.TM_CCORR) / (np.vdot(look, look) + 1e-30)
    scores = cv2.matchTemplate(padded, look, cv2.TM_CCOEFF_NORMED)
    return np.where((gain > 1 / _CONTRAST) & (gain < _CONTRAST), scores, np.float32(0))
