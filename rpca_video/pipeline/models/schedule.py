"""When a stream's model is refitted, and on which frames."""

from collections import deque

import cv2

from rpca_video.arrays import Array
from rpca_video.mask.masked_frame import MaskedFrame
from rpca_video.media.frames import Layout
from rpca_video.pipeline.models.mismatch import LEAST_AGREEMENT, agreement, thumbnails
from rpca_video.pixels.gaps import Observation
from rpca_video.pixels.samples import Reservoir
from rpca_video.schedule.budget import Budget

_GROWTH = 1.3  # a young model is refitted whenever this many times as many frames have been seen
_LONGEST_INTERVAL = 900  # frames
_MOST_FOREGROUND = 15.0  # summed shares of the frame; a change of scene first shows as foreground
_RECENT, _RECENT_STEP = 16, 4  # the latest frames show a light that the samples may not have
_STEADY = 0.5  # the agreement among the frames of a new scene; what merely hides the old one moves
_LONGEST_HIDING = 150  # frames; after these, the samples give way to later ones


class Schedule:
    """Samples the frames of an endless stream, of which it forgets the older ones."""

    def __init__(self, layout: Layout, budget: Budget, seed: int) -> None:
        self._layout, self._window = layout, budget.window
        self._reservoir = Reservoir(budget.samples, seed)
        self._recent: deque[Observation] = deque(maxlen=_RECENT)
        self._seen = self._seen_at_fit = 0  # frames of the present scene
        self._foreground = 0.0
        self._hidden = 0  # frames in a row that do not show the model's scene
        self._new_view: Array | None = None
        self._steady = 0  # the last of those frames, which all show `_new_view`

    def add(self, observation: Observation, split: MaskedFrame | None = None) -> None:
        """Takes the next frame, and what the model made of it if there is one yet."""
        if observation.shows_nothing() and self._seen:
            return
        self._reservoir.offer(observation)
        self._recent.append(observation)
        self._seen += 1
        if split:
            self._foreground += cv2.countNonZero(split.mask) / split.mask.size
            self._watch(*thumbnails(split, self._layout))
        if self._seen % self._window == 0 or self._hidden == _LONGEST_HIDING:
            self._reservoir.age()

    def is_due(self) -> bool:
        interval = min((_GROWTH - 1) * self._seen_at_fit, _LONGEST_INTERVAL, self._window)
        if self._steady > 1:  # wait and see whether it is a new scene
            return self._steady >= _RECENT
        return self._seen - self._seen_at_fit >= interval or self._foreground >= _MOST_FOREGROUND

    def take_samples(self) -> list[Observation]:
        """The frames for the next fit, in the order of time. A new scene starts afresh."""
        if self._steady >= _RECENT:
            self._reservoir.clear()
            for observation in self._recent:
                self._reservoir.offer(observation)
            self._seen = len(self._recent)
        self._seen_at_fit, self._foreground, self._steady = self._seen, 0.0, 0
        samples = (*self._reservoir.observations(), *list(self._recent)[::-_RECENT_STEP])
        by_index = {sample.frame.index: sample for sample in samples}
        return [by_index[index] for index in sorted(by_index)]

    def _watch(self, seen: Array, behind: Array) -> None:
        if agreement(seen, behind) >= LEAST_AGREEMENT:
            self._hidden, self._steady, self._new_view = 0, 0, None
            return
        self._hidden += 1
        if self._new_view is None or agreement(seen, self._new_view) < _STEADY:
            self._steady, self._new_view = 0, seen
        self._steady += 1
