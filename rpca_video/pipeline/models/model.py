"""`fit`, `load_model`, and the `Model` that both return."""

import os
import sys
from contextlib import ExitStack
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import Any

from rpca_video.arrays import Array
from rpca_video.core.threads import thread_count
from rpca_video.media.convert import conform
from rpca_video.media.frames import Frame
from rpca_video.media.source import Source
from rpca_video.options.declared import Options
from rpca_video.pipeline.models.fitter import Fitter
from rpca_video.pipeline.models.mismatch import FrameCheck
from rpca_video.pipeline.models.model_file import read_model, write_model
from rpca_video.pipeline.models.separator import Separator
from rpca_video.pipeline.models.single_frames import (
    SeparatedFrame,
    array_layout,
    read_frame,
    to_array,
)
from rpca_video.pipeline.starting import Input, Progress, Warnings, open_input, options_for
from rpca_video.pixels.gaps import Observation
from rpca_video.schedule.budget import plan
from rpca_video.schedule.footage import Footage
from rpca_video.schedule.windows import Window, find_windows


class Model:
    """One camera's scene, from `fit` or `load_model`. It never changes, so threads may share it."""

    def __init__(self, separator: Separator) -> None:
        self._separator = separator.for_other_frames()
        self._check = FrameCheck(separator.layout, Warnings())

    def __repr__(self) -> str:
        layout, summary = self._separator.layout, self._separator.summary
        return f"<Model of {layout.width}x{layout.height}, rank {summary.rank}, {summary.solver}>"

    @property
    def plate(self) -> Array:
        """The empty scene in its usual light: (height, width), or (height, width, 3) RGB."""
        layout = self._separator.layout
        return to_array(layout, self._separator.plate(layout))

    def split(self, frame: Any) -> SeparatedFrame:
        """Split one frame, of the shape and type of those that the model was fitted on.

        Raises:
            InputError: For any other frame. It says what was expected.
        """
        separator = self._separator
        layout, shown = separator.layout, array_layout(separator.layout)
        given, pixels = read_frame(frame, "the frame", array_layout(separator.input_layout), shown)
        pixels = conform(pixels, given, shown)
        own = Frame(conform(pixels, shown, layout), 0, Fraction(0))
        (split,) = separator.split([Observation(own)], layout)
        self._check(split)
        return SeparatedFrame(layout, pixels, split.background, split.mask)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model for `load_model` and `--model`, in place of any file at `path`."""
        write_model(Path(path), self._separator)


def load_model(path: str | os.PathLike[str]) -> Model:
    """Read what `Model.save` or `--write model` wrote.

    Raises:
        InputError: If the file is not a model, is damaged, or is from a newer version.
    """
    return Model(read_model(Path(path)))


def fit(source: Input, *, progress: Progress | None = None, **options: Any) -> Model:
    """Fit one model on frames spread over a whole recording. No file is written.

    Args:
        source: A path, as for `separate`; or frames that can be indexed, such as an array of
            shape (frames, height, width[, 3]) in RGB. They are read one at a time.
        progress: Called with a stage's name, the steps done, and their total if it is known.
        **options: Those of `separate` that concern the input, the model or the mask.

    Raises:
        InputError, OptionError: With one line that names the cause.
    """
    chosen = replace(options_for("fit", options, ("model", "window")), window=sys.maxsize)
    report, warn = progress or (lambda *_: None), Warnings()
    with open_input(source, chosen) as opened:
        separator = _fit_longest_view(opened, chosen, report, warn)
        for warning in opened.warnings:
            warn(warning)
    return Model(separator)


def _fit_longest_view(
    source: Source, options: Options, progress: Progress, warn: Warnings
) -> Separator:
    budget = replace(
        plan(source.layout, source.expected_frames, options, thread_count()), kept_frames=0
    )
    warn(budget.warning)
    fitter = Fitter(
        source, options, budget.samples, lambda step: progress("fitting", step.iteration, None)
    )
    frames = 0

    def counted(observation: Observation) -> Observation:
        nonlocal frames
        frames += 1
        progress("sampling", frames, source.expected_frames)
        return observation

    with ExitStack() as readings:
        footage = Footage(source, budget, options.missing, options.scale, readings)
        windows = find_windows(
            map(counted, footage.first_reading()), source.layout, budget, options
        )
        longest: Window = max(windows, key=lambda window: window.frames)
    if longest.frames < frames:
        warn(
            f"the view changes, so the model is only that of the longest one: frames "
            f"{longest.first_frame} to {longest.first_frame + longest.frames - 1}"
        )
    fitted = fitter.fit(longest.samples)
    for warning in fitted.warnings:
        warn(warning)
    return fitted.separator
