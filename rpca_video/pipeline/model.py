"""`fit`, and the `Model` that it returns."""

import os
import sys
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import Any

from rpca_video.arrays import Array
from rpca_video.mask.mismatch import FrameCheck
from rpca_video.media.convert import conform
from rpca_video.media.frames import Frame
from rpca_video.objects.finding import ObjectFrame
from rpca_video.options.declared import Options
from rpca_video.pipeline.single_frames import (
    SeparatedFrame,
    array_layout,
    as_picture,
    read_frame,
    to_array,
)
from rpca_video.pipeline.starting import Input, Warnings, check_options, open_input
from rpca_video.pixels.gaps import Observation
from rpca_video.scene.model import SceneModel
from rpca_video.scene.model_file import write_model
from rpca_video.schedule.footage import open_footage
from rpca_video.schedule.stints import Progress
from rpca_video.schedule.windows import Windows


class Model:
    """One camera's scene, from `fit` or `load_model`. It never changes, so threads may share it."""

    def __init__(self, scene: SceneModel) -> None:
        self._scene = scene.for_other_frames()
        self._check = FrameCheck(scene.layout, Warnings())

    def __repr__(self) -> str:
        layout, summary = self._scene.layout, self._scene.summary
        return f"<Model of {layout.width}x{layout.height}, rank {summary.rank}, {summary.solver}>"

    @property
    def plate(self) -> Array:
        """The empty scene in its usual light: (height, width), or (height, width, 3) RGB."""
        layout = self._scene.layout
        return to_array(layout, self._scene.plate(layout))

    def split(self, frame: Any) -> SeparatedFrame:
        """Split one frame, of the shape and type of those that the model was fitted on.

        Raises:
            InputError: For any other frame. It says what was expected.
        """
        scene = self._scene
        layout, shown = scene.layout, array_layout(scene.layout)
        frame = as_picture(frame, "the frame")
        given, pixels = read_frame(frame, "the frame", array_layout(scene.input_layout), shown)
        pixels = conform(pixels, given, shown)
        own = Frame(conform(pixels, shown, layout), 0, Fraction(0))
        (split,) = scene.split([Observation(own)], layout)
        return SeparatedFrame(layout, pixels, ObjectFrame.of(self._check(split)), frame.dtype)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model for `load_model` and `--model`, in place of any file at `path`."""
        write_model(Path(path), self._scene)


def fit_longest_view(input: Input, options: Options, progress: Progress | None) -> Model:
    check_options(options)
    options, warn = replace(options, window=sys.maxsize), Warnings()
    with open_input(input, options) as source, open_footage(source, options, warn) as footage:
        windows = Windows(footage, options, progress or (lambda *_: None), warn)
        longest = max(windows.sampled(), key=lambda window: window.frames)
        if longest.frames < footage.frames_read:
            warn(
                f"the view changes, so the model is only that of the longest one: frames "
                f"{longest.first_frame} to {longest.first_frame + longest.frames - 1}"
            )
        model = windows.fit(longest).model
        for warning in source.warnings:
            warn(warning)
    return Model(model)
