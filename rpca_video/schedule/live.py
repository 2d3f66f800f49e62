"""The schedule of a stream: its model is refitted on another thread while the frames pass.

A new model takes over a fixed number of frames after its fit began, whenever that fit ends. The
results thus depend on the frames alone, and not on the machine's speed.
"""

import threading
from collections.abc import Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from dataclasses import replace
from itertools import islice

import cv2
import numpy as np

from rpca_video.core.result import Iteration
from rpca_video.core.threads import thread_limit
from rpca_video.mask.masked_frame import MaskedFrame
from rpca_video.media.levels import relevelled
from rpca_video.media.source import Source
from rpca_video.options.declared import Options
from rpca_video.pixels.gaps import Observation
from rpca_video.scene.camera.poses import distance, overlap
from rpca_video.scene.fitting import Fit
from rpca_video.schedule.budget import Budget
from rpca_video.schedule.fitter import Fitter
from rpca_video.schedule.sampling import Sampler, Window
from rpca_video.schedule.stints import Schedule, Stint, Warn
from rpca_video.system.memory import release_free_memory

WARM_UP = 100  # frames
_GROWTH = 1.3  # a young model is refitted whenever this many times as many frames have been seen
_LONGEST_INTERVAL = 900  # frames
_MOST_FOREGROUND = 15.0  # summed shares of the frame; a change of light first shows as foreground
_RECENT_STEP = 3  # the latest frames show a light that the samples may not have
# The frames that pass while a fit runs: at 30 a second, they leave one core time to spare.
_LEAST_LAG, _LAG_PER_SAMPLE, _LAG_PER_PIXEL = 5, 0.4, 6e-7
_CANVAS_LAG = 2.5  # times as long, as the samples of a moving camera are registered first
# A camera this far from every view of the model, in frames, gets a quick fit of its surroundings.
_NEW_VIEW, _QUICK_SAMPLES = 0.06, 24


class Live:
    def __init__(self, source: Source, budget: Budget, options: Options, warn: Warn) -> None:
        self._layout, self._budget, self._options, self._warn = source.layout, budget, options, warn
        self._fitter = Fitter(source, options, budget.samples, self._stop_if_closed)
        self._sampler = Sampler(source.layout, budget, options)
        self._executor = ThreadPoolExecutor(1, thread_name_prefix="rpca-video-refit")
        self._closed, self._ended = threading.Event(), False
        self._running: Future[Fit] | None = None
        self._wait = 0  # frames until the running fit takes over
        self._fitted: Window | None = None  # as it was when the latest fit began
        self._views = np.eye(3)[None]  # the poses of its samples
        self._foreground, self._on_canvas, self._cut = 0.0, False, False

    def schedule(self, observations: Iterator[Observation], warm_up: int | None) -> Schedule:
        try:
            held = list(islice(observations, warm_up or min(WARM_UP, self._budget.held_frames)))
            self._layout = relevelled(self._layout, [each.frame.pixels for each in held])
            self._sampler = Sampler(self._layout, self._budget, self._options)
            ended = [window for each in held for window in self._sampler.add(each)]
            for window in (*ended, *self._sampler.catch_up(), self._sampler.sampled()):
                self._begin(window, window.samples)
                frames = (window.trajectory.posed(held.pop(0)) for _ in range(window.frames))
                model = self._finish().model
                yield Stint(model, frames, window.after_cut)
            del ended, window
            while not self._ended:
                cut, self._cut = self._cut, False
                yield Stint(
                    model.for_other_frames(), self._until_due(observations), cut, self._note
                )
                if not self._ended:
                    del model
                    model = self._finish().model
        finally:
            self._closed.set()
            self._executor.shutdown()

    def _until_due(self, observations: Iterator[Observation]) -> Iterator[Observation]:
        for observation in observations:
            self._cut |= any(self._sampler.add(observation)) and self._window.after_cut
            yield observation
            self._wait -= 1
            if self._running is None:
                self._refit_if_due(observation)
            elif self._wait <= 0:
                return
        self._ended = True

    def _note(self, masked: MaskedFrame) -> MaskedFrame:
        self._foreground += cv2.countNonZero(masked.mask) / masked.mask.size
        return masked

    @property
    def _window(self) -> Window:
        assert self._sampler.window
        return self._sampler.window

    def _refit_if_due(self, latest: Observation) -> None:
        now, then = self._window, self._fitted
        assert then
        pose, is_new = now.trajectory.pose, now.first_frame != then.first_frame
        departs = now.trajectory.travels() and (
            is_new or distance(self._views, pose).min() > _NEW_VIEW
        )
        interval = _LONGEST_INTERVAL if now.continues else (_GROWTH - 1) * then.frames
        is_old = now.frames - then.frames >= min(interval, _LONGEST_INTERVAL)
        if not (is_new or departs or is_old or self._foreground >= _MOST_FOREGROUND):
            return
        recent = [*self._sampler.follower.waiting] or [latest]
        window = self._sampler.sampled()
        probes = [each.frame.pixels for each in (*window.samples[-8::2], *recent[::_RECENT_STEP])]
        if (layout := relevelled(self._layout, probes, keep_if_near=True)) != self._layout:
            # To the follower, the frames have been all black or all white.
            self._layout, self._sampler = layout, Sampler(layout, self._budget, self._options)
            for observation in recent:
                self._sampler.add(observation)
            self._sampler.catch_up()
            window, recent = self._sampler.sampled(), []
        samples = window.samples
        if departs and window.trajectory.travels():
            shares = overlap(np.linalg.inv(pose) @ np.array([each.pose for each in samples]))
            near = [each for each, share in zip(samples, shares, strict=True) if share > 0.1]
            self._begin(window, near[:: -max(1, len(near) // _QUICK_SAMPLES)][::-1] or samples)
            self._wait = _LEAST_LAG
            return
        step = 1 if len(samples) < len(recent) else _RECENT_STEP
        later = (
            each for each in recent[::-step][::-1] if each.frame.index > samples[-1].frame.index
        )
        self._begin(window, samples + [replace(e, pose=window.trajectory.pose) for e in later])

    def _begin(self, window: Window, samples: list[Observation]) -> None:
        self._warn(window.warning)
        pixels = self._layout.width * self._layout.height
        lag = _LEAST_LAG + len(samples) * (_LAG_PER_SAMPLE + _LAG_PER_PIXEL * pixels)
        self._wait = round(lag * (_CANVAS_LAG if self._on_canvas else 1))
        self._fitted, self._foreground = replace(window, samples=[]), 0.0
        self._views = np.array([sample.pose for sample in samples])
        self._running = self._executor.submit(self._fit, samples)
        if self._options.threads == 1:
            self._running.result()

    def _fit(self, samples: list[Observation]) -> Fit:
        with thread_limit(1):  # the other cores are the caller's, and no pool outlives the stream
            fit = self._fitter.fit(samples, self._layout)
        release_free_memory()
        return fit

    def _finish(self) -> Fit:
        assert self._running
        fit, self._running = self._running.result(), None
        for warning in fit.warnings:
            self._warn(warning)
        self._on_canvas = fit.model.camera is not None
        return fit

    def _stop_if_closed(self, _: Iteration) -> None:
        if self._closed.is_set():
            raise CancelledError
