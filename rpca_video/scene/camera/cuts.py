"""Cuts: moments after which the camera shows another scene, and goes on showing it."""

from collections import deque
from collections.abc import Iterable, Iterator

import cv2
import numpy as np

from rpca_video.arrays import Array
from rpca_video.media.frames import Layout
from rpca_video.pixels.gaps import Observation
from rpca_video.pixels.texture import directions
from rpca_video.pixels.ycbcr import stretched
from rpca_video.scene.camera.tracking import CameraTracker, Move

LOOKAHEAD = 12  # frames for which each view must hold still
_WIDTH, _HEIGHT, _GRID = 64, 48, 4
_REMEMBERED, _MEMORY_STEP = 32, 5  # a shaking camera returns to views that it has shown
_STEADY = 0.5  # the likeness of two frames of one view
_ABRUPT = 0.85
_OTHER_VIEW = 0.5  # of the likeness within each view


def follow_camera(
    observations: Iterable[Observation], layout: Layout, may_move: bool
) -> Iterator[tuple[Observation, Move, bool]]:
    """Each frame, how the camera has moved, and whether a cut comes before it.

    If the camera `may_move`, a jump to another view of the same scene is a move and no cut.
    """
    waiting: deque[tuple[Observation, Array]] = deque()
    past: deque[Array] = deque(maxlen=LOOKAHEAD)
    memory: deque[Array] = deque(maxlen=_REMEMBERED)
    tracker = CameraTracker(layout)

    def move_to(current: Observation) -> Move:
        ahead = waiting[-1][0] if waiting else current
        return tracker.follow(current, ahead, len(waiting)) if may_move else Move()

    for count, observation in enumerate(observations):
        waiting.append((observation, _signature(observation.frame.pixels, layout)))
        if len(waiting) > LOOKAHEAD:
            current, signature = waiting.popleft()
            cut = len(past) == LOOKAHEAD and _is_abrupt(past[-2], past[-1], signature)
            cut = cut and _is_new_view(list(past), [later for _, later in waiting], memory)
            if cut := cut and not (may_move and tracker.recognises(observation)):
                past.clear()
                memory.clear()
                tracker = CameraTracker(layout)
            if count % _MEMORY_STEP == 0:
                memory.append(signature)
            past.append(signature)
            yield current, move_to(current), cut
    while waiting:
        current, _ = waiting.popleft()
        yield current, move_to(current), False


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
    """The first frames of the future are skipped, as a knocked camera takes a moment to settle."""
    steady = 1.0
    for *others, last in (past, future[LOOKAHEAD // 3 :]):
        for other in others[::3]:
            if (steady := min(steady, _likeness(other, last))) <= _STEADY:
                return False
    seen = (past[0], past[-1], *memory)
    return all(_likeness(view, future[-1]) < _OTHER_VIEW * steady for view in seen)


def _likeness(first: Array, second: Array) -> float:
    """The median correlation over a grid, so that an object in a few cells has no say."""

    def cells(values: Array) -> Array:
        grid = values.reshape(2, _GRID, _HEIGHT // _GRID, _GRID, _WIDTH // _GRID)
        return np.asarray(grid.sum(axis=(0, 2, 4)))

    powers = (cells(first * first) + 0.1) * (cells(second * second) + 0.1)
    return float(np.median(cells(first * second) / np.sqrt(powers)))
