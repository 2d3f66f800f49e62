"""The U-Net that decides which pixels are objects. scripts/train_mask.py makes its weights."""

import functools
from importlib import resources
from typing import Protocol, TypeVar

import numpy as np

from rpca_video.arrays import Array
from rpca_video.network.sparse import Weights

LEVELS = 5  # the first has a cell for each block, and each further one halves it
_Values = TypeVar("_Values")


class Layers(Protocol[_Values]):
    """The network's operations: sparse ones here, and PyTorch's in training."""

    def convolve(self, name: str, level: int, values: _Values, relu: bool = True) -> _Values:
        """A layer that yields cells of `level`. One of 2 × 2 taps takes them from the last."""

    def merge(self, level: int, values: _Values, coarser: _Values) -> _Values:
        """Adds to each cell of `level` the cell of the next level that holds it."""


def forward(layers: Layers[_Values], features: _Values) -> _Values:
    """Eight log-odds a block: that each pixel is an object, then that it is one or its shadow."""
    skips = [layers.convolve("stem", 0, features)]
    del features
    for level in range(1, LEVELS):
        values = layers.convolve(f"down{level}", level, skips[-1])
        skips.append(layers.convolve(f"encode{level}", level, values) if level > 1 else values)
    values = skips.pop()
    for level in reversed(range(LEVELS)):
        if level < LEVELS - 1:
            values = layers.merge(level, skips.pop(), values)
        values = layers.convolve(f"decode{level}", level, values)
    return layers.convolve("head", 0, values, relu=False)


@functools.cache
def shipped_weights() -> dict[str, Weights]:
    with resources.files(__package__).joinpath("weights.npz").open("rb") as file:
        return unpack(dict(np.load(file)))


def unpack(arrays: dict[str, Array]) -> dict[str, Weights]:
    """Each layer is stored as (rows, columns, inputs, outputs) weights, and as `<name>.bias`."""
    names = (name for name in arrays if "." not in name)
    return {name: Weights.of(arrays[name], arrays[f"{name}.bias"]) for name in names}
