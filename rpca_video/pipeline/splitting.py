"""The heart of a run: for each window, learn its scene and split its frames."""

import logging
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from rpca_video.arrays import Array
from rpca_video.core.queues import Turns, in_chunks, map_ahead
from rpca_video.mask.doubts import Tally
from rpca_video.mask.masked_frame import MaskedFrame
from rpca_video.media.frames import Layout
from rpca_video.media.source import Source
from rpca_video.options.declared import Options
from rpca_video.outputs.record import WindowRecord, convergence_rows
from rpca_video.pipeline.joins import Join
from rpca_video.pipeline.models.fitter import Fitter
from rpca_video.pipeline.models.mismatch import OTHER_SCENE, is_other_scene
from rpca_video.pipeline.models.saved import open_saved
from rpca_video.pipeline.models.separator import Separator
from rpca_video.pipeline.starting import Progress
from rpca_video.pixels.gaps import Observation
from rpca_video.scene.camera.trajectory import misfit_warning
from rpca_video.scene.model import SceneModel
from rpca_video.schedule.budget import Budget
from rpca_video.schedule.footage import Footage
from rpca_video.schedule.windows import Window, find_windows
from rpca_video.system.memory import release_free_memory

_log = logging.getLogger(__name__)

Feed = Callable[[list[MaskedFrame]], None]


class Splitter:
    """Splits one input. Its attributes tell what it has found so far."""

    def __init__(
        self,
        source: Source,
        options: Options,
        budget: Budget,
        turns: Turns,
        progress: Progress,
        warn: Callable[[str], None],
    ) -> None:
        self._source, self._options, self._budget = source, options, budget
        self._turns, self._progress, self._warn = turns, progress, warn
        self._fitter = Fitter(
            source, options, budget.samples, lambda step: self._prepare("fitting", step.iteration)
        )
        self._last: tuple[Observation, Array] | None = None  # the latest frame and its background
        self._doubtful: list[tuple[int, int]] = []  # spans of frames
        self.tally = Tally()
        self.windows: list[WindowRecord] = []
        self.convergence: list[dict[str, Any]] = []
        self.singular_values: list[list[float]] = []
        self.plate: Array = np.empty(0)  # that of the longest window
        self.model: Separator | None = None  # its model, if that is to be written
        self.panorama: tuple[Layout, Array] | None = None  # the largest of a camera that travels

    @property
    def frames(self) -> int:
        return self.tally.frames

    def run(self, footage: Footage, feed: Feed) -> None:
        if not self._options.model:
            self._fit_and_apply(footage, feed)
        elif not self._apply_saved(footage, feed):
            self._warn(f"the input does not match --model {self._options.model}: {OTHER_SCENE}")
            return  # any other doubt would guess at another cause
        for doubt in self.tally.doubts(bool(self._options.model or self._options.reference)):
            self._warn(doubt)

    def _fit_and_apply(self, footage: Footage, feed: Feed) -> None:
        observations = self._counted(footage.first_reading())
        for window in find_windows(observations, self._source.layout, self._budget, self._options):
            if self.model and not (window.continues or self._options.plain):
                self._warn("the view changes, and model.npz is only that of the longest window")
            footage.make_room(window.canvas_bytes)
            # One expression, so that a model is freed before the next window is sampled.
            self._split_window(self._learn(window), window, footage, feed)
        if self._doubtful:
            self._warn(misfit_warning(self._doubtful))

    def _counted(self, observations: Iterator[Observation]) -> Iterator[Observation]:
        expected = self._source.expected_frames
        total = expected and min(expected, self._budget.window)
        for done, observation in enumerate(observations, 1):
            self._prepare("sampling", min(done, self._budget.window), total)
            if observation.shows_nothing():
                self._warn("some frames are never observed; they get the scene in its mean light")
            yield observation

    def _prepare(self, stage: str, done: int, total: int | None = None) -> None:
        """Later windows are prepared in the midst of the separating, and count as part of it."""
        if not self.frames:
            self._progress(stage, done, total)

    def _learn(self, window: Window) -> Separator:
        self._prepare("fitting", 0)
        samples, window.samples = window.samples, []
        if self.windows:
            release_free_memory()
        fitted = self._fitter.fit(samples)
        if self.windows:
            release_free_memory()
        separator, result = fitted.separator, fitted.decomposition
        if window.frames > max((earlier.frames for earlier in self.windows), default=0):
            self._keep(separator)
        record = WindowRecord(
            **asdict(separator.summary), first_frame=window.first_frame, frames=window.frames
        )
        self.windows.append(record)
        self.convergence += convergence_rows(len(self.windows), result.history)
        self.singular_values.append(np.linalg.svd(result.factors.right, compute_uv=False).tolist())
        _log.info(
            "Frames %d to %d: rank %d from %d samples, %d iterations%s",
            record.first_frame, record.first_frame + record.frames - 1, record.rank, len(samples),
            record.iterations, ", on a canvas" if separator.scene.camera else "",
        )  # fmt: skip
        for warning in fitted.warnings:
            self._warn(warning)
        self._note_camera(separator.scene, window)
        return separator

    def _keep(self, separator: Separator) -> None:
        self.plate = separator.plate(self._source.layout)
        if "model" in self._options.write:
            self.model = separator.for_other_frames()

    def _note_camera(self, scene: SceneModel, window: Window) -> None:
        if scene.camera and scene.camera.canvas.travels:
            layout = scene.camera.canvas.layout
            if self.panorama is None or layout.size > self.panorama[0].size:
                self.panorama = layout, scene.camera.panorama(scene.background)
        if window.trajectory.travels():
            self._doubtful += window.trajectory.doubtful_spans()

    def _split_window(
        self, separator: Separator, window: Window, footage: Footage, feed: Feed
    ) -> None:
        join, fixed = None, separator.scene.camera is None
        if window.continues and self._last and fixed:  # the step would not move with a camera
            (again,) = separator.split([self._last[0]], self._source.layout)
            join = Join(self._last[1], again.background, window.frames)
        observations = map(window.trajectory.posed, footage.again(window.frames))
        with closing(self._split_in_chunks(separator, observations)) as chunks:
            for last, raw in chunks:
                splits = list(map(join.smoothed, raw)) if join else raw
                if splits[0].frame.index + 1 == window.first_frame and not self._options.plain:
                    splits[0] = replace(splits[0], after_cut=not window.continues)
                feed(splits)
                self._last = (last, splits[-1].background) if fixed else None

    def _apply_saved(self, footage: Footage, feed: Feed) -> bool:
        """In one reading, as one window. Says whether most of the frames show its scene."""
        layout = self._source.layout
        separator, mismatches = open_saved(self._options, layout, self._warn), []
        with closing(self._split_in_chunks(separator, footage.first_reading())) as chunks:
            for last, splits in chunks:
                mismatches.append(is_other_scene(splits[0], layout))
                feed(splits)
                last_frame = last.frame.index + 1
        self._keep(separator)
        summary = asdict(replace(separator.summary, iterations=0, fit_frames=0))
        first_frame = last_frame - self.frames + 1
        self.windows.append(WindowRecord(**summary, first_frame=first_frame, frames=self.frames))
        return bool(np.mean(mismatches) <= 0.5)

    def _split_in_chunks(
        self, separator: Separator, observations: Iterator[Observation]
    ) -> Generator[tuple[Observation, list[MaskedFrame]], None, None]:
        """Each chunk's last observation, and its split frames."""

        def split(chunk: list[Observation]) -> tuple[Observation, list[MaskedFrame], Tally]:
            splits = separator.split(chunk, self._source.layout)
            return chunk[-1], splits, Tally.of(splits, self._source.layout)

        chunks, workers = in_chunks(observations, self._budget.chunk), self._budget.workers
        with closing(map_ahead(split, chunks, workers, workers, self._turns)) as results:
            for last, splits, tally in results:
                yield last, splits
                self.tally += tally
                self._progress("separating", self.frames, self._source.expected_frames)
