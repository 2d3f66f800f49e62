"""Divides the footage into windows, each of which gets a model of its own."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from rpca_video.media.frames import Layout
from rpca_video.options.declared import Options
from rpca_video.pixels.gaps import Observation
from rpca_video.pixels.samples import Reservoir
from rpca_video.scene.camera.canvas import canvas_area
from rpca_video.scene.camera.cuts import follow_camera
from rpca_video.scene.camera.proof import proves_motion, proves_rest
from rpca_video.scene.camera.tracking import Move
from rpca_video.scene.camera.trajectory import Trajectory
from rpca_video.schedule.budget import Budget

_WAYPOINT_ODDS = 32  # a new view is sampled rather than one more of a view that is known
_SHORTEST_CANVAS = 8  # frames; no earlier is a window given up for a camera that is adrift


@dataclass
class Window:
    first_frame: int  # in the whole input, from 1
    frames: int
    samples: list[Observation]  # with their rough poses
    continues: bool  # it shows the same scene as the window before
    trajectory: Trajectory
    canvas_bytes: int = 0  # that its fit needs beyond those of a fixed camera


def find_windows(
    observations: Iterable[Observation], layout: Layout, budget: Budget, options: Options
) -> Iterator[Window]:
    """A window ends at a cut, when it is full, or when the camera leaves the largest canvas.

    A few samples carry over into the next window. They show what lies behind an object that stays
    through all of it, and they fill up a last window that is very short.
    """
    followed = (
        ((each, Move(), False) for each in observations)
        if options.plain
        else follow_camera(observations, layout, may_move=options.camera != "fixed")
    )
    reservoir, window = Reservoir(budget.samples, options.seed), None
    for observation, move, cut in followed:
        index, leaves = observation.frame.index, False
        if window and not cut and not window.trajectory.has_room(move):
            leaves = _camera_leaves(window, move, reservoir, layout, options)
            move = move if leaves else Move(lost=move.adrift)
        if window is None or cut or leaves or window.frames == budget.window:
            continues = window is not None and not (cut or move.adrift or options.plain)
            trajectory = Trajectory(budget.canvas.largest_area)
            if window is not None:
                _take_samples(window, reservoir, budget, layout, options)
                if continues:
                    trajectory = window.trajectory.continued(move, window.samples)
                reservoir.age(trajectory.knows)
                yield window
            window, move = Window(index + 1, 0, [], continues, trajectory), replace(move, step=None)
        is_waypoint = window.trajectory.add(index, move)
        if not (observation.frame.stand_in and window.frames):
            reservoir.offer(observation, _WAYPOINT_ODDS if is_waypoint else 1)
        window.frames += 1
    if window is not None:
        _take_samples(window, reservoir, budget, layout, options)
        reservoir.clear()
        yield window


def _camera_leaves(
    window: Window, move: Move, reservoir: Reservoir, layout: Layout, options: Options
) -> bool:
    """Or else the tracker has followed water or an object, and the trajectory is set right."""
    if move.adrift and window.frames < _SHORTEST_CANVAS:
        return False
    samples = window.trajectory.registered(reservoir.observations())
    if options.camera == "moving" or proves_motion(samples, layout):
        return True
    window.trajectory.stand_still()
    return False


def _take_samples(
    window: Window, reservoir: Reservoir, budget: Budget, layout: Layout, options: Options
) -> None:
    """As many as fit in memory on the canvas that they need."""
    trajectory = window.trajectory
    samples = trajectory.registered(reservoir.observations())
    if options.camera == "auto" and proves_rest(samples, layout):
        trajectory.stand_still()
        samples = trajectory.registered(reservoir.observations())
    area = canvas_area(np.array([sample.pose for sample in samples]))
    window.samples = trajectory.registered(reservoir.observations(budget.canvas.samples(area)))
    window.canvas_bytes = budget.canvas.extra_bytes(area, len(window.samples))
