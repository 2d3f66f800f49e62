"""The loss and the optimiser."""

import time
from collections.abc import Callable

import cv2
import numpy as np
import torch
from torch.nn import functional

from mask_training.examples import OBJECT, SCENE_OR_SHADOW, SHADOW, UNSCORED, Example
from mask_training.gradients import TrainedLayers
from rpca_video.arrays import Array
from rpca_video.mask import network
from rpca_video.mask.changes import changed_tiles
from rpca_video.mask.features import FEATURES
from rpca_video.mask.grid import Region, lay_out

# Each layer's width, inputs and outputs.
SHAPES = {
    "stem": (1, FEATURES, 16),
    "down1": (2, 16, 32),
    "down2": (2, 32, 32),
    "encode2": (3, 32, 32),
    "down3": (2, 32, 48),
    "encode3": (3, 48, 48),
    "down4": (2, 48, 48),
    "encode4": (3, 48, 48),
    "decode4": (3, 48, 48),
    "decode3": (3, 48, 32),
    "decode2": (3, 32, 32),
    "decode1": (3, 32, 16),
    "decode0": (3, 16, 16),
    "head": (1, 16, 8),
}
_BATCH_TILES = 6000
_WARM_UP, _DECAY = 100, 0.05
_SHADOW_SHARE = 0.2  # of the loss
# A stray blob harms a user more than as many pixels on an outline.
_NEAR, _FAR, _STRAY_COST = np.ones((11, 11), np.uint8), 8, 3
_SMOOTHING = 15  # pixels, in the Dice score: a false speck in an empty frame must cost something


def random_weights(seed: int) -> dict[str, Array]:
    random, weights = np.random.default_rng(seed), {}
    for name, (width, inputs, outputs) in SHAPES.items():
        deviation = (0.1 if name == "head" else 1.2) / (width * inputs**0.5)
        weights[name] = random.normal(0, deviation, (width, width, inputs, outputs))
        weights[f"{name}.bias"] = np.full(outputs, -1.0 if name == "head" else 0.02)
    return weights


def train(
    start: dict[str, Array], draw: Callable[[], Example], steps: int, rate: float
) -> dict[str, Array]:
    """Muon for the inner layers, AdamW for the rest. The rate falls to 0 over the last 70%."""
    shapes = {name: array.shape for name, array in start.items()}
    flat = {
        name: torch.tensor(array, dtype=torch.float32).flatten(0, max(0, array.ndim - 2))
        for name, array in start.items()
    }
    inner = [flat[name] for name in SHAPES if name != "head"]
    rest = [each for name, each in flat.items() if name == "head" or name not in SHAPES]
    for each in flat.values():
        each.requires_grad_()
    optimisers = [_Muon(inner, rate), torch.optim.AdamW(rest, rate, weight_decay=0, foreach=True)]
    losses, began = [], time.process_time()
    for step in range(steps):
        loss = _loss({name: each.view(shapes[name]) for name, each in flat.items()}, _batch(draw))
        loss.backward()
        torch.nn.utils.clip_grad_norm_(flat.values(), 1, foreach=True)
        for optimiser in optimisers:
            share = min(1, (step + 1) / _WARM_UP, (1 - step / steps) / 0.7)
            optimiser.param_groups[0]["lr"] = rate * share
            optimiser.step()
            optimiser.zero_grad()
        losses.append(loss.item())
        if (step + 1) % max(1, steps // 10) == 0:
            seconds = time.process_time() - began
            print(f"step {step + 1}: loss {np.mean(losses):.4f}, {seconds:.0f} s", flush=True)
            losses = []
    return {name: each.detach().numpy().reshape(shapes[name]) for name, each in flat.items()}


class _Muon(torch.optim.Optimizer):
    """Steps along the momentum with its singular values set to about 1.

    PyTorch's own works in bfloat16, which most processors emulate slowly.
    """

    def __init__(self, matrices: list[torch.Tensor], rate: float) -> None:
        super().__init__(matrices, {"lr": rate})

    @torch.no_grad()
    def step(self) -> None:
        rate = self.param_groups[0]["lr"]
        for matrix in self.param_groups[0]["params"]:
            momentum = self.state[matrix].setdefault("momentum", torch.zeros_like(matrix))
            direction = matrix.grad.lerp(momentum.lerp_(matrix.grad, 0.05), 0.95)
            squares, axes = torch.linalg.eigh(direction.T @ direction)
            scales = (squares.clamp(min=0) + 1e-5 * squares[-1] + 1e-30).rsqrt()
            matrix.mul_(1 - rate * _DECAY)
            matrix.addmm_(
                direction, (axes * scales) @ axes.T, alpha=-rate * 0.2 * len(matrix) ** 0.5
            )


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
    features[0] = 0
    odds = network.forward(TrainedLayers(parameters, grid), torch.from_numpy(features))
    of_objects, of_shadows = odds[1:, :4].contiguous(), odds[1:, 4:8].contiguous()
    far, labels = np.divmod(np.concatenate([each for _, each in batch]), _FAR)
    scored, objects = (
        torch.from_numpy(np.float32(f)) for f in (labels != UNSCORED, labels == OBJECT)
    )
    either = torch.from_numpy(np.float32((labels == OBJECT) | (labels == SHADOW)))
    known = scored * torch.from_numpy(np.float32(labels != SCENE_OR_SHADOW))
    entropy = functional.binary_cross_entropy_with_logits
    loss = entropy(
        of_objects, objects, scored * torch.from_numpy(1 + (_STRAY_COST - 1) * far)
    ) + _SHADOW_SHARE * entropy(of_shadows, either, known)
    sizes = [len(each) for _, each in batch]
    found = (torch.sigmoid(of_objects) * scored).split(sizes)
    dice = [
        (2 * (mask * truth).sum() + _SMOOTHING) / (mask.sum() + truth.sum() + _SMOOTHING)
        for mask, truth in zip(found, objects.split(sizes), strict=True)
    ]
    return loss + 0.7 * (1 - torch.stack(dice).mean())
