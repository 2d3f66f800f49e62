"""Follows the camera, divides the frames into windows, and keeps the samples of each."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from rpca_video.media.frames import Layout
from rpca_video.options.declared import Options
from rpca_video.pixels.gaps import Observation
from rpca_video.pixels.mute import is_dark
from rpca_video.pixels.samples import Reservoir
from rpca_video.scene.camera.canvas import canvas_area
from rpca_video.scene.camera.following import Follower, Step
from rpca_video.scene.camera.proof import proves_motion, proves_rest
from rpca_video.scene.camera.tracking import Move
from rpca_video.scene.camera.trajectory import Trajectory
from rpca_video.scene.method import method_of
from rpca_video.schedule.budget import Budget

_WAYPOINT_ODDS = 32  # a new view is sampled rather than one more of a view that is known
_DARK_ODDS = 1 / 32
_SHORTEST_CANVAS = 8  # frames; no earlier is a window given up for a camera that is adrift


@dataclass
class Window:
    first_frame: int  # in the whole input, from 1
    frames: int
    samples: list[Observation]  # with their rough poses
    continues: bool  # it takes over samples from the window before
    after_cut: bool
    trajectory: Trajectory
    canvas_bytes: int = 0  # that its fit needs beyond those of a fixed camera
    warning: str | None = None


class Sampler:
    """A window ends at a cut, when it is full, or when the camera leaves the largest canvas.

    A few samples carry over into the next window. They show what lies behind an object that stays
    through all of it, and they fill up a last window that is very short.
    """

    def __init__(self, layout: Layout, budget: Budget, options: Options) -> None:
        self._layout, self._budget, self._camera = layout, budget, options.camera
        self._watches = method_of(options).watches_camera
        self.follower = Follower(layout, may_move=options.camera != "fixed")
        self._reservoir = Reservoir(budget.samples, options.seed)
        self.window: Window | None = None  # the one that is still growing

    def add(self, observation: Observation) -> list[Window]:
        """Takes the next frame, and gives the window that has ended, if any has."""
        watched = (
            self.follower.add(observation) if self._watches else [(observation, Move(), False)]
        )
        return self._ended_by(watched)

    def catch_up(self) -> list[Window]:
        """Takes in the frames that the follower still holds back."""
        return self._ended_by(self.follower.flush())

    def finish(self) -> list[Window]:
        ended = self.catch_up() + ([self.sampled()] if self.window else [])
        self._reservoir.clear()
        return ended

    def sampled(self) -> Window:
        """The present window, with as many samples as fit in memory on the canvas they need."""
        assert self.window
        trajectory, canvas = self.window.trajectory, self._budget.canvas
        samples = trajectory.registered(self._reservoir.observations())
        if self._camera == "auto" and proves_rest(samples, self._layout):
            trajectory.stand_still()
            samples = trajectory.registered(self._reservoir.observations())
        area = canvas_area(np.array([sample.pose for sample in samples]))
        samples = trajectory.registered(self._reservoir.observations(canvas.samples(area)))
        extra = canvas.extra_bytes(area, len(samples))
        warning = canvas.warning(extra, len(samples))
        return replace(self.window, samples=samples, canvas_bytes=extra, warning=warning)

    def _ended_by(self, steps: Iterable[Step]) -> list[Window]:
        return [ended for step in steps if (ended := self._take(*step))]

    def _take(self, observation: Observation, move: Move, cut: bool) -> Window | None:
        window, index, leaves, ended = self.window, observation.frame.index, False, None
        if window and not cut and not window.trajectory.has_room(move):
            leaves = self._camera_leaves(window, move)
            move = move if leaves else Move(lost=move.adrift)
        if window is None or cut or leaves or window.frames == self._budget.window:
            cut = window is not None and (cut or move.adrift)
            continues = window is not None and not cut and self._watches
            trajectory = Trajectory(self._budget.canvas.largest_area)
            if window is not None:
                ended = self.sampled()
                if continues:
                    trajectory = window.trajectory.continued(move, ended.samples)
                self._reservoir.age(trajectory.knows)
            window = self.window = Window(index + 1, 0, [], continues, cut, trajectory)
            move = replace(move, step=None)
        is_waypoint = window.trajectory.add(index, move)
        if not (observation.frame.stand_in and window.frames):
            dark = self._watches and is_dark(observation.frame.pixels, self._layout)
            odds = (_WAYPOINT_ODDS if is_waypoint else 1) * (_DARK_ODDS if dark else 1)
            self._reservoir.offer(observation, odds)
        window.frames += 1
        return ended

    def _camera_leaves(self, window: Window, move: Move) -> bool:
        """Or else the tracker has followed water or an object, and the trajectory is set right."""
        if move.adrift and window.frames < _SHORTEST_CANVAS:
            return False
        samples = window.trajectory.registered(self._reservoir.observations())
        if self._camera == "moving" or proves_motion(samples, self._layout):
            return True
        window.trajectory.stand_still()
        return False
