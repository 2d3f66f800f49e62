"""The schedule of a file: each window is read once for its samples, and again to be split."""

import logging
from collections.abc import Iterator

from rpca_video.options.declared import Options
from rpca_video.scene.camera.trajectory import misfit_warning
from rpca_video.scene.fitting import Fit
from rpca_video.schedule.fitter import Fitter
from rpca_video.schedule.footage import Footage
from rpca_video.schedule.history import History
from rpca_video.schedule.joins import Joins
from rpca_video.schedule.sampling import Sampler, Window
from rpca_video.schedule.stints import Progress, Schedule, Stint, Warn
from rpca_video.system.memory import release_free_memory

_log = logging.getLogger(__name__)


class Windows:
    def __init__(self, footage: Footage, options: Options, progress: Progress, warn: Warn) -> None:
        self._footage, self._options, self._progress, self._warn = footage, options, progress, warn
        self._fitter = Fitter(
            footage.source, options, footage.budget.samples,
            lambda step: self._progress("fitting", step.iteration, None),
        )  # fmt: skip

    def sampled(self) -> Iterator[Window]:
        source, budget = self._footage.source, self._footage.budget
        sampler = Sampler(source.layout, budget, self._options)
        total = source.expected_frames and min(source.expected_frames, budget.window)
        for done, observation in enumerate(self._footage.first_reading(), 1):
            self._progress("sampling", min(done, budget.window), total)
            if observation.shows_nothing():
                self._warn("some frames are never observed; they get the scene in its mean light")
            yield from sampler.add(observation)
        yield from sampler.finish()

    def fit(self, window: Window) -> Fit:
        self._progress("fitting", 0, None)
        self._warn(window.warning)
        samples, window.samples = window.samples, []
        fit = self._fitter.fit(samples, self._footage.source.layout)
        for warning in fit.warnings:
            self._warn(warning)
        summary = fit.model.summary
        _log.info(
            "Frames %d to %d: rank %d from %d samples, %d iterations%s",
            window.first_frame, window.first_frame + window.frames - 1, summary.rank, len(samples),
            summary.iterations, ", on a canvas" if fit.model.camera else "",
        )  # fmt: skip
        return fit

    def schedule(self, history: History) -> Schedule:
        joins = Joins(history.layout)
        doubtful: list[tuple[int, int]] = []
        for window in self.sampled():
            if history.model and window.after_cut:
                self._warn("the view changes, and model.npz is only that of the longest window")
            self._footage.make_room(window.canvas_bytes)
            if window.trajectory.travels():
                doubtful += window.trajectory.doubtful_spans()
            # One expression, so that a model is freed before the next window is sampled.
            yield self._stint(window, history, joins)
            # Later windows are prepared in the midst of the separating, and count as part of it.
            self._progress = lambda *_: None
        if doubtful:
            self._warn(misfit_warning(doubtful))

    def _stint(self, window: Window, history: History, joins: Joins) -> Stint:
        if history.windows:
            release_free_memory()
        fit = self.fit(window)
        if history.windows:
            release_free_memory()
        history.add(fit.model, window.first_frame, window.frames, fit.decomposition)
        joins.begin(fit.model, window.frames, window.continues)
        frames = map(window.trajectory.posed, self._footage.again(window.frames))
        return Stint(fit.model, frames, window.after_cut, joins.smoothed)
