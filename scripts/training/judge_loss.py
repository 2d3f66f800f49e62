"""The judge's layers, the groups that it is shown, and its loss."""

from collections.abc import Callable

import cv2
import numpy as np
import torch
from torch.nn import functional

from rpca_video.arrays import Array
from rpca_video.scene.judge import network
from rpca_video.scene.judge.features import FEATURES, describe
from rpca_video.scene.plate.comparable import as_picture
from training.examples import OBJECT, SHADOW, UNSCORED, Clip
from training.rendering.chance import Chance

SHAPES = {
    "stem": (1, FEATURES, 32),
    "down1": (2, 32, 32),
    "ask1": (1, 64, 32),
    "encode1": (3, 32, 32),
    "down2": (2, 32, 48),
    "ask2": (1, 96, 48),
    "encode2": (3, 48, 48),
    "down3": (2, 48, 64),
    "ask3": (1, 128, 64),
    "encode3": (3, 64, 64),
    "bottom": (3, 64, 64),
    "agree3": (1, 128, 64),
    "decode3": (3, 64, 48),
    "agree2": (1, 96, 48),
    "decode2": (3, 48, 32),
    "agree1": (1, 64, 32),
    "decode1": (3, 32, 32),
    "decode0": (1, 32, 16),
    "head": (1, 16, 4),
}
_GROUPS = 4  # in a step
_SHADOW_WEIGHT, _STRAIN = 0.25, 5e-4
_HAS_BFLOAT16 = torch.cpu._is_avx512_bf16_supported()


class DenseLayers:
    """Values are (groups × samples, channels, rows, columns); `known` has one channel."""

    def __init__(
        self, parameters: dict[str, torch.Tensor], groups: int, known: torch.Tensor | None
    ) -> None:
        self._parameters, self._groups, self._known = parameters, groups, known
        self.strain = torch.zeros(())

    def convolve(
        self, name: str, level: int, values: torch.Tensor, relu: bool = True
    ) -> torch.Tensor:
        weights, bias = (self._parameters[key].to(values.dtype) for key in (name, f"{name}.bias"))
        width = len(weights)
        taps = weights.permute(3, 2, 0, 1).contiguous(memory_format=torch.channels_last)
        result = functional.conv2d(values, taps, bias, 1 + (width == 2), int(width == 3))
        if level > 1:  # or Muon drives the deep layers out of range, where they learn no more
            self.strain = self.strain + _STRAIN * result.square().mean(dtype=torch.float32)
            return result.relu() if relu else result
        return result.relu_() if relu else result

    def merge(self, _level: int, values: torch.Tensor, coarser: torch.Tensor) -> torch.Tensor:
        count, depth, rows, columns = coarser.shape
        children = values.permute(0, 2, 3, 1).reshape(count, rows, 2, columns, 2, depth)
        total = children + coarser.permute(0, 2, 3, 1)[:, :, None, :, None]
        return total.reshape(count, 2 * rows, 2 * columns, depth).permute(0, 3, 1, 2)

    def confer(self, name: str, level: int, values: torch.Tensor) -> torch.Tensor:
        own = values.permute(0, 2, 3, 1).unflatten(0, (self._groups, -1))
        shown, witnesses = own, own.shape[1]
        if self._known is not None:
            first, step = 2**level // 2, 2**level
            known = self._known[:, :, first::step, first::step, None].to(values.dtype)
            shown, witnesses = own * known, known.sum(1).clamp(min=1)
        pooled = torch.cat([shown.sum(1) / witnesses, shown.max(1).values], dim=3)
        added = self.convolve(name, level, pooled.permute(0, 3, 1, 2), relu=False)
        return (own + added.permute(0, 2, 3, 1)[:, None]).flatten(0, 1).permute(0, 3, 1, 2)


def odds_of_cover(
    parameters: dict[str, torch.Tensor], features: Array, known: Array | None, quick: bool
) -> tuple[torch.Tensor, torch.Tensor]:
    """(groups, samples, height, width) odds and the layers' strain, from each group's features."""
    values = torch.from_numpy(features).flatten(0, 1).permute(0, 3, 1, 2)
    layers = DenseLayers(parameters, len(features), None if known is None else torch.tensor(known))
    odds = network.forward(layers, values.bfloat16() if quick else values).float()
    return functional.pixel_shuffle(odds, 2)[:, 0].unflatten(0, features.shape[:2]), layers.strain


def loss(
    parameters: dict[str, torch.Tensor], chance: Chance, draw: Callable[[], Clip]
) -> torch.Tensor:
    """Cross-entropy, plus a Dice score for each group, in which small objects count as much."""
    side, count = chance.pick({(64, 16): 3, (96, 8): 3, (96, 12): 2, (128, 5): 1, (80, 18): 1})
    has_gaps = chance.happens(0.12)
    groups = [_group(chance, draw(), side, count, has_gaps) for _ in range(_GROUPS)]
    features, known, labels = map(np.stack, zip(*groups, strict=True))
    odds, strain = odds_of_cover(parameters, features, known if has_gaps else None, _HAS_BFLOAT16)
    truth = torch.from_numpy(np.float32((labels == OBJECT) | (labels == SHADOW)))
    weights = torch.from_numpy(np.float32([1, _SHADOW_WEIGHT, 1, 0, 1]).take(labels))
    found, truths = torch.sigmoid(odds) * weights, truth * weights
    hits, marked, real = (each.sum((1, 2, 3)) for each in (found * truth, found, truths))
    dice = (2 * hits + 30 * count) / (marked + real + 30 * count)
    entropy = functional.binary_cross_entropy_with_logits(odds, truth, weights)
    return 2 * entropy + 0.5 * (1 - dice.mean()) + strain


def _group(
    chance: Chance, clip: Clip, side: int, count: int, has_gaps: bool
) -> tuple[Array, Array, Array]:
    chosen = _with_an_absence(chance, clip.labels, count)
    pictures = np.stack([as_picture(clip.samples[index], clip.layout) for index in chosen])
    labels = clip.labels[chosen]
    if side == 64 and chance.happens(0.6):  # most clips are judged at a half or a quarter
        tall = cv2.resize(pictures.reshape(-1, pictures.shape[3]), None, fx=0.5, fy=0.5)
        pictures, labels = tall.reshape(*pictures.shape[:2], side, side), labels[:, ::2, ::2]
    top, left = (chance.whole(0, length - side) for length in labels.shape[1:])
    view = np.s_[..., top : top + side, left : left + side]
    pictures, labels = pictures[view], labels[view].copy()
    if chance.happens(0.5):
        pictures, labels = pictures[..., ::-1], labels[..., ::-1]
    if clip.layout.dtype.itemsize > 1 and chance.happens(0.5):  # black is set near the data
        pictures = pictures - (1.2 * pictures.min() - 0.2 * pictures.max())
    known = np.ones((count, side // 2, side // 2), bool)
    if has_gaps:  # as on the canvas of a camera that moves
        angle, (rows, columns) = chance.between(0, 7), np.indices(known.shape[1:]) / side * 2 - 0.5
        edges = chance.numbers.normal(chance.between(0.1, 0.5), 0.3, (count, 1, 1))
        known = rows * np.sin(angle) + columns * np.cos(angle) < edges
        labels[~known.repeat(2, 1).repeat(2, 2)] = UNSCORED
    _unscore_what_never_moves(labels)
    return describe(pictures, known if has_gaps else None), known, labels


def _with_an_absence(chance: Chance, labels: Array, count: int) -> Array:
    """Random samples. The product sees to it that the emptiest is among them."""
    chosen = chance.numbers.permutation(len(labels))[:count]
    emptiest = np.argmin((labels[:, ::4, ::4] == OBJECT).sum(axis=(1, 2)))
    if emptiest not in chosen and chance.happens(0.7):
        chosen[0] = emptiest
    return chosen


def _unscore_what_never_moves(labels: Array) -> None:
    """Nothing tells it from the scene."""
    always = np.isin(labels, (OBJECT, UNSCORED)).all(axis=0) & (labels == OBJECT).any(axis=0)
    if always.any():
        ever = np.uint8((labels == OBJECT).any(axis=0))
        _, blobs = cv2.connectedComponents(ever)
        resting = np.bincount(blobs.ravel(), always.ravel()) > 0.7 * np.bincount(blobs.ravel())
        labels[:, resting[blobs] & (blobs > 0)] = UNSCORED
    labels[:, (labels == SHADOW).all(axis=0)] = UNSCORED
