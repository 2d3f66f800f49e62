"""Train the judge and the mask network; see docs/training.md. It needs the `train` extra.

Usage: python scripts/train.py WORK DATA [--only STAGE...]

WORK receives the examples, the checkpoints and the weights. Whatever is there already is kept, so
a run can be resumed, and two runs with `--only` can share the work.

  NETWORK-rendered.npz   trained on rendered clips alone; only a start for the others
  NETWORK-fold-N.npz     then on the real footage without its fold N, for scripts/scoreboard.py
  NETWORK.npz            or on all of it; copy these two to rpca_video/network/
"""

import argparse
import pickle
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache, cached_property, partial
from pathlib import Path
from typing import TypeVar
from unittest.mock import patch

import cv2
import numpy as np
import torch
from training import judge_loss, mask_loss
from training.examples import Clip, Example
from training.footage import DRIFTING, FOLDS, Reel, read_photographs, read_reel
from training.gradients import folded, normalised
from training.hosted import creeping_clip, fitted_clip, judged_clip, rare_clip
from training.labelled import read_sequence
from training.optimising import Loss, Stage, random_weights, train
from training.rendering.chance import Chance
from training.rendering.clips import render_clip
from training.rendering.counterexamples import (
    blatant_world,
    dark_field_world,
    drawn_world,
    lanes_world,
    shaded_world,
    soft_world,
    tinted_world,
)
from training.rendering.resting import blocked_world, lettered_world, parking_world
from training.rendering.worlds import fluorescence, laser_sheet
from training.variations import refilmed, varied

from rpca_video.arrays import Array
from rpca_video.core.threads import thread_limit
from rpca_video.network import sparse

_Item = TypeVar("_Item")
_CLIPS_PER_FILE = 250
_STAGES = {
    "judge-rendered": Stage(10_000, 2.5e-3),
    "judge-real": Stage(5000, 1.5e-3),
    "judge": Stage(6500, 1.1e-3),
    "mask-rendered": Stage(48_000, 3e-3, 1e-3, most_inputs=64),
    "mask-real": Stage(18_000, 1.4e-3, 2e-4, most_inputs=64),
    "mask-short": Stage(3000, 6e-4, most_inputs=64),
    "mask-long": Stage(19_500, 7e-4, most_inputs=64),
}
# Each of the last two runs drops a plain object here and there, and their mean does not.
_BLEND = {"mask-short": 0.4, "mask-long": 0.6}
_RENDERED_CLIPS, _JUDGED_CLIPS, _FITTED_CLIPS = 8000, 2000, 750  # the last two for each fold
_RARE_CLIPS, _CREEPING_CLIPS = 750, 250
# Each kind's first seed, its number of clips, and its world.
_SPECIAL = {
    "blatant": (_RENDERED_CLIPS, 750, blatant_world),
    "tinted": (2 * _RENDERED_CLIPS, 500, tinted_world),
    "lanes": (3 * _RENDERED_CLIPS, 500, lanes_world),
    "soft": (4 * _RENDERED_CLIPS, 250, soft_world),
    "tracers": (5 * _RENDERED_CLIPS, 250, lambda chance, _: laser_sheet(chance)),
    "parking": (6 * _RENDERED_CLIPS, 1000, parking_world),
    "blocked": (7 * _RENDERED_CLIPS, 250, blocked_world),
    "shaded": (8 * _RENDERED_CLIPS, 500, shaded_world),
    "lettered": (9 * _RENDERED_CLIPS, 500, lettered_world),
    "dark-field": (10 * _RENDERED_CLIPS, 500, dark_field_world),
    "cells": (11 * _RENDERED_CLIPS, 250, lambda chance, _: fluorescence(chance)),
    "drawn": (12 * _RENDERED_CLIPS, 1000, drawn_world),
}
_JUDGED_KINDS = {"blatant": 1.5, "tinted": 3, "lanes": 3, "soft": 1.2, "parking": 4.5, "blocked": 1}
_GUSTS = 0.18  # the share of whole clips' examples that are bent by one
_RENDERED_KINDS = {
    "rendered": 28, "rare": 9, "blatant": 8, "creeping": 3, "tinted": 2, "lanes": 3, "soft": 2,
    "tracers": 2, "shaded": 3, "lettered": 3,
}  # fmt: skip
_REAL_KINDS = {"short": 22, "whole": 28}
_LAST_KINDS = {"dark-field": 10, "drawn": 12, "cells": 3, "blocked": 2}


def kept(path: Path, make: Callable[[], _Item]) -> _Item:
    if not path.exists():
        print(f"making {path.name}", flush=True)
        path.with_suffix(".part").write_bytes(pickle.dumps(make()))
        path.with_suffix(".part").replace(path)
    return pickle.loads(path.read_bytes())


class Training:
    def __init__(self, work: Path, data: Path, seed: int, share: float) -> None:
        self.work, self.data, self.seed, self.share = work, data, seed, share

    def clips(self, name: str, count: int, make: Callable[[int], Clip], use: str) -> list[Clip]:
        """With only what is of `use` to one network, as all would not fit in memory twice."""
        count, found = max(2, round(self.share * count)), []
        for first in range(0, count, _CLIPS_PER_FILE):
            numbers = range(first, min(first + _CLIPS_PER_FILE, count))
            some = kept(self.work / f"{name}-{first}.pickle", partial(list, map(make, numbers)))
            unused = {"examples": []} if use == "judge" else {"samples": None, "labels": None}
            found += [replace(clip, **unused) for clip in some]
        return found

    @cached_property
    def photographs(self) -> list[Array]:
        return kept(self.work / "photographs.pickle", partial(read_photographs, self.data))

    @cache  # noqa: B019  One of these lives as long as the process.
    def rendered(self, use: str) -> list[Clip]:
        render = partial(render_clip, self.seed, photographs=self.photographs)
        return self.clips("rendered", _RENDERED_CLIPS, render, use)

    def weights(
        self, stage: str, unseen: int | None, start: Callable[[], dict[str, Array]], loss: Loss
    ) -> dict[str, Array]:
        path = self.work / f"{_name(stage, unseen)}.npz"
        if not path.exists():
            plan = _STAGES[stage]._replace(steps=max(2, round(self.share * _STAGES[stage].steps)))
            begun = start()
            print(f"training {path.stem}", flush=True)
            found = train(begun, loss, plan, path.with_suffix(".checkpoint"))
            np.savez(path, **{layer: np.float16(array) for layer, array in found.items()})
        return dict(np.load(path))

    def judge_rendered(self) -> dict[str, Array]:
        def loss(parameters: dict[str, torch.Tensor], step: int) -> torch.Tensor:
            chance = Chance(self.seed, 1, step)
            return judge_loss.loss(
                parameters, chance, partial(chance.one_of, self.rendered("judge"))
            )

        start = partial(random_weights, judge_loss.SHAPES, self.seed)
        return self.weights("judge-rendered", None, start, loss)

    def mask_rendered(self) -> dict[str, Array]:
        def loss(parameters: dict[str, torch.Tensor], step: int) -> torch.Tensor:
            return mask_loss.loss(
                parameters, partial(self._example, Chance(self.seed, 2, step), {}, [])
            )

        start = normalised(random_weights(mask_loss.SHAPES, self.seed), mask_loss.COARSE)
        return self.weights("mask-rendered", None, lambda: start, loss)

    def _example(self, chance: Chance, kinds: Mapping[str, float], folds: list[int]) -> Example:
        kind = chance.pick({**_RENDERED_KINDS, **kinds})
        if kind in _REAL_KINDS:
            clips, whole = self.fitted(chance.one_of(folds))
            if kind == "whole":
                return refilmed(chance, chance.one_of(chance.one_of(whole)), _GUSTS)
        elif kind == "rendered":
            clips = self.rendered("mask")
        else:
            clips = self.rare.get(kind) or self.special(kind, "mask")
        alone = {"creeping": 200, "rare": 12}.get(kind, 28)
        return varied(chance, chance.one_of(chance.one_of(clips).examples), alone)

    @cache  # noqa: B019
    def reels(self, fold: int) -> list[Reel]:
        names = [(family, name) for family, names in FOLDS[fold].items() for name in names]
        return [read_reel(self.data, *each) for each in names if each[1] not in DRIFTING]

    @cache  # noqa: B019
    def judged(self, fold: int) -> list[Clip]:
        def make(number: int) -> Clip:
            chance = Chance(self.seed, 3, fold, number)
            return judged_clip(chance, self.reels(fold), self.photographs)

        return self.clips(f"judged-{fold}", _JUDGED_CLIPS, make, "judge")

    @cache  # noqa: B019
    def fitted(self, fold: int) -> tuple[list[Clip], list[list[Example]]]:
        """Short clips, and whole ones. Their judge has not seen them, as with a user's footage."""

        def make(number: int) -> Clip:
            chance = Chance(self.seed, 4, fold, number)
            return fitted_clip(chance, self.reels(fold), self.photographs)

        judge = sparse.unpack(self.judge(fold, 1))
        with patch.object(sparse, "shipped_weights", lambda _: judge):
            whole = [
                kept(self.work / f"{name}.pickle", partial(read_sequence, self.data, family, name))
                for family in ("labelled", "idle")
                for name in FOLDS[fold][family]
            ]
            return self.clips(f"fitted-{fold}", _FITTED_CLIPS, make, "mask"), whole

    @cached_property
    def rare(self) -> dict[str, list[Clip]]:
        def fitted(name: str, count: int, make: Callable[..., Clip], seed: int) -> list[Clip]:
            return self.clips(
                name, count, lambda n: make(Chance(self.seed, seed, n), self.photographs), "mask"
            )

        judge = sparse.unpack(self.judge_rendered())
        with patch.object(sparse, "shipped_weights", lambda _: judge):
            return {
                "rare": fitted("rare", _RARE_CLIPS, rare_clip, 7),
                "creeping": fitted("creeping", _CREEPING_CLIPS, creeping_clip, 9),
            }

    @cache  # noqa: B019
    def special(self, name: str, use: str) -> list[Clip]:
        first, count, world = _SPECIAL[name]

        def make(number: int) -> Clip:
            return render_clip(self.seed, first + number, self.photographs, world)

        return self.clips(name, count, make, use)

    def judge(self, unseen: int | None, stage: int = 2) -> dict[str, Array]:
        folds = [fold for fold in range(len(FOLDS)) if fold != unseen]

        def loss(parameters: dict[str, torch.Tensor], step: int) -> torch.Tensor:
            def draw() -> Clip:
                if stage == 2 and chance.happens(0.42):
                    return chance.one_of(self.special(chance.pick(_JUDGED_KINDS), "judge"))
                real = chance.happens(0.6)
                return chance.one_of(
                    self.judged(chance.one_of(folds)) if real else self.rendered("judge")
                )

            chance = Chance(self.seed, 5 * stage, step)
            return judge_loss.loss(parameters, chance, draw)

        if stage == 1:
            return self.weights("judge-real", unseen, self.judge_rendered, loss)
        return self.weights("judge", unseen, partial(self.judge, unseen, 1), loss)

    def mask(self, unseen: int | None) -> dict[str, Array]:
        folds = [fold for fold in range(len(FOLDS)) if fold != unseen]

        def loss(last: bool, parameters: dict[str, torch.Tensor], step: int) -> torch.Tensor:
            chance = Chance(self.seed, 8 if last else 6, step)
            kinds = _REAL_KINDS | (_LAST_KINDS if last else {})
            return mask_loss.loss(parameters, partial(self._example, chance, kinds, folds))

        real = self.weights("mask-real", unseen, self.mask_rendered, partial(loss, False))
        runs = [self.weights(s, unseen, partial(folded, real), partial(loss, True)) for s in _BLEND]
        blend = {
            layer: np.float16(np.average([run[layer] for run in runs], 0, [*_BLEND.values()]))
            for layer in runs[0]
        }
        np.savez(self.work / f"{_name('mask', unseen)}.npz", **blend)
        return blend

    def stages(self) -> dict[str, Callable[[], object]]:
        """In an order in which each finds what it needs."""
        stages: dict[str, Callable[[], object]] = {}
        for network in ("judge", "mask"):
            stages[f"{network}-rendered"] = getattr(self, f"{network}_rendered")
            for unseen in (*range(len(FOLDS)), None):
                stages[_name(network, unseen)] = partial(getattr(self, network), unseen)
        return stages


def _name(network: str, unseen: int | None) -> str:
    return network if unseen is None else f"{network}-fold-{unseen}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("work", type=Path)
    parser.add_argument("data", type=Path)
    parser.add_argument("--only", nargs="+", metavar="STAGE", help="names of weights, without .npz")
    parser.add_argument(
        "--share", type=float, default=1, help="of the clips and steps, for a trial"
    )
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args()
    stages = Training(given.work, given.data, given.seed, given.share).stages()
    if not set(given.only or ()) <= set(stages):
        parser.error(f"the stages are {', '.join(stages)}")
    given.work.mkdir(parents=True, exist_ok=True)
    # One thread is as quick for networks this small, and gives the same weights every time.
    cv2.setNumThreads(1)
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    with thread_limit(1):
        for name in given.only or stages:
            stages[name]()


if __name__ == "__main__":
    main()
