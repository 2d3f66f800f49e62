"""The loop that trains either network. It keeps checkpoints, and resumes from them exactly."""

import pickle
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch

from rpca_video.arrays import Array
from training.gradients import STATISTICS

Shapes = dict[str, tuple[int, int, int]]  # each layer's width, inputs and outputs
# From the parameters and the step's number, which seeds its examples.
Loss = Callable[[dict[str, torch.Tensor], int], torch.Tensor]
_WARM_UP, _DECAY, _CHECKPOINTS = 100, 0.05, 20


class Stage(NamedTuple):
    steps: int
    rate: float
    last_rate: float = 0  # to which it falls over the last 70% of the steps
    most_inputs: float = np.inf  # a layer with more takes no longer steps than one with so many


def random_weights(shapes: Shapes, seed: int) -> dict[str, Array]:
    random, weights = np.random.default_rng(seed), {}
    for name, (width, inputs, outputs) in shapes.items():
        faint = name.startswith(("head", "ask", "agree"))
        deviation = (0.1 if faint else 1.2) / (width * inputs**0.5)
        weights[name] = random.normal(0, deviation, (width, width, inputs, outputs))
        weights[f"{name}.bias"] = np.full(outputs, -1.0 if name == "head" else 0.02)
    return weights


def train(start: dict[str, Array], loss: Loss, stage: Stage, checkpoint: Path) -> dict[str, Array]:
    """Muon for the inner layers, AdamW for the rest."""
    steps, rate, last_rate, most_inputs = stage
    shapes = {name: array.shape for name, array in start.items()}
    flat = {
        name: torch.tensor(array, dtype=torch.float32).flatten(0, max(0, array.ndim - 2))
        for name, array in start.items()
    }
    learnt = {name: each for name, each in flat.items() if not name.endswith(STATISTICS)}
    inner = [each for name, each in learnt.items() if each.ndim > 1 and name != "head"]
    rest = [each for name, each in learnt.items() if each.ndim == 1 or name == "head"]
    optimisers = [
        _Muon(inner, rate, most_inputs),
        torch.optim.AdamW(rest, rate, weight_decay=0, foreach=True),
    ]
    first = _resume(checkpoint, flat, optimisers) if checkpoint.exists() else 0
    for each in learnt.values():
        each.requires_grad_()
    losses, began = [], time.process_time()
    for step in range(first, steps):
        value = loss({name: each.view(shapes[name]) for name, each in flat.items()}, step)
        value.backward()
        torch.nn.utils.clip_grad_norm_(learnt.values(), 1, foreach=True)
        falling = last_rate + (rate - last_rate) * (1 - step / steps) / 0.7
        for optimiser in optimisers:
            optimiser.param_groups[0]["lr"] = min(rate, rate * (step + 1) / _WARM_UP, falling)
            optimiser.step()
            optimiser.zero_grad()
        losses.append(value.item())
        if (step + 1) % max(1, steps // _CHECKPOINTS) == 0:
            seconds = time.process_time() - began
            print(f"step {step + 1}: loss {np.mean(losses):.4f}, {seconds:.0f} s", flush=True)
            state = step + 1, flat, [each.state_dict() for each in optimisers]
            checkpoint.with_suffix(".part").write_bytes(pickle.dumps(state))
            checkpoint.with_suffix(".part").replace(checkpoint)
            losses = []
    return {name: each.detach().numpy().reshape(shapes[name]) for name, each in flat.items()}


def _resume(
    checkpoint: Path, flat: dict[str, torch.Tensor], optimisers: list[torch.optim.Optimizer]
) -> int:
    step, parameters, states = pickle.loads(checkpoint.read_bytes())
    for name, each in flat.items():
        each.copy_(parameters[name].detach())
    for optimiser, state in zip(optimisers, states, strict=True):
        optimiser.load_state_dict(state)
    return step


class _Muon(torch.optim.Optimizer):
    """Steps along the momentum with its singular values set to about 1.

    PyTorch's own works in bfloat16, which most processors emulate slowly.
    """

    def __init__(self, matrices: list[torch.Tensor], rate: float, most_inputs: float) -> None:
        super().__init__(matrices, {"lr": rate})
        self._most_inputs = most_inputs

    @torch.no_grad()
    def step(self) -> None:
        rate = self.param_groups[0]["lr"]
        for matrix in self.param_groups[0]["params"]:
            momentum = self.state[matrix].setdefault("momentum", torch.zeros_like(matrix))
            direction = matrix.grad.lerp(momentum.lerp_(matrix.grad, 0.05), 0.95)
            squares, axes = torch.linalg.eigh(direction.T @ direction)
            scales = (squares.clamp(min=0) + 1e-5 * squares[-1] + 1e-30).rsqrt()
            matrix.mul_(1 - rate * _DECAY)
            length = rate * 0.2 * min(len(matrix), self._most_inputs) ** 0.5
            matrix.addmm_(direction, (axes * scales) @ axes.T, alpha=-length)
