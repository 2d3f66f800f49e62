"""What a run keeps of its models, for the outputs."""

from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from rpca_video.arrays import Array
from rpca_video.core.result import Decomposition
from rpca_video.media.frames import Layout
from rpca_video.scene.model import SceneModel

CONVERGENCE_COLUMNS = ("window", "iteration", "seconds", "residual", "rank")


@dataclass(frozen=True)
class WindowRecord:
    """One model, and the frames that it served."""

    solver: str
    rank: int
    iterations: int
    stop_reason: str
    converged: bool
    first_frame: int  # in the whole input, from 1
    frames: int
    fit_frames: int


class History:
    def __init__(self, layout: Layout, keeps_model: bool) -> None:
        self.layout, self._keeps_model = layout, keeps_model
        self.windows: list[WindowRecord] = []
        self.convergence: list[dict[str, Any]] = []  # the rows of convergence.csv
        self.singular_values: list[list[float]] = []
        self.plate: Array = np.empty(0)  # that of the longest window
        self.model: SceneModel | None = None  # its model, if that is to be written
        self.panorama: tuple[Layout, Array] | None = None  # the largest of a camera that travels
        self.explained = False  # a warning has named the cause, so doubts would only guess

    def extend(self, later: "History") -> None:
        """With that of the frames that follow."""
        longest = (max((w.frames for w in each.windows), default=0) for each in (later, self))
        if next(longest) > next(longest):
            self.plate, self.model = later.plate, later.model
        count = len(self.windows)
        self.convergence += [row | {"window": row["window"] + count} for row in later.convergence]
        self.windows += later.windows
        self.singular_values += later.singular_values
        panoramas = filter(None, (self.panorama, later.panorama))
        self.panorama = max(panoramas, key=lambda each: each[0].size, default=None)
        self.explained |= later.explained

    def add(
        self, model: SceneModel, first_frame: int, frames: int, result: Decomposition | None
    ) -> None:
        """Without a `result`, the model was fitted by another run."""
        if frames > max((earlier.frames for earlier in self.windows), default=0):
            self.plate = model.plate(self.layout)
            self.model = model.for_other_frames() if self._keeps_model else None
        summary = asdict(
            model.summary if result else replace(model.summary, iterations=0, fit_frames=0)
        )
        self.windows.append(WindowRecord(**summary, first_frame=first_frame, frames=frames))
        if result is None:
            return
        for step in result.history:
            row = (
                len(self.windows),
                step.iteration,
                round(step.seconds, 6),
                step.residual,
                step.rank,
            )
            self.convergence.append(
                dict(zip(CONVERGENCE_COLUMNS, row, strict=True), **step.columns)
            )
        self.singular_values.append(np.linalg.svd(result.factors.right, compute_uv=False).tolist())
        if model.camera and model.camera.canvas.travels:
            layout = model.camera.canvas.layout
            if self.panorama is None or layout.size > self.panorama[0].size:
                self.panorama = layout, model.camera.panorama(model.background)
