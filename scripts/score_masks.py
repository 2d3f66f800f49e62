"""Measure the masks on a labelled dataset, and print the tables of docs/masks.md.

Usage: python scripts/score_masks.py DATASET WORK [--only scores rivals steps]

DATASET holds a folder per sequence, with input/ or input.mp4, and groundtruth/. WORK is the folder
that scripts/train_mask.py filled from it. No sequence is scored by weights that were trained on it.
"""

import argparse
import tempfile
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from statistics import fmean
from typing import Any
from unittest.mock import patch

import cv2
import numpy as np
from benchmarks.measure import markdown_table
from benchmarks.peers import opencv_mask
from mask_training.labelled import folds, sequences

import rpca_video
from rpca_video.arrays import Array
from rpca_video.core.factors import Factors
from rpca_video.core.result import Decomposition, StopReason
from rpca_video.mask.masker import Masker
from rpca_video.mask.network import unpack
from rpca_video.media.convert import to_display
from rpca_video.media.source import open_source

Scores = dict[str, float]
Weights = dict[str, Path]  # for each sequence


def _idle_solver(_matrix: Array, start: Factors, **_: object) -> Decomposition:
    return Decomposition(start, "idle", StopReason.CONVERGED, (), 0, 0, None)


# Each step, and the patches or the options that leave it out.
WITHOUT: dict[str, dict[str, Any]] = {
    "following the camera (`--camera fixed`)": {"camera": "fixed"},
    "the search for a plate: it is the median": {
        "background.objects.finding.first_plate": lambda seen: (np.median(seen.pictures, 0),) * 2
    },
    "hiding covered pixels from the solver": {
        "background.objects.cover.Cover.find": lambda *given: np.zeros_like(given[-1])
    },
    "the solver: it returns its start": {"background.solving.solve": _idle_solver},
    "the network: a threshold decides": {"fitting.Masker": lambda *_: Masker(plain=True)},
    "dropping shadows (`--keep-shadows`)": {"keep_shadows": True},
    "all but the solver (`--plain`)": {"plain": True},
}


def score(dataset: Path, make_masks: Callable[[str, Path, Path], Path]) -> Scores:
    scores = {}
    for truth, clip in sequences(dataset).items():
        with tempfile.TemporaryDirectory() as scratch:
            masks = make_masks(truth.name, clip, Path(scratch))
            scores[truth.name] = rpca_video.evaluate(masks, truth).f_measure
    return scores


def ours(dataset: Path, weights: Weights, changes: dict[str, Any]) -> Scores:
    """`changes` holds options, and replacements for dotted names under `rpca_video.scene`."""
    options = {name: value for name, value in changes.items() if "." not in name}
    patches = {name: value for name, value in changes.items() if "." in name}

    def separate(name: str, clip: Path, scratch: Path) -> Path:
        layers = unpack(dict(np.load(weights[name])))
        with ExitStack() as stack:
            for path, value in {"mask.network.shipped_weights": lambda: layers, **patches}.items():
                stack.enter_context(patch(f"rpca_video.scene.{path}", value))
            return rpca_video.separate(clip, scratch, write="mask", format="npy", **options).folder

    return score(dataset, separate)


def held_out(dataset: Path, work: Path) -> Weights:
    return {
        name: work / f"fold-{index}.npz"
        for index, names in enumerate(folds(dataset))
        for name in names
    }


def opencv(dataset: Path, create: Callable[[], cv2.BackgroundSubtractor]) -> Scores:
    def subtract(_name: str, clip: Path, scratch: Path) -> Path:
        subtractor = create()
        with open_source(clip) as source:
            pictures = (to_display(source.layout, frame.pixels) for frame in source.frames())
            np.save(scratch / "mask.npy", [opencv_mask(subtractor, each) for each in pictures])
        return scratch / "mask.npy"

    return score(dataset, subtract)


def own_scores(dataset: Path, work: Path, default: Scores) -> str:
    rendered = ours(dataset, dict.fromkeys(default, work / "rendered.npz"), {})
    return _by_sequence({"rpca-video": default, "rendered clips alone": rendered})


def rivals(dataset: Path, _work: Path, _default: Scores) -> str:
    peers = {"MOG2": cv2.createBackgroundSubtractorMOG2, "KNN": cv2.createBackgroundSubtractorKNN}
    return _by_sequence({name: opencv(dataset, create) for name, create in peers.items()})


def steps(dataset: Path, work: Path, default: Scores) -> str:
    rows = [["nothing", f"{fmean(default.values()):.3f}", ""]]
    for name, changes in WITHOUT.items():
        scores = ours(dataset, held_out(dataset, work), changes)
        worst = min(scores, key=lambda each: scores[each] - default[each])
        loss = f"{worst}, {default[worst]:.3f} to {scores[worst]:.3f}"
        rows.append([name, f"{fmean(scores.values()):.3f}", loss])
    return markdown_table(["left out", "mean F", "largest loss"], rows)


def _by_sequence(columns: dict[str, Scores]) -> str:
    names = sorted(next(iter(columns.values())), key=str.lower)
    rows = [[name, *(f"{each[name]:.3f}" for each in columns.values())] for name in names]
    means = [f"**{fmean(each.values()):.3f}**" for each in columns.values()]
    return markdown_table(["sequence", *columns], [*rows, ["**mean**", *means]])


SECTIONS = {"scores": own_scores, "rivals": rivals, "steps": steps}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("dataset", type=Path)
    parser.add_argument("work", type=Path)
    parser.add_argument("--only", nargs="+", choices=SECTIONS, default=list(SECTIONS))
    arguments = parser.parse_args()
    dataset, work = arguments.dataset, arguments.work
    if not sequences(dataset):
        parser.error(f"{dataset} holds no folder with a groundtruth/ in it")
    weights = held_out(dataset, work)
    if missing := [path for path in weights.values() if not path.is_file()]:
        parser.error(f"{missing[0]} does not exist; run scripts/train_mask.py first")
    default = ours(dataset, weights, {})
    for name in arguments.only:
        print(SECTIONS[name](dataset, work, default), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
