"""The trajectory of the camera through one window: a rough pose for each frame."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import groupby

import numpy as np

from rpca_video.pixels.gaps import Observation
from rpca_video.scene.camera.canvas import canvas_area, travels
from rpca_video.scene.camera.poses import Pose, distance, normalised, overlap, spread
from rpca_video.scene.camera.tracking import Move

_NEW_VIEW = 0.04  # of the frame, from every earlier waypoint
_CARRIED_OVERLAP, _CARRIED_ZOOM = 0.5, 1.25
_CARRIED_ROOM = 0.2  # of what a canvas has beyond one frame; the rest is for new views
_FEWEST_SAMPLES = 16
_NAMED_SPANS = 8
_DOUBTFUL_RUN = 15  # frames; shorter troubles are bridged by their neighbours


class Trajectory:
    """Poses on the window's first frame. A *waypoint* is a view unlike all earlier ones."""

    def __init__(self, largest_area: float) -> None:
        self._largest_area = largest_area
        self._poses: dict[int, Pose] = {}  # by frame index, with the samples that were carried over
        self._pose = np.eye(3)
        self._waypoints = np.eye(3)[None]
        self._waiting: list[int] = []  # lost frames since the last registered one
        self._lost: set[int] = set()
        self._troubled: dict[int, bool] = {}

    def has_room(self, move: Move) -> bool:
        """Whether the next frame can share a canvas with those so far."""
        if move.adrift:
            return False
        if move.step is None or not self._is_new(pose := self._pose @ move.step):
            return True
        return canvas_area(np.vstack([self._waypoints, [pose]])) <= self._largest_area

    def add(self, index: int, move: Move) -> bool:
        """Takes the next frame, and says whether it is a waypoint."""
        before = self._pose
        if move.step is not None:
            self._pose = normalised(before @ move.step)
        self._poses[index], self._troubled[index] = self._pose, move.lost or move.misfit
        if move.lost:
            self._waiting.append(index)
            self._lost.add(index)
            return False
        for order, lost in enumerate(self._waiting, 1):
            self._poses[lost] = before + (self._pose - before) * order / (len(self._waiting) + 1)
        self._waiting = []
        if move.step is None or not self._is_new(self._pose):
            return False
        self._waypoints = np.vstack([self._waypoints, [self._pose]])
        return True

    def stand_still(self) -> None:
        """What seemed to be the camera's motion so far was that of objects."""
        self._pose, self._waypoints, self._waiting = np.eye(3), np.eye(3)[None], []
        self._poses = dict.fromkeys(self._poses, self._pose)
        self._troubled = dict.fromkeys(self._troubled, False)

    def continued(self, move: Move, samples: Iterable[Observation]) -> "Trajectory":
        """The trajectory that begins with the next frame. It knows the samples of use there."""
        trajectory = Trajectory(self._largest_area)
        onto = np.linalg.inv(self._pose if move.step is None else self._pose @ move.step)
        for index in reversed([sample.frame.index for sample in samples if self.knows(sample)]):
            pose = normalised(onto @ self._poses[index])
            alike = abs(np.log(spread(pose))) < np.log(_CARRIED_ZOOM)
            if overlap(pose) < _CARRIED_OVERLAP or not alike:
                continue
            if trajectory._is_new(pose):
                waypoints = np.vstack([trajectory._waypoints, [pose]])
                if canvas_area(waypoints) - 1 > _CARRIED_ROOM * (self._largest_area - 1):
                    continue
                trajectory._waypoints = waypoints
            trajectory._poses[index] = pose
        return trajectory

    @property
    def pose(self) -> Pose:
        """That of the latest frame."""
        return self._pose

    def knows(self, observation: Observation) -> bool:
        return observation.frame.index in self._poses

    def registered(self, samples: Iterable[Observation]) -> list[Observation]:
        """With their poses, and without those that only borrow theirs from their neighbours."""
        posed = list(map(self.posed, samples))
        known = [each for each in posed if each.frame.index not in self._lost]
        return known if len(self._waypoints) > 1 and len(known) >= _FEWEST_SAMPLES else posed

    def posed(self, observation: Observation) -> Observation:
        return replace(observation, pose=self._poses.get(observation.frame.index))

    def travels(self) -> bool:
        return len(self._waypoints) > 1 and travels(self._waypoints)

    def doubtful_spans(self) -> Iterator[tuple[int, int]]:
        """First and last frame numbers, from 1, of long runs that were mostly not registered."""
        indices, width = list(self._troubled), min(_DOUBTFUL_RUN, len(self._troubled))
        troubled = np.convolve(list(self._troubled.values()), np.ones(width), "valid") > 0.7 * width
        within = np.convolve(troubled, np.ones(width)) > 0
        for doubtful, run in groupby(range(len(indices)), within.__getitem__):
            if doubtful:
                places = list(run)
                yield indices[places[0]] + 1, indices[places[-1]] + 1

    def _is_new(self, pose: Pose) -> bool:
        return bool(distance(np.linalg.inv(self._waypoints) @ pose, np.eye(3)).min() > _NEW_VIEW)


def misfit_warning(spans: Iterable[tuple[int, int]]) -> str:
    joined: list[tuple[int, int]] = []
    for first, last in spans:
        continues = joined and first - joined[-1][1] <= _DOUBTFUL_RUN
        joined.append((joined.pop()[0] if continues else first, last))
    names = ", ".join(f"{first} to {last}" for first, last in joined[:_NAMED_SPANS])
    more = f" and {len(joined) - _NAMED_SPANS} more spans" * (len(joined) > _NAMED_SPANS)
    return (
        f"the camera could not be followed in frames {names}{more}, so their masks may be wrong; "
        "it may turn and zoom, but not move through the scene, and it needs a view of some scenery"
    )
