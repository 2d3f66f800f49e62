"""Examples from whole real clips, beside the backgrounds that the product fits to them."""

import itertools
import tempfile
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import numpy as np

import rpca_video
from rpca_video.arrays import Array
from rpca_video.mask.masker import Masker
from rpca_video.mask.noise import Noise
from rpca_video.media.frames import Layout
from rpca_video.pixels.comparison import Comparison, Planes
from training.examples import UNSCORED, Example
from training.footage import input_of, read_labels

_MOST_FRAMES, _IDLE_STRIDE = 130, 6


def read_sequence(data: Path, family: str, name: str) -> list[Example]:
    labels = {} if family == "idle" else read_labels(data / family / name)
    wanted = set(list(labels)[:: len(labels) // _MOST_FRAMES + 1])
    numbers, found = itertools.count(1), []

    def record(
        _masker: Masker, frames: Iterable[tuple[Comparison, Noise]]
    ) -> list[tuple[Array, float]]:
        masks = []
        for comparison, noise in frames:
            masks.append(np.zeros((comparison.layout.height, comparison.layout.width), np.uint8))
            number = next(numbers)
            if number in wanted or (not labels and number % _IDLE_STRIDE == 0):
                truth = labels.get(number, masks[-1])
                margins = np.subtract(comparison.frame.luma.shape, truth.shape)
                truth = np.pad(truth, [(0, each) for each in margins], constant_values=UNSCORED)
                found.append(_compact(Example(comparison, noise, truth)))
        return [(mask, 0) for mask in masks]

    with patch.object(Masker, "masks", record), tempfile.TemporaryDirectory() as scratch:
        rpca_video.separate(input_of(data, family, name), scratch, write="none", threads=1)
    return found


def _compact(example: Example) -> Example:
    """With planes of its own, as 8-bit YUV."""

    def compact(planes: Planes) -> Planes:
        chroma = planes.chroma + (128.5 - example.comparison.neutral)
        return Planes(np.uint8(planes.luma + 0.5), np.uint8(chroma.clip(0, 255)))

    height, width = example.labels.shape
    layout = Layout(width, height, "yuv", np.dtype(np.uint8), chroma_step=(2, 2))
    comparison = example.with_planes(compact).comparison
    return replace(example, comparison=replace(comparison, layout=layout, unknown=None))
