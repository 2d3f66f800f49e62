"""`stream`: frames are split as they come, by a model that is refitted on another thread.

A new model takes over a fixed number of frames after its fit began, whenever that fit ends. The
results thus depend on the frames alone, and not on the machine's speed.
"""

import os
import threading
from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import closing
from fractions import Fraction
from itertools import chain, islice
from numbers import Integral
from typing import Any

import numpy as np

from rpca_video.arrays import Array
from rpca_video.core.result import Iteration
from rpca_video.core.threads import thread_limit
from rpca_video.errors import InputError, OptionError
from rpca_video.mask.masked_frame import MaskedFrame
from rpca_video.media.convert import conform
from rpca_video.media.frames import Frame, Layout
from rpca_video.media.source import Source, open_source
from rpca_video.options.declared import Options
from rpca_video.pipeline.models.fitter import Fit, Fitter
from rpca_video.pipeline.models.mismatch import FrameCheck
from rpca_video.pipeline.models.saved import open_saved
from rpca_video.pipeline.models.schedule import Schedule
from rpca_video.pipeline.models.separator import Separator
from rpca_video.pipeline.models.single_frames import SeparatedFrame, as_picture, read_frame
from rpca_video.pipeline.starting import Warnings, options_for
from rpca_video.pixels.gaps import Observation
from rpca_video.schedule.budget import plan
from rpca_video.schedule.side_inputs import with_missing

WARM_UP = 100  # frames
_NEEDS_A_RECORDING = ("start", "end", "channel", "slice", "series", "dataset")
# The frames that pass while a fit runs: at 30 a second, they leave one core time to spare.
_LEAST_LAG, _LAG_PER_SAMPLE, _LAG_PER_PIXEL = 5, 0.4, 6e-7
_CANVAS_LAG = 2.5  # times as long, as the samples of a moving camera are registered first


def stream(
    frames: Iterable[Any], *, warm_up: int | None = None, **options: Any
) -> Generator[SeparatedFrame, None, None]:
    """Split the frames of a camera or of any other iterable: one result for each, in order.

    Args:
        frames: Arrays of one shape, (height, width[, 3]) in RGB, and one type. There may be no end.
        warm_up: The number of frames that are held back for the first fit: 100, or fewer if they
            would exceed `memory`. Each later frame is answered before the next is read.
        **options: Those of `separate` that concern the model or the mask, and `scale`, `gray` and
            `missing`. A saved `model` is used from the first frame on, and is never refitted.

    Closing the generator ends its thread.

    Raises:
        InputError, OptionError: With one line that names the cause.
    """
    chosen = options_for("stream", options, _NEEDS_A_RECORDING)
    if warm_up is not None and not (isinstance(warm_up, Integral) and warm_up >= 1):
        raise OptionError(f"warm_up must be a whole number of 1 or more, not {warm_up!r}")
    if chosen.fit_frames == "all" and chosen.window is None:
        raise OptionError("a stream cannot be fitted on all its frames; give fit_frames a number")
    if isinstance(frames, str | os.PathLike):
        raise InputError(f"stream takes frames, not the path {frames}; separate and fit take that")
    if isinstance(frames, np.ndarray) and frames.shape[2:] in ((), (3,), (4,)):
        raise InputError("stream takes all the frames, not one picture; Model.split takes that")
    try:
        return _stream(iter(frames), chosen, 1 if chosen.model else warm_up)
    except TypeError:
        raise InputError(f"stream takes an iterable of frames, not {frames!r}") from None


def _stream(
    frames: Iterator[Any], options: Options, warm_up: int | None
) -> Generator[SeparatedFrame, None, None]:
    held = _hold_back(frames, options, warm_up)
    if not held:
        return
    source, warm_up = _source_of(held, options), len(held)
    layout = source.layout
    converted = _converted(chain(_emptying(held), frames), source)
    with closing(with_missing(converted, layout, options.missing, options.scale)) as observations:
        if options.model:
            splits = _by_saved_model(observations, layout, options)
        else:
            splits = _by_refitted_model(observations, source, options, warm_up)
        with closing(splits):
            for split in splits:
                yield SeparatedFrame(layout, split.frame.pixels, split.background, split.mask)


def _hold_back(frames: Iterator[Any], options: Options, warm_up: int | None) -> list[Array]:
    """Copies, as a camera may fill one buffer again and again."""
    held = [as_picture(frame, "frame 1").copy() for frame in islice(frames, 1)]
    if not held:
        return held
    first = _source_of(held, options)
    if warm_up is None:
        room = options.memory // (2 * first.input_layout.frame_bytes)
        warm_up = max(1, min(WARM_UP, room))
    for number, frame in enumerate(islice(frames, warm_up - 1), 2):
        read_frame(frame, f"frame {number}", first.input_layout)  # to refuse a misfit at once
        held.append(as_picture(frame, f"frame {number}").copy())
    return held


def _source_of(frames: list[Array], options: Options) -> Source:
    """For its layouts, with the black and white that these frames suggest."""
    with open_source(frames, scale=options.scale, gray=options.gray, allow_still=True) as source:
        return source


def _emptying(items: list[Any]) -> Iterator[Any]:
    while items:
        yield items.pop(0)


def _converted(frames: Iterator[Any], source: Source) -> Generator[Frame, None, None]:
    for index, frame in enumerate(frames):
        given, pixels = read_frame(frame, f"frame {index + 1}", source.input_layout)
        yield Frame(conform(pixels, given, source.layout), index, Fraction(index))


def _by_saved_model(
    observations: Iterator[Observation], layout: Layout, options: Options
) -> Generator[MaskedFrame, None, None]:
    warn = Warnings()
    separator, check = open_saved(options, layout, warn), FrameCheck(layout, warn)
    for observation in observations:
        (split,) = separator.split([observation], layout)
        check(split)
        yield split


def _by_refitted_model(
    observations: Iterator[Observation], source: Source, options: Options, warm_up: int
) -> Generator[MaskedFrame, None, None]:
    layout, budget, warn = source.layout, plan(source.layout, None, options, 1), Warnings()
    warn(budget.warning)
    schedule, held = Schedule(layout, budget, options.seed), list(islice(observations, warm_up))
    for observation in held:
        schedule.add(observation)
    with closing(_Refits(source, options, budget.samples, warn)) as refits:
        refits.begin(schedule.take_samples())
        separator = refits.finish()
        for observation in _emptying(held):
            yield from separator.split([observation], layout)
        separator = separator.for_other_frames()
        for observation in observations:
            if refits.is_due(observation):
                separator = refits.finish().for_other_frames()
            (split,) = separator.split([observation], layout)
            schedule.add(observation, split)
            if not refits.is_running() and schedule.is_due():
                refits.begin(schedule.take_samples())
            yield split


class _Refits:
    """Runs one fit at a time, on one thread of its own."""

    def __init__(self, source: Source, options: Options, samples: int, warn: Warnings) -> None:
        self._fitter = Fitter(source, options, samples, self._stop_if_closed)
        self._pixels = source.layout.width * source.layout.height
        self._warn, self._alone = warn, options.threads == 1
        self._executor = ThreadPoolExecutor(1, thread_name_prefix="rpca-video-refit")
        self._closed = threading.Event()
        self._running: Future[Fit] | None = None
        self._takes_over_at = 0  # a frame's index
        self._on_canvas = False  # the latest model

    def begin(self, samples: list[Observation]) -> None:
        lag = _LEAST_LAG + len(samples) * (_LAG_PER_SAMPLE + _LAG_PER_PIXEL * self._pixels)
        lag *= _CANVAS_LAG if self._on_canvas else 1
        self._takes_over_at = samples[-1].frame.index + round(lag)
        self._running = self._executor.submit(self._fit, samples)
        if self._alone:
            self._running.result()

    def is_running(self) -> bool:
        return self._running is not None

    def is_due(self, observation: Observation) -> bool:
        return self.is_running() and observation.frame.index >= self._takes_over_at

    def finish(self) -> Separator:
        assert self._running is not None
        fitted, self._running = self._running.result(), None
        for warning in fitted.warnings:
            self._warn(warning)
        self._on_canvas = fitted.separator.scene.camera is not None
        return fitted.separator

    def close(self) -> None:
        self._closed.set()
        self._executor.shutdown()

    def _fit(self, samples: list[Observation]) -> Fit:
        with thread_limit(1):  # the other cores are the caller's, and no pool outlives the stream
            return self._fitter.fit(samples)

    def _stop_if_closed(self, _: Iteration) -> None:
        if self._closed.is_set():
            raise CancelledError
