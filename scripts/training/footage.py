"""The real footage that is trained on, in two folds. DATA is laid out as docs/training.md says."""

from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np

from rpca_video.arrays import Array
from rpca_video.evaluation.regions import scored_frames
from rpca_video.media.convert import to_display
from rpca_video.media.source import open_source
from training.examples import OBJECT, SCENE, SCENE_OR_SHADOW, SHADOW, UNSCORED

# Each fold has its share of skies, water, foliage, people and traffic.
FOLDS = (
    {
        "labelled": ("Board", "busStation", "canoe", "CAVIAR2", "highway"),
        "hard": ("bottle", "Curtain", "LightSwitch"),
        "idle": ("clouds_sign", "flag", "leaves_rain", "snow_birch", "surf_rocks"),
    },
    {
        "labelled": ("CaVignal", "Foliage", "HallAndMonitor", "HighwayI", "office", "traffic"),
        "hard": ("birds", "fog", "TimeOfDay"),
        "idle": (
            "clouds_valley", "flashing_lights", "rain_puddle", "river_rapids", "sunrise_fog",
            "trees_park",
        ),
    },
)  # fmt: skip
DRIFTING = ("clouds_sign",)  # the camera moves, so only the whole clip is used, on its canvas
# Frames, from 1, in which these rooms are empty. The spans are model-labelled.
_EMPTY = {
    "Curtain": [*range(1, 1700)],
    "LightSwitch": [*range(400, 740), *range(860, 1200)],
    "TimeOfDay": [*range(1, 1720)],
}
# Only single frames of these serve, as scenery for rendered objects. None is scored.
_PHOTOGRAPHED = (
    "clips/exposure_change.mp4", "clips/junction_720p.mp4", "clips/people_stand_still.mp4",
    "clips/restaurant.mp4", "clips/waving_trees.mp4", "clips/escalator.avi", "field/bear.mp4",
    "field/cuts.mp4", "field/shop.mp4", "lab/tennis.mp4", "moving/tractor.mp4",
)  # fmt: skip


@dataclass(frozen=True)
class Reel:
    """Consecutive frames of one fixed camera."""

    name: str
    pictures: Array  # (frames, height, width, 3) uint8 YCbCr
    labels: Array | None  # None if nothing happens


def fold_of(name: str) -> int | None:
    """None for footage that is never trained on."""
    holds = [any(name in names for names in fold.values()) for fold in FOLDS]
    return holds.index(True) if any(holds) else None


def input_of(data: Path, family: str, name: str) -> Path:
    return (
        data / family / f"{name}.mp4"
        if family == "idle"
        else next((data / family / name).glob("input*"))
    )


def read_labels(folder: Path) -> dict[int, Array]:
    """By frame number, for the frames that are scored."""
    scored = scored_frames(next(folder.glob("temporalROI.txt"), None))
    files = {int(path.stem[2:]): path for path in sorted(folder.glob("groundtruth/gt*.png"))}
    truths = {
        number: cv2.imdecode(np.fromfile(path, np.uint8), cv2.IMREAD_GRAYSCALE)
        for number, path in files.items()
        if number in scored
    }
    meanings = np.full(256, UNSCORED, np.uint8)
    has_shadows = any((truth == 50).any() for truth in truths.values())
    meanings[[0, 50, 255]] = SCENE if has_shadows else SCENE_OR_SHADOW, SHADOW, OBJECT
    labels = {number: meanings[truth] for number, truth in truths.items()}
    return (
        {n: _without_rim(each) for n, each in labels.items()}
        if folder.parent.name == "hard"
        else labels
    )


def read_reel(data: Path, family: str, name: str) -> Reel:
    path = input_of(data, family, name)
    if family == "idle" or name in _EMPTY:
        return Reel(name, _pictures(path, set(_EMPTY.get(name, ()))), None)
    labels = read_labels(data / family / name)
    return Reel(name, _pictures(path, set(labels)), np.array(list(labels.values())))


def read_photographs(data: Path) -> list[Array]:
    photographs = []
    for name in _PHOTOGRAPHED:
        with open_source(data / name) as source:
            frames = min(source.expected_frames or 1, 250)
        numbers = np.linspace(1, frames, 12 if "cuts" in name else 3).astype(int)
        photographs += list(_pictures(data / name, set(numbers.tolist())))
    return photographs


def _pictures(path: Path, numbers: set[int]) -> Array:
    """All the frames, if no `numbers` are given."""
    with open_source(path, end=max(numbers, default=None)) as source:
        frames = (each for each in source.frames() if not numbers or each.index + 1 in numbers)
        pictures = (to_display(source.layout, frame.pixels) for frame in frames)
        return np.array([cv2.cvtColor(p, cv2.COLOR_RGB2YCrCb)[..., [0, 2, 1]] for p in pictures])


def _without_rim(labels: Array) -> Array:
    """These outlines are coarse."""
    objects = np.uint8(labels == OBJECT)
    rim = cv2.dilate(objects, np.ones((5, 5))) > cv2.erode(objects, np.ones((3, 3)))
    return np.where(rim, np.uint8(UNSCORED), labels)
