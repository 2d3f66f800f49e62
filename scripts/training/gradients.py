"""The product's sparse layers as PyTorch operations.

Most of a frame is unchanged, so this trains several times as fast as dense convolutions would.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
import torch
from torch.nn import functional

from rpca_video.arrays import Array
from rpca_video.core.compiled import lean_kernel
from rpca_video.core.lanes import LANES, load, multiply_add, spread, store
from rpca_video.network.sparse import SparseLayers, Weights

_RUN = 192  # cells whose values stay in the nearest cache
STATISTICS = ("mean", "variance")
_DEVIATION, _FORGETTING, _EPSILON = 0.7, 0.01, 1e-5


def normalised(weights: dict[str, Array], names: Iterable[str]) -> dict[str, Array]:
    """These layers get batch normalisation. Without it most units of the coarse levels die."""
    biases = {name: weights[f"{name}.bias"] for name in names}
    return (
        weights
        | {f"{name}.mean": np.zeros_like(bias) for name, bias in biases.items()}
        | {f"{name}.variance": np.ones_like(bias) for name, bias in biases.items()}
    )


def folded(weights: dict[str, Array]) -> dict[str, Array]:
    """Plain layers that do what the normalised ones do in the mean."""
    plain = {name: np.float32(array) for name, array in weights.items()}
    for name in [each.removesuffix(".mean") for each in weights if each.endswith(".mean")]:
        mean, variance = (plain.pop(f"{name}.{each}") for each in STATISTICS)
        gain = _DEVIATION / np.sqrt(variance + _EPSILON)
        plain[name], plain[f"{name}.bias"] = plain[name] * gain, plain[f"{name}.bias"] - mean * gain
    return plain


class TrainedLayers:
    """`parameters` has each layer's (rows, columns, inputs, outputs) weights, and its bias."""

    def __init__(self, parameters: dict[str, torch.Tensor], grid: SparseLayers) -> None:
        self._parameters, self._grid = parameters, grid

    def convolve(
        self, name: str, level: int, values: torch.Tensor, relu: bool = True
    ) -> torch.Tensor:
        weights, bias = self._parameters[name], self._parameters[f"{name}.bias"]
        if f"{name}.mean" not in self._parameters:
            return _Convolution.apply(values, weights, bias, self._grid, level, relu)
        sums = _Convolution.apply(values, weights, torch.zeros_like(bias), self._grid, level, False)
        running = (self._parameters[f"{name}.{each}"] for each in STATISTICS)
        gain = torch.full_like(bias, _DEVIATION)
        normal = functional.batch_norm(sums[1:], *running, gain, bias, True, _FORGETTING, _EPSILON)
        return functional.pad(normal.relu(), (0, 0, 1, 0))

    def merge(self, level: int, values: torch.Tensor, coarser: torch.Tensor) -> torch.Tensor:
        return _Merge.apply(values, coarser, self._grid, level)


class _Convolution(torch.autograd.Function):
    @staticmethod
    def forward(
        context: Any,
        values: torch.Tensor,
        weights: torch.Tensor,
        bias: torch.Tensor,
        grid: SparseLayers,
        level: int,
        relu: bool,
    ) -> torch.Tensor:
        layer = Weights.of(weights.detach().numpy(), bias.detach().numpy())
        result = torch.from_numpy(grid.apply(layer, level, values.detach().numpy(), relu))
        context.save_for_backward(values, weights, result)
        context.place = grid, level, relu
        return result

    @staticmethod
    def backward(context: Any, slope: torch.Tensor) -> tuple[Any, ...]:
        values, weights, result = (each.detach() for each in context.saved_tensors)
        grid, level, relu = context.place
        reach, _, inputs, outputs = weights.shape
        slope = torch.ops.aten.threshold_backward(slope, result, 0) if relu else slope.clone()
        slope[0] = 0
        source, places = grid.first_taps(level, reach)
        sums = np.zeros((reach * reach, inputs, slope.shape[1]), np.float32)
        _correlate(values.numpy(), source.rows, source.width, places, reach, slope.numpy(), sums)
        of_weights = torch.from_numpy(sums[..., :outputs]).reshape(weights.shape)
        of_values = None
        if context.needs_input_grad[0]:
            of_values = torch.from_numpy(_sent_back(grid, level, weights.numpy(), slope.numpy()))
            if unread := values.shape[1] - of_values.shape[1]:
                of_values = functional.pad(of_values, (0, unread))
        return of_values, of_weights, slope.sum(0)[:outputs], None, None, None


def _sent_back(grid: SparseLayers, level: int, weights: Array, slope: Array) -> Array:
    reach, _, inputs, outputs = weights.shape
    if reach != 2:
        mirrored = Weights.of(weights[::-1, ::-1].swapaxes(2, 3), np.zeros(inputs))
        return grid.apply(mirrored, level, slope, relu=False)
    if inputs % LANES:
        weights = np.pad(weights, [(0, 0), (0, 0), (0, -inputs % LANES), (0, 0)])
    taps = weights.reshape(-1, outputs)
    children = grid.apply(Weights.of(taps.T[None, None], np.zeros(len(taps))), level, slope, False)
    finer = grid.levels[level - 1]
    child = 2 * (finer.cells // finer.width & 1) + (finer.cells & 1)
    rows = np.concatenate([[0], 4 * grid.levels[level].parents + child])
    return children.reshape(4 * len(children), -1).take(rows, axis=0)


class _Merge(torch.autograd.Function):
    @staticmethod
    def forward(
        context: Any, values: torch.Tensor, coarser: torch.Tensor, grid: SparseLayers, level: int
    ) -> torch.Tensor:
        context.parents, context.shape = grid.levels[level + 1].parents, coarser.shape
        sums = grid.merge(level, values.detach().numpy().copy(), coarser.detach().numpy())
        return torch.from_numpy(sums)

    @staticmethod
    def backward(context: Any, slope: torch.Tensor) -> tuple[Any, ...]:
        sums = np.zeros(context.shape, np.float32)
        _add_to_parents(slope.numpy(), context.parents, sums)
        return slope, torch.from_numpy(sums), None, None


@lean_kernel
def _add_to_parents(slope: Array, parents: Array, sums: Array) -> None:
    channels, one = sums.shape[1], spread(np.float32(1))
    for index in range(len(parents)):
        for lane in range(0, channels, LANES):
            place = parents[index] * channels + lane
            child = load(slope, (index + 1) * slope.shape[1] + lane)
            store(sums, place, multiply_add(one, child, load(sums, place)))


@lean_kernel
def _correlate(
    values: Array, rows: Array, width: int, places: Array, reach: int, slope: Array, sums: Array
) -> None:
    """The gradient of the weights, for four inputs at a time."""
    _, inputs, outputs = sums.shape
    for first in range(0, len(places), _RUN):
        run = places[first : first + _RUN]
        for tap in range(reach * reach):
            shift = tap // reach * width + tap % reach
            for k in range(0, inputs, 4):
                for lane in range(0, outputs, LANES):
                    at = (tap * inputs + k) * outputs + lane
                    s0, s1 = load(sums, at), load(sums, at + outputs)
                    s2, s3 = load(sums, at + 2 * outputs), load(sums, at + 3 * outputs)
                    for index in range(len(run)):
                        row = values[np.uint32(rows[np.uint32(run[index] + shift)])]
                        change = load(slope, (first + index + 1) * outputs + lane)
                        s0 = multiply_add(spread(row[np.uint32(k)]), change, s0)
                        s1 = multiply_add(spread(row[np.uint32(k + 1)]), change, s1)
                        s2 = multiply_add(spread(row[np.uint32(k + 2)]), change, s2)
                        s3 = multiply_add(spread(row[np.uint32(k + 3)]), change, s3)
                    store(sums, at, s0)
                    store(sums, at + outputs, s1)
                    store(sums, at + 2 * outputs, s2)
                    store(sums, at + 3 * outputs, s3)
