"""Laying the changed parts of several frames on one grid, for one pass of the network."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rpca_video.arrays import Array
from rpca_video.core.compiled import lean_kernel
from rpca_video.mask.features import FEATURES, describe
from rpca_video.mask.network import LEVELS
from rpca_video.mask.noise import Noise
from rpca_video.network.sparse import SparseLayers, Weights
from rpca_video.pixels.comparison import Comparison

COARSEST: int = 2 ** (LEVELS - 2)  # tiles along a cell of the network's last level


@dataclass(frozen=True)
class Region:
    """Some tiles of one frame, as flat indices."""

    comparison: Comparison
    noise: Noise
    tiles: Array


def lay_out(
    regions: Sequence[Region], weights: dict[str, Weights]
) -> tuple[SparseLayers, Array, list[int]]:
    """The layers, their input, and the row of it at which each region starts.

    The frames lie below each other, and a margin keeps each from seeing the next.
    """
    shapes = [region.comparison.residual.wide.shape for region in regions]
    width = _with_margin(max(columns for _, columns in shapes))
    cells = np.empty(4 * sum(len(region.tiles) for region in regions), np.int32)
    features = np.empty((len(cells) + 1, FEATURES), np.int16)
    features[0] = 0
    starts, done, top = [], 0, COARSEST
    for region, (rows, columns) in zip(regions, shapes, strict=True):
        starts.append(done + 1)
        describe(region.comparison, region.noise, region.tiles, features[done + 1 :])
        _place_blocks(region.tiles, columns, top, width, cells[done:])
        done, top = done + 4 * len(region.tiles), top + _with_margin(rows)
    return SparseLayers(weights, cells, (2 * top, 2 * width), LEVELS), features, starts


def _with_margin(tiles: int) -> int:
    return tiles + -tiles % COARSEST + COARSEST


@lean_kernel
def _place_blocks(tiles: Array, columns: int, top: int, width: int, cells: Array) -> None:
    for index in range(len(tiles)):
        row, column = divmod(tiles[index], columns)
        for block in range(4):
            y, x = 2 * (top + row) + (block >> 1), 2 * (COARSEST + column) + (block & 1)
            cells[4 * index + block] = 2 * width * y + x
