"""Score `fit` with `split`, and `stream`, beside `separate`, for the table of docs/python.md.

DATASET holds a folder per sequence, with input/ or input.mp4, and groundtruth/. WORK is the folder
that scripts/train_mask.py filled from it. With it, no sequence is scored by weights that were
trained on it; without it, the shipped weights are used.
"""

import argparse
import sys
import tempfile
from pathlib import Path
from statistics import fmean
from unittest.mock import patch

import numpy as np
from benchmarks.measure import markdown_table
from mask_training.labelled import sequences
from score_masks import held_out

import rpca_video
from rpca_video.arrays import Array
from rpca_video.mask import network
from rpca_video.media.convert import to_rgb
from rpca_video.media.source import open_source

COLUMNS = ("`separate`", "`stream`", "`separate`, second half", "`split`, second half")


def read_frames(clip: Path) -> list[Array]:
    with open_source(clip) as source:
        return [to_rgb(source.layout, frame.pixels) for frame in source.frames()]


def f_measure(masks: list[Array], first_frame: int, truth: Path) -> float:
    """Of the masks of the frames from this number on."""
    with tempfile.TemporaryDirectory() as scratch:
        np.save(Path(scratch, "mask.npy"), masks)
        record = f'{{"options": {{"start": 1}}, "windows": [{{"first_frame": {first_frame}}}]}}'
        Path(scratch, "run.json").write_text(record, encoding="ascii")
        return rpca_video.evaluate(scratch, truth).f_measure


def scores(truth: Path, clip: Path) -> list[float]:
    frames = read_frames(clip)
    half = len(frames) // 2
    with tempfile.TemporaryDirectory() as scratch:
        rpca_video.separate(clip, scratch, write="mask", format="npy")
        separated = list(np.load(Path(scratch, "mask.npy")))
    model = rpca_video.fit(frames[:half])
    return [
        f_measure(separated, 1, truth),
        f_measure([part.mask for part in rpca_video.stream(frames)], 1, truth),
        f_measure(separated[half:], half + 1, truth),
        f_measure([model.split(frame).mask for frame in frames[half:]], half + 1, truth),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("dataset", type=Path, metavar="DATASET")
    parser.add_argument("work", type=Path, metavar="WORK", nargs="?")
    arguments = parser.parse_args()
    dataset, work = arguments.dataset, arguments.work
    if not sequences(dataset):
        parser.error(f"{dataset} holds no folder with a groundtruth/ in it")
    weights = held_out(dataset, work) if work else {}
    if missing := [path for path in weights.values() if not path.is_file()]:
        parser.error(f"{missing[0]} does not exist; run scripts/train_mask.py first")
    rows = {}
    for truth, clip in sequences(dataset).items():
        own = weights.get(truth.name)
        layers = network.unpack(dict(np.load(own))) if own else network.shipped_weights()
        with patch.object(network, "shipped_weights", lambda layers=layers: layers):
            rows[truth.name] = scores(truth, clip)
        print(truth.name, *(f"{score:.3f}" for score in rows[truth.name]), file=sys.stderr)
    rows["**mean**"] = [fmean(column) for column in zip(*rows.values(), strict=True)]
    cells = [[name, *(f"{score:.3f}" for score in row)] for name, row in rows.items()]
    print(markdown_table(["sequence", *COLUMNS], cells))


if __name__ == "__main__":
    main()
