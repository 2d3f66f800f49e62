"""Each row of the scoreboard: what is run, and how it is measured."""

import csv
import logging
import tempfile
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import cv2
import numpy as np
from benchmarks.peers import opencv_mask
from training.footage import FOLDS, fold_of

import rpca_video
from board.clips import Clip, f_measure, read_clip, read_frames, read_truth
from board.disturbances import DISTURBANCES, pasted
from board.failures import FAILURES
from rpca_video.arrays import Array

Result = tuple[float, tuple[str, ...]]  # the score, and the run's warnings

_DISTURBED = ("highway", "HallAndMonitor", "busStation", "HighwayI")
_DONORS = ("highway", "HallAndMonitor"), ("busStation", "office")  # of each fold
_PEER_WARM_UP = 20  # frames
# The blobs that a frame should have: the fewest, the most, and in which frames.
_COUNTS = {
    "rodent.mp4": (1, 1, range(1, 2001)),
    "fish": (6, 8, None),
    "spheres.mp4": (250, 600, None),
    "piv": (3500, 30_000, None),
    "calcium.tif": (1, 100, None),
    "thermal_possum.npy": (1, 3, range(42, 72)),
    "chimp.avi": (1, 3, None),
}


@dataclass(frozen=True)
class Case:
    family: str
    name: str
    fold: int | None  # that of its footage, if any of it is trained on
    run: Callable[[dict[str, Any]], Result]  # with these options
    quick: bool = True


def all_cases(data: Path) -> Iterator[Case]:
    for family in ("labelled", "hard", "grey", "moving"):
        for folder in _sequences(data / family):
            yield Case(family, folder.name, fold_of(folder.name), partial(_whole, folder))
    for number, path in enumerate(sorted((data / "idle").glob("*.mp4"))):
        fold = fold_of(path.stem)
        donor = data / "labelled" / _DONORS[number % 2][fold or 0]
        yield Case("idle", path.stem, fold, partial(_idle, path))
        yield Case("pasted", path.stem, fold, partial(_pasted, path, donor), number % 2 == 0)
    for name in _DISTURBED:
        for family, disturb in DISTURBANCES.items():
            run = partial(_disturbed, data / "labelled" / name, disturb)
            yield Case(family, name, fold_of(name), run, name in _DISTURBED[: len(FOLDS)])
    for name in _DISTURBED[:3]:
        for how in FAILURES:
            run = partial(_failing, data / "labelled" / name, how)
            yield Case("meant to fail", f"{name}, {how}", fold_of(name), run, False)
    for name, expected in _COUNTS.items():
        yield Case("lab", name, None, partial(_counted, data / "lab" / name, *expected), False)
    for path in sorted(data.glob("tracks/*/input.mp4")):
        yield Case("boxes", path.parent.name, None, partial(_boxes_found, path))
    for folder in _sequences(data / "labelled"):
        for family, run in ("stream", _streamed), ("split", _split):
            yield Case(family, folder.name, fold_of(folder.name), partial(run, folder), False)


def _sequences(family: Path) -> list[Path]:
    return sorted(
        (truth.parent for truth in family.glob("*/groundtruth")), key=lambda p: p.name.lower()
    )


def _separated(input: Path | Array, options: dict[str, Any]) -> tuple[Array, tuple[str, ...]]:
    if options.get("peer"):
        subtractor = cv2.createBackgroundSubtractorMOG2()
        frames = read_frames(input) if isinstance(input, Path) else input
        return np.array([opencv_mask(subtractor, frame) for frame in frames]), ()
    with tempfile.TemporaryDirectory() as scratch:
        run = rpca_video.separate(input, scratch, write="mask", format="npy", **options)
        return np.load(run.folder / "mask.npy"), run.warnings


def _against_files(masks: Array, folder: Path) -> float:
    truth = read_truth(folder)
    return f_measure(np.array([masks[n - 1] for n in truth]), np.array(list(truth.values())))


def _whole(folder: Path, options: dict[str, Any]) -> Result:
    masks, warnings = _separated(next(folder.glob("input*")), options)
    return _against_files(masks, folder), warnings


def _idle(path: Path, options: dict[str, Any]) -> Result:
    masks, warnings = _separated(path, options)
    # Here that is no fault.
    doubts = tuple(line for line in warnings if "nothing was found" not in line)
    masks = masks[_PEER_WARM_UP * bool(options.get("peer")) :]
    return 100 * np.count_nonzero(masks) / masks.size, doubts


def _in_memory(clip: Clip, options: dict[str, Any]) -> Result:
    masks, warnings = _separated(clip.frames, options)
    return f_measure(masks, clip.truth), warnings


def _pasted(host: Path, donor: Path, options: dict[str, Any]) -> Result:
    return _in_memory(pasted(read_frames(host), read_clip(donor)), options)


def _disturbed(folder: Path, disturb: Callable[[Clip], Clip], options: dict[str, Any]) -> Result:
    return _in_memory(disturb(read_clip(folder)[:]), options)


def _failing(folder: Path, how: str, options: dict[str, Any]) -> Result:
    spoil, own = FAILURES[how]
    return _in_memory(spoil(read_clip(folder)[-120:]), options | own)


def _counted(
    path: Path, fewest: int, most: int, frames: range | None, options: dict[str, Any]
) -> Result:
    """The share of the frames that have the right number of blobs."""
    with tempfile.TemporaryDirectory() as scratch:
        end = frames.stop if frames and frames.start == 1 else None
        run = rpca_video.separate(path, scratch, write="objects", end=end, **options)
        with (run.folder / "objects.csv").open() as file:
            counts = Counter(int(row["frame"]) for row in csv.DictReader(file))
    right = [fewest <= counts[number] <= most for number in frames or range(1, run.frames + 1)]
    return float(np.mean(right)), run.warnings


def _boxes_found(path: Path, options: dict[str, Any]) -> Result:
    """The share of a MOTChallenge truth's boxes whose middle is mostly marked."""
    masks, warnings = _separated(path, options)
    truth = np.loadtxt(path.with_name("gt.txt"), delimiter=",", usecols=(0, 2, 3, 4, 5))
    found = []
    for frame, *box in truth:
        (left, top), (right, bottom) = (
            np.add(box[:2], np.multiply(box[2:], share)).clip(0).astype(int) for share in (0.4, 0.6)
        )
        if (middle := masks[int(frame) - 1, top : bottom + 1, left : right + 1]).size:
            found.append(middle.mean() > 127)
    return float(np.mean(found)), warnings


def _with_warnings(make_masks: Callable[[], list[Array]], folder: Path) -> Result:
    said, listener = [], logging.Handler(logging.WARNING)
    listener.emit = lambda record: said.append(record.getMessage())
    logging.getLogger("rpca_video").addHandler(listener)
    try:
        return _against_files(make_masks(), folder), tuple(said)
    finally:
        logging.getLogger("rpca_video").removeHandler(listener)


def _streamed(folder: Path, options: dict[str, Any]) -> Result:
    frames = read_frames(next(folder.glob("input*")))
    return _with_warnings(lambda: [p.mask for p in rpca_video.stream(frames, **options)], folder)


def _split(folder: Path, options: dict[str, Any]) -> Result:
    """Each frame alone, by the model of the whole clip."""
    frames = read_frames(next(folder.glob("input*")))
    model = rpca_video.fit(frames, **options)
    return _with_warnings(lambda: [model.split(frame).mask for frame in frames], folder)
