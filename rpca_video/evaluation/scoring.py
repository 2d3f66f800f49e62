"""`evaluate`: score results against ground truth."""

import json
import logging
import os
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np

from rpca_video.arrays import Array
from rpca_video.errors import InputError
from rpca_video.evaluation.counts import Counts
from rpca_video.evaluation.layouts import Place, pair_up
from rpca_video.evaluation.masks import MaskComparison
from rpca_video.evaluation.plates import plate_metrics
from rpca_video.evaluation.regions import size_of
from rpca_video.evaluation.scores import Evaluation, VideoScore
from rpca_video.media.convert import to_display
from rpca_video.media.failures import reading
from rpca_video.media.reader import list_some
from rpca_video.media.source import open_source

_log = logging.getLogger(__name__)


def evaluate(
    result: str | os.PathLike[str],
    truth: str | os.PathLike[str],
    *,
    progress: Callable[[str, int, int | None], None] | None = None,
) -> Evaluation:
    """Score one result, or a tree of them, by CDnet's rules for masks and SBMnet's for plates.

    `truth` is a folder with `groundtruth/` or `background.png`, or a tree of such folders. Either
    argument may also name the masks themselves. `progress("scoring", done, total)` counts videos.
    With a MOTChallenge `gt.txt` for `truth`, the tracks are scored.
    Raises `InputError` if masks and truth differ in size or number.
    """
    files = (Path(truth, name) for name in ("", "gt.txt", "gt/gt.txt"))
    boxes = next((f for f in files if f.suffix.lower() in (".txt", ".csv") and f.is_file()), None)
    if boxes and (boxes == Path(truth) or not Path(truth, "groundtruth").exists()):
        from rpca_video.evaluation.tracks import score_tracks  # SciPy is slow to import

        frames, metrics = score_tracks(Path(result), boxes)
        return Evaluation((VideoScore(Path(result).absolute().name, frames, Counts(), metrics),))
    pairing = pair_up(Path(result), Path(truth))
    missing = [place.name for place in pairing.without_result]
    if missing:
        _log.warning("left out of the means, as they have no result: %s", list_some(missing))
    if unscored := [place.name for place in pairing.without_truth]:
        _log.warning("not scored, as they have no truth: %s", list_some(unscored))
    videos: list[VideoScore] = []
    for pair in pairing.pairs:
        if progress:
            progress("scoring", len(videos), len(pairing.pairs))
        with reading(pair[1].name):
            videos.append(_score(*pair))
    return Evaluation(tuple(videos), tuple(missing))


def _score(result: Place, truth: Place) -> VideoScore:
    counts, frames = Counts(), 0
    metrics: dict[str, float] = {}
    if truth.masks and result.masks:
        counts, frames = MaskComparison(result, truth).count()
        metrics |= counts.metrics()
    if truth.plate and result.plate:
        metrics |= _compare_plates(result.plate, truth.plate)
    if not metrics:
        lacking = "masks" if truth.masks else "background.png"
        raise InputError(f"{result.folder or result.masks} has no {lacking} to score")
    if truth.masks and not result.masks:
        _log.warning("%s has no masks, so only its plate is scored", result.folder)
    return VideoScore(truth.name, frames, counts, metrics)


def _compare_plates(plate_path: Path, truth_path: Path) -> dict[str, float]:
    plate, truth = _read_plate(plate_path), _read_plate(truth_path)
    with suppress(OSError, ValueError, LookupError, TypeError):
        stored = json.loads(plate_path.with_name("run.json").read_bytes())["input"]
        if (stored["height"], stored["width"]) == truth.shape[:2] != plate.shape[:2]:
            plate = cv2.resize(plate, truth.shape[1::-1])  # the input's pixels were not square
    if plate.shape != truth.shape:
        raise InputError(f"{plate_path} is {size_of(plate)} but {truth_path} is {size_of(truth)}")
    return plate_metrics(plate, truth)


def _read_plate(path: Path) -> Array:
    with open_source(path, allow_still=True) as source, closing(source.frames()) as frames:
        layout = source.layout
        if layout.dtype.kind == "u":
            # Levels probed from each picture would stretch the two differently.
            layout = replace(layout, black=0.0, white=float(np.iinfo(layout.dtype).max))
        return to_display(layout, next(frames).pixels)
