"""The mask network's layers and its loss."""

from collections.abc import Callable

import cv2
import numpy as np
import torch
from torch.nn import functional

from rpca_video.arrays import Array
from rpca_video.mask import network
from rpca_video.mask.changes import changed_tiles
from rpca_video.mask.features import FEATURES
from rpca_video.mask.grid import Region, lay_out
from rpca_video.network.sparse import ONE
from training.examples import OBJECT, SCENE_OR_SHADOW, SHADOW, UNSCORED, Example
from training.gradients import TrainedLayers

# Each layer's width, inputs and outputs. The finest level costs the most, so its decoder takes
# only half of the stem's outputs.
SHAPES = {
    "stem": (1, FEATURES, 32),
    "down1": (2, 32, 32),
    "down2": (2, 32, 64),
    "encode2": (3, 64, 64),
    "down3": (2, 64, 64),
    "encode3": (3, 64, 64),
    "down4": (2, 64, 64),
    "encode4": (3, 64, 64),
    "decode4": (3, 64, 64),
    "decode3": (3, 64, 64),
    "decode2": (3, 64, 32),
    "decode1": (3, 32, 16),
    "decode0": (3, 16, 16),
    "head": (1, 16, 8),
}
COARSE = [name for name in SHAPES if name.endswith(("2", "3", "4"))]
_BATCH_TILES = 6000
# A stray blob harms a user more than as many pixels on an outline.
_NEAR, _FAR, _STRAY_COST = np.ones((11, 11), np.uint8), 8, 3
_SHADOWS = 0.5  # the weight of the second output
_SMOOTHING = 15  # pixels, in the Dice score: a false speck in an empty frame must cost something


def loss(parameters: dict[str, torch.Tensor], draw: Callable[[], Example]) -> torch.Tensor:
    return _loss(parameters, _batch(draw))


def _batch(draw: Callable[[], Example]) -> list[tuple[Region, Array]]:
    """Regions, and their labels as (blocks, 4), with those far from any object marked."""
    batch, count = [], 0
    while count < _BATCH_TILES:
        example = draw()
        tiles = np.flatnonzero(changed_tiles(example.comparison, example.noise).view(bool))
        if len(tiles):
            rows, columns = example.comparison.residual.wide.shape
            blocks = example.labels.view(np.uint16).reshape(rows, 2, 2, columns, 2)
            near = cv2.dilate(
                np.uint8((example.labels == OBJECT) | (example.labels == UNSCORED)), _NEAR
            )[::4, ::4].ravel()[tiles]
            chosen = blocks[tiles // columns, :, :, tiles % columns].transpose(0, 1, 3, 2)
            labels = np.ascontiguousarray(chosen).view(np.uint8).reshape(-1, 4)
            labels |= ((1 - near) * np.uint8(_FAR)).repeat(4)[:, None]
            batch.append((Region(example.comparison, example.noise, tiles), labels))
            count += len(tiles)
    return batch


def _loss(parameters: dict[str, torch.Tensor], batch: list[tuple[Region, Array]]) -> torch.Tensor:
    """Cross-entropy, plus a Dice score for each frame, in which small objects count as much."""
    grid, features, _ = lay_out([region for region, _ in batch], {})
    odds = network.forward(TrainedLayers(parameters, grid), torch.from_numpy(features) / ONE)
    of_objects, of_shadows = odds[1:, :4].contiguous(), odds[1:, 4:8].contiguous()
    far, labels = np.divmod(np.concatenate([each for _, each in batch]), _FAR)
    scored, objects = (
        torch.from_numpy(np.float32(f)) for f in (labels != UNSCORED, labels == OBJECT)
    )
    either = torch.from_numpy(np.float32((labels == OBJECT) | (labels == SHADOW)))
    known = scored * torch.from_numpy(np.float32(labels != SCENE_OR_SHADOW))
    entropy = functional.binary_cross_entropy_with_logits
    errors = entropy(
        of_objects, objects, scored * torch.from_numpy(1 + (_STRAY_COST - 1) * far)
    ) + _SHADOWS * entropy(of_shadows, either, known)
    sizes = [len(each) for _, each in batch]
    found = (torch.sigmoid(of_objects) * scored).split(sizes)
    dice = [
        (2 * (mask * truth).sum() + _SMOOTHING) / (mask.sum() + truth.sum() + _SMOOTHING)
        for mask, truth in zip(found, objects.split(sizes), strict=True)
    ]
    return errors + 0.7 * (1 - torch.stack(dice).mean())
