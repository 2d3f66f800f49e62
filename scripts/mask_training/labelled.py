"""Examples from real footage with ground truth, beside the backgrounds that the product fits."""

import itertools
import tempfile
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import cv2
import numpy as np

import rpca_video
from mask_training.examples import OBJECT, SCENE, SCENE_OR_SHADOW, SHADOW, UNSCORED, Example
from rpca_video.arrays import Array
from rpca_video.evaluation.regions import scored_frames
from rpca_video.mask.masker import Masker
from rpca_video.mask.noise import Noise
from rpca_video.media.frames import Layout
from rpca_video.pixels.comparison import Comparison, Planes

FOLDS = 3
_MOST_FRAMES = 200


def sequences(dataset: Path) -> dict[Path, Path]:
    """Each folder of truth, and its input."""
    folders = sorted(truth.parent for truth in dataset.glob("*/groundtruth"))
    return {folder: next(folder.glob("input*")) for folder in folders}


def folds(dataset: Path) -> list[list[str]]:
    """The names of the sequences, dealt out in alphabetical order."""
    names = sorted((folder.name for folder in sequences(dataset)), key=str.lower)
    return [names[fold::FOLDS] for fold in range(FOLDS)]


def read_sequence(folder: Path, clip: Path) -> list[Example]:
    scored = scored_frames(next(folder.glob("temporalROI.txt"), None))
    files = {int(path.stem[2:]): path for path in sorted(folder.glob("groundtruth/gt*.png"))}
    labelled = [number for number in files if number in scored]
    wanted = set(labelled[:: -(-len(labelled) // _MOST_FRAMES)])
    numbers, found = itertools.count(1), []

    def record(_masker: Masker, frames: Iterable[tuple[Comparison, Noise]]) -> list[Array]:
        masks = []
        for comparison, noise in frames:
            if (number := next(numbers)) in wanted:
                truth = cv2.imdecode(np.fromfile(files[number], np.uint8), cv2.IMREAD_GRAYSCALE)
                found.append((_compact(comparison), noise, truth))
            masks.append(np.zeros((comparison.layout.height, comparison.layout.width), np.uint8))
        return masks

    with patch.object(Masker, "masks", record), tempfile.TemporaryDirectory() as scratch:
        rpca_video.separate(clip, scratch, write="none", threads=1)
    meanings = np.full(256, UNSCORED, np.uint8)
    has_shadows = any((truth == 50).any() for _, _, truth in found)
    meanings[[0, 50, 255]] = SCENE if has_shadows else SCENE_OR_SHADOW, SHADOW, OBJECT
    return [Example(each, noise, _padded(meanings[truth], each)) for each, noise, truth in found]


def _padded(labels: Array, comparison: Comparison) -> Array:
    shapes = zip(labels.shape, comparison.frame.luma.shape, strict=True)
    return np.pad(labels, [(0, to - now) for now, to in shapes], constant_values=UNSCORED)


def _compact(comparison: Comparison) -> Comparison:
    """With planes of its own, as 8-bit YUV."""

    def compact(planes: Planes) -> Planes:
        chroma = planes.chroma + (128.5 - comparison.neutral)
        return Planes(np.uint8(planes.luma + 0.5), np.uint8(chroma.clip(0, 255)))

    height, width = comparison.frame.luma.shape
    layout = Layout(width, height, "yuv", np.dtype(np.uint8), chroma_step=(2, 2))
    frame, behind = compact(comparison.frame), compact(comparison.background)
    return replace(comparison, layout=layout, frame=frame, background=behind, unknown=None)
