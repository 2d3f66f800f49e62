"""Footage in memory, with its truth, and the score of masks against that."""

from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import cv2
import numpy as np

from rpca_video.arrays import Array
from rpca_video.evaluation.regions import scored_frames
from rpca_video.media.convert import to_display
from rpca_video.media.source import open_source

OBJECT, UNKNOWN = 255, 170  # CDnet's labels
_MOST_FRAMES = 300


@dataclass(frozen=True)
class Clip:
    frames: Array  # (frames, height, width, 3) uint8 RGB
    truth: Array  # (frames, height, width)

    def __getitem__(self, which: slice) -> "Clip":
        return Clip(self.frames[which].copy(), self.truth[which].copy())


def read_frames(path: Path, numbers: set[int] | None = None) -> Array:
    with open_source(path) as source:
        frames = (f for f in source.frames() if numbers is None or f.index + 1 in numbers)
        return np.array([to_display(source.layout, frame.pixels) for frame in frames])


def read_truth(folder: Path) -> dict[int, Array]:
    scored = scored_frames(next(folder.glob("temporalROI.txt"), None))
    files = {int(path.stem[2:]): path for path in sorted(folder.glob("groundtruth/gt*.png"))}
    return {
        n: cv2.imdecode(np.fromfile(path, np.uint8), 0) for n, path in files.items() if n in scored
    }


@lru_cache(4)
def read_clip(folder: Path) -> Clip:
    """The labelled frames of a sequence, thinned out to a few hundred."""
    truth = read_truth(folder)
    numbers = list(truth)[:: -(-len(truth) // _MOST_FRAMES)]
    frames = read_frames(next(folder.glob("input*")), set(numbers))
    return Clip(frames, np.array([truth[number] for number in numbers]))


def f_measure(masks: Array, truth: Array) -> float:
    """By CDnet's rules."""
    marked, objects = masks > 0, truth == OBJECT
    hits, false = np.count_nonzero(marked & objects), np.count_nonzero(marked & (truth <= 50))
    return 2 * hits / max(1, hits + false + np.count_nonzero(objects))
