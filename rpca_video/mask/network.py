"""The U-Net that decides which pixels are objects. scripts/train.py makes its weights."""

from typing import TypeVar

from rpca_video.network.sparse import Layers

LEVELS = 5  # the first has a cell for each block, and each further one halves it
_Values = TypeVar("_Values")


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
