"""Train the mask network. It needs the `train` extra.

Usage: python scripts/train_mask.py WORK [DATASET]

DATASET holds a folder per sequence, with input/ or input.mp4, and groundtruth/. WORK receives the
examples and these weights; whatever is there already is kept, so a run can be resumed.

  rendered.npz   trained on rendered clips alone
  fold-N.npz     then on DATASET without its fold N, for scripts/score_masks.py
  weights.npz    then on all of DATASET; copy it to rpca_video/mask/
"""

import argparse
import functools
import pickle
from collections.abc import Callable
from pathlib import Path

import cv2
import numpy as np
import torch
from mask_training.examples import Example
from mask_training.labelled import folds, read_sequence, sequences
from mask_training.rendering.chance import Chance
from mask_training.rendering.clips import render_clip
from mask_training.training import random_weights, train
from mask_training.variations import refilmed, varied

from rpca_video.arrays import Array
from rpca_video.core.threads import thread_limit

_CLIPS_PER_FILE = 500
_FIRST_RATE, _SECOND_RATE = 4e-3, 1.5e-3
_REAL_SHARE = 0.3


def kept(path: Path, make: Callable[[], list[Example]]) -> list[Example]:
    if not path.exists():
        print(f"making {path.name}", flush=True)
        path.with_suffix(".part").write_bytes(pickle.dumps(make()))
        path.with_suffix(".part").replace(path)
    return pickle.loads(path.read_bytes())


def trained(path: Path, make: Callable[[], dict[str, Array]]) -> dict[str, Array]:
    if not path.exists():
        print(f"training {path.name}", flush=True)
        np.savez(path, **{name: np.float16(array) for name, array in make().items()})
    return dict(np.load(path))


def rendered_examples(work: Path, seed: int, clips: int) -> list[Example]:
    def render(first: int) -> list[Example]:
        numbers = range(first, first + _CLIPS_PER_FILE)
        return [example for number in numbers for example in render_clip(seed, number)]

    return [
        example
        for first in range(0, clips, _CLIPS_PER_FILE)
        for example in kept(work / f"rendered-{first}.pickle", functools.partial(render, first))
    ]


def mixture(seed: int, rendered: list[Example], real: list[list[Example]]) -> Callable[[], Example]:
    """Each real sequence is drawn as often as any other."""
    chance = Chance(seed, len(real))

    def draw() -> Example:
        if real and chance.happens(_REAL_SHARE):
            frames = real[chance.whole(0, len(real) - 1)]
            return refilmed(chance, frames[chance.whole(0, len(frames) - 1)])
        return varied(chance, rendered[chance.whole(0, len(rendered) - 1)])

    return draw


def run(arguments: argparse.Namespace) -> None:
    work, dataset, seed = arguments.work, arguments.dataset, arguments.seed
    work.mkdir(parents=True, exist_ok=True)
    rendered = rendered_examples(work, seed, arguments.clips)
    draw = mixture(seed, rendered, [])
    first = functools.partial(train, random_weights(seed), draw, arguments.steps, _FIRST_RATE)
    start = trained(work / "rendered.npz", first)
    if not dataset:
        return
    real = {
        folder.name: kept(
            work / f"{folder.name}.pickle", functools.partial(read_sequence, folder, clip)
        )
        for folder, clip in sequences(dataset).items()
    }
    held_out = {f"fold-{index}": names for index, names in enumerate(folds(dataset))}
    for name, unseen in {"weights": [], **held_out}.items():
        draw = mixture(seed, rendered, [real[each] for each in real if each not in unseen])
        second = functools.partial(train, start, draw, arguments.real_steps, _SECOND_RATE)
        trained(work / f"{name}.npz", second)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("work", type=Path)
    parser.add_argument("dataset", type=Path, nargs="?")
    parser.add_argument("--clips", type=int, default=10_000, help="rendered clips")
    parser.add_argument("--steps", type=int, default=28_000, help="on rendered clips alone")
    parser.add_argument("--real-steps", type=int, default=4500, help="with DATASET")
    parser.add_argument("--seed", type=int, default=0)
    # One thread is as quick for a network this small, and gives the same weights every time.
    cv2.setNumThreads(1)
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    with thread_limit(1):
        run(parser.parse_args())


if __name__ == "__main__":
    main()
