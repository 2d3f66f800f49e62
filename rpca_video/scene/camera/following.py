"""Follows the camera, and finds cuts: moments after which it goes on showing another scene."""

from collections import deque
from collections.abc import Iterable
from itertools import pairwise
from typing import TypeAlias

import cv2
import numpy as np

from rpca_video.arrays import Array
from rpca_video.media.frames import Layout
from rpca_video.pixels.gaps import Observation
from rpca_video.pixels.texture import directions
from rpca_video.pixels.ycbcr import stretched
from rpca_video.scene.camera.registration import FAIR_SUPPORT
from rpca_video.scene.camera.tracking import CameraTracker, Move

LOOKAHEAD = 12  # frames for which each view must hold still
_WIDTH, _HEIGHT, _GRID = 64, 48, 4
_REMEMBERED, _MEMORY_STEP = 32, 5  # a shaking camera returns to views that it has shown
_STEADY = 0.5  # the likeness of two frames of one view
_ABRUPT = 0.85
_OTHER_VIEW = 0.5  # of the likeness within each view


# A frame, how the camera has moved, and whether a cut comes before it.
Step: TypeAlias = tuple[Observation, Move, bool]


class Follower:
    """The one loop over the camera. If it `may_move`, a jump within one scene is no cut."""

    def __init__(self, layout: Layout, may_move: bool) -> None:
        self._layout, self._may_move, self._count = layout, may_move, 0
        self.waiting: deque[Observation] = deque()
        self._future: deque[Array] = deque()
        self._past: deque[Array] = deque(maxlen=LOOKAHEAD)
        self._memory: deque[Array] = deque(maxlen=_REMEMBERED)
        self._tracker = CameraTracker(layout)

    def add(self, observation: Observation) -> list[Step]:
        """Takes the next frame, and gives the one that came `LOOKAHEAD` before it."""
        self.waiting.append(observation)
        self._future.append(_signature(observation.frame.pixels, self._layout))
        self._count += 1
        return [self._step(look_for_cut=True)] if len(self.waiting) > LOOKAHEAD else []

    def flush(self) -> list[Step]:
        return [self._step(look_for_cut=False) for _ in range(len(self.waiting))]

    def _step(self, look_for_cut: bool) -> Step:
        current, signature, past = self.waiting.popleft(), self._future.popleft(), self._past
        ahead = self.waiting[-1] if self.waiting else current
        cut = look_for_cut and len(past) == LOOKAHEAD and _is_abrupt(past[-2], past[-1], signature)
        cut = cut and _is_new_view(list(past), [signature, *self._future], self._memory)
        if cut := cut and not (self._may_move and self._tracker.recognises(ahead, FAIR_SUPPORT)):
            past.clear()
            self._memory.clear()
            self._tracker = CameraTracker(self._layout)
        if (self._count - 1) % _MEMORY_STEP == 0:
            self._memory.append(signature)
        past.append(signature)
        move = self._tracker.follow(current, ahead, len(self.waiting)) if self._may_move else Move()
        return current, move, cut


def _signature(pixels: Array, layout: Layout) -> Array:
    """The directions of a thumbnail's edges, which a change of light leaves alone."""
    plane = layout.planes(pixels)[int(layout.model == "rgb")]
    thumbnail = cv2.resize(cv2.resize(plane, (2 * _WIDTH, 2 * _HEIGHT)), (_WIDTH, _HEIGHT))
    if thumbnail.dtype.kind == "f":
        thumbnail = np.nan_to_num(thumbnail, nan=layout.black)
    return directions(stretched(thumbnail, layout))


def _is_abrupt(earlier: Array, previous: Array, current: Array) -> bool:
    return bool(np.vdot(previous, current) < _ABRUPT * np.vdot(earlier, previous))


def _is_new_view(past: list[Array], future: list[Array], memory: Iterable[Array]) -> bool:
    """Each view holds still, once a knocked camera has settled; or else each shot runs smoothly."""
    still = (past, future[1 + LOOKAHEAD // 3 :])
    steady = min(_likeness(other, last) for *others, last in still for other in others[::3])
    seen, later = (past[0], past[-1], *memory), [future[-1]]
    if steady <= _STEADY:
        shots = (past[-LOOKAHEAD // 3 :], future[: LOOKAHEAD // 3])
        steady = min(_likeness(*pair) for shot in shots for pair in pairwise(shot))
        later.append(future[0])
    return steady > _STEADY and all(
        _likeness(view, each) < _OTHER_VIEW * steady for view in seen for each in later
    )


def _likeness(first: Array, second: Array) -> float:
    """The median correlation over a grid, so that an object in a few cells has no say."""

    def cells(values: Array) -> Array:
        grid = values.reshape(2, _GRID, _HEIGHT // _GRID, _GRID, _WIDTH // _GRID)
        return np.asarray(grid.sum(axis=(0, 2, 4)))

    powers = (cells(first * first) + 0.1) * (cells(second * second) + 0.1)
    return float(np.median(cells(first * second) / np.sqrt(powers)))
