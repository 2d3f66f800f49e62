"""`stream`: the stages between a caller's frames and that caller."""

import os
from collections.abc import Generator, Iterable, Iterator
from contextlib import closing
from itertools import chain, islice
from numbers import Integral
from typing import Any

import numpy as np

from rpca_video.errors import InputError, OptionError
from rpca_video.media.convert import conform
from rpca_video.media.frames import Frame
from rpca_video.media.source import Source, open_source
from rpca_video.objects.finding import ObjectFinder
from rpca_video.options.declared import Options
from rpca_video.pipeline.single_frames import SeparatedFrame, as_picture, read_frame
from rpca_video.pipeline.stages import Pace, Stages
from rpca_video.pipeline.starting import Warnings, check_options
from rpca_video.schedule.budget import plan
from rpca_video.schedule.given import given_live
from rpca_video.schedule.live import Live
from rpca_video.schedule.side_inputs import with_missing

_Parts = Generator[SeparatedFrame, None, None]


def open_stream(
    frames: Iterable[Any], options: Options, warm_up: int | None, track: bool
) -> _Parts:
    """Refuses a wrong call at once, and reads no frame until a result is asked for."""
    check_options(options)
    if warm_up is not None and not (isinstance(warm_up, Integral) and warm_up >= 1):
        raise OptionError(f"warm_up must be a whole number of 1 or more, not {warm_up!r}")
    if options.fit_frames == "all" and options.window is None:
        raise OptionError("a stream cannot be fitted on all its frames; give fit_frames a number")
    if isinstance(frames, str | os.PathLike):
        raise InputError(f"stream takes frames, not the path {frames}; separate and fit take that")
    if isinstance(frames, np.ndarray) and frames.shape[2:] in ((), (3,), (4,)):
        raise InputError("stream takes all the frames, not one picture; Model.split takes that")
    try:
        return _stream(iter(frames), options, warm_up, track)
    except TypeError:
        raise InputError(f"stream takes an iterable of frames, not {frames!r}") from None


def _stream(frames: Iterator[Any], options: Options, warm_up: int | None, track: bool) -> _Parts:
    if not (first := [as_picture(frame, "frame 1") for frame in islice(frames, 1)]):
        return
    scale, gray, warn = options.scale, options.gray, Warnings()
    with open_source(first, scale=scale, gray=gray, fps=options.fps, allow_still=True) as source:
        layout, converted = source.layout, _converted(chain(first, frames), source)
    with closing(with_missing(converted, layout, options.missing, scale)) as observations:
        if options.model:
            schedule = given_live(observations, layout, options, warn)
        else:
            budget = plan(layout, None, options, 1, live=True)
            warn(budget.warning)
            schedule = Live(source, budget, options, warn).schedule(observations, warm_up)
        needs = ["tracks"] * (track or options.is_about_tracks)
        stages = Stages(layout, ObjectFinder(needs, layout, source.timing, options), Pace(), warn)
        with closing(stages.run(schedule)) as chunks:
            for (found,) in chunks:
                yield SeparatedFrame(layout, found.frame.pixels, found, first[0].dtype)


def _converted(frames: Iterator[Any], source: Source) -> Generator[Frame, None, None]:
    """Copies, as a camera may fill one buffer again and again."""
    for index, frame in enumerate(frames):
        given, pixels = read_frame(frame, f"frame {index + 1}", source.input_layout)
        yield Frame(conform(pixels, given, source.layout), index, index / source.timing.rate)
