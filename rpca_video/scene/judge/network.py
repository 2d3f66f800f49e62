"""A U-Net over each sample of a group, whose layers confer. scripts/train.py makes its weights.

It needs no background, so it cannot confirm a mistake of one.
"""

from typing import Protocol, TypeVar

import numpy as np

from rpca_video.arrays import Array
from rpca_video.network.sparse import Layers, SparseLayers, Weights

LEVELS = 4
CELL: int = 2 ** (LEVELS - 1)  # blocks along a cell of the last level
_Values = TypeVar("_Values")


class GroupLayers(Layers[_Values], Protocol[_Values]):
    def confer(self, name: str, level: int, values: _Values) -> _Values:
        """Adds to each cell what a layer makes of its mean and its maximum over the samples."""


def forward(layers: GroupLayers[_Values], features: _Values) -> _Values:
    """Four log-odds a block: that each pixel is covered."""
    skips = [layers.convolve("stem", 0, features)]
    for level in range(1, LEVELS):
        values = layers.convolve(f"down{level}", level, skips[-1])
        values = layers.confer(f"ask{level}", level, values)
        skips.append(layers.convolve(f"encode{level}", level, values))
    values = layers.convolve("bottom", LEVELS - 1, skips.pop())
    for level in reversed(range(1, LEVELS)):
        values = layers.confer(f"agree{level}", level, values)
        values = layers.convolve(f"decode{level}", level, values)
        values = layers.merge(level - 1, skips.pop(), values)
    return layers.convolve("head", 0, layers.convolve("decode0", 0, values), relu=False)


def odds_of_cover(features: Array, known: Array | None, weights: dict[str, Weights]) -> Array:
    """(samples, height, width) log-odds. The sides of `features` are whole cells."""
    count, rows, columns, depth = features.shape
    values = np.concatenate([np.zeros((1, depth), np.float32), features.reshape(-1, depth)])
    odds = forward(_StackedLayers(weights, features.shape[:3], known), values)[1:, :4]
    pixels = odds.reshape(count, rows, columns, 2, 2).swapaxes(2, 3)
    return pixels.reshape(count, 2 * rows, 2 * columns)


class _StackedLayers(SparseLayers):
    """The samples lie below each other, and a margin keeps each from seeing the next."""

    def __init__(
        self, weights: dict[str, Weights], shape: tuple[int, ...], known: Array | None
    ) -> None:
        active = np.pad(np.ones(shape, bool), [(0, 0), (0, CELL), (CELL, 0)])
        active = np.pad(active.reshape(-1, active.shape[2]), [(CELL, 0), (0, 0)])
        cells = np.flatnonzero(active).astype(np.int32)
        super().__init__(weights, cells, (active.shape[0], active.shape[1]), LEVELS)
        self._count, self._known = shape[0], known

    def confer(self, name: str, level: int, values: Array) -> Array:
        layer, own = self._weights[name], values[1:].reshape(self._count, -1, values.shape[1])
        shown, witnesses = own, np.float32(self._count)
        if self._known is not None:
            first, step = 2**level // 2, 2**level
            known = self._known[:, first::step, first::step].reshape(self._count, -1, 1)
            shown, witnesses = own * known, np.maximum(known.sum(axis=0, dtype=np.float32), 1)
        depth = layer.taps.shape[1] // 2
        pooled = (shown.sum(axis=0) / witnesses)[:, :depth], shown.max(axis=0)[:, :depth]
        own += np.hstack(pooled) @ layer.taps[0] + layer.bias
        return values
