"""Convolutions that cost nothing where nothing changed.

Values are (cells + 1, channels) float32, a row for each active cell. Row 0 is zero and stands for
every other cell. Each cell's sum is taken in one order, whatever is computed beside it.
"""

import functools
from dataclasses import dataclass
from importlib import resources
from typing import Protocol, TypeVar

import numpy as np

from rpca_video.arrays import Array
from rpca_video.core.compiled import lean_kernel
from rpca_video.core.lanes import LANES, if_above, load, multiply_add, spread, store

_Values = TypeVar("_Values")


class Layers(Protocol[_Values]):
    """A network's operations: sparse ones here, and PyTorch's in training."""

    def convolve(self, name: str, level: int, values: _Values, relu: bool = True) -> _Values:
        """A layer that yields cells of `level`. One of 2 × 2 taps takes them from the last."""

    def merge(self, level: int, values: _Values, coarser: _Values) -> _Values:
        """Adds to each cell of `level` the cell of the next level that holds it."""


@dataclass(frozen=True)
class Weights:
    """One layer, with its outputs padded to whole lanes."""

    width: int  # of its square of taps
    taps: Array  # (width², inputs, outputs)
    bias: Array

    @classmethod
    def of(cls, weights: Array, bias: Array) -> "Weights":
        width, _, inputs, outputs = weights.shape
        taps = np.zeros((width, width, inputs, outputs + -outputs % LANES), np.float32)
        offsets = np.zeros(taps.shape[-1], np.float32)
        taps[..., :outputs], offsets[:outputs] = weights, bias
        return cls(width, taps.reshape(width * width, inputs, -1), offsets)


@functools.cache
def shipped_weights(network: str) -> dict[str, Weights]:
    """Those of "judge" or of "mask"."""
    with resources.files(__package__).joinpath(f"{network}.npz").open("rb") as file:
        return unpack(dict(np.load(file)))


def unpack(arrays: dict[str, Array]) -> dict[str, Weights]:
    """Each layer is stored as (rows, columns, inputs, outputs) weights, and as `<name>.bias`."""
    names = (name for name in arrays if "." not in name)
    return {name: Weights.of(arrays[name], arrays[f"{name}.bias"]) for name in names}


@dataclass(frozen=True)
class Level:
    width: int
    rows: Array  # the flat grid: each cell's row of values
    cells: Array  # the active cells' places in the grid
    corners: Array  # the place of each one's first child in the grid of the last level
    parents: Array  # for each active cell of the last level, its row in this one


class SparseLayers:
    """The layers of a network over some cells of a grid.

    `cells` are flat places in a grid of `shape`, whose sides every level must halve exactly. Its
    coarsest cells must be inactive in the first and last row, and in the first column.
    """

    def __init__(
        self, weights: dict[str, Weights], cells: Array, shape: tuple[int, int], levels: int
    ) -> None:
        self._weights = weights
        # The last cell of a row has the next row's first as its neighbour, hence one more place.
        rows = np.zeros(shape[0] * shape[1] + 1, np.int32)
        rows[cells] = np.arange(1, len(cells) + 1, dtype=np.int32)
        self.levels = [Level(shape[1], rows, cells, cells, cells)]
        while len(self.levels) < levels:
            finer = self.levels[-1]
            rows = np.zeros(len(finer.rows) // 4 + 1, np.int32)
            cells, corners, parents = np.empty((3, len(finer.cells)), np.int32)
            count = _coarsen(finer.cells, finer.width, rows, cells, corners, parents)
            width = finer.width // 2
            self.levels.append(Level(width, rows, cells[:count], corners[:count], parents))

    def convolve(self, name: str, level: int, values: Array, relu: bool = True) -> Array:
        return self.apply(self._weights[name], level, values, relu)

    def apply(self, layer: Weights, level: int, values: Array, relu: bool) -> Array:
        source, places = self.first_taps(level, layer.width)
        result = np.empty((len(places) + 1, len(layer.bias)), np.float32)
        floor = np.float32(0 if relu else -np.inf)
        _convolve(
            values, source.rows, source.width, places, layer.width, layer.taps, layer.bias, floor,
            result,
        )  # fmt: skip
        return result

    def first_taps(self, level: int, reach: int) -> tuple[Level, Array]:
        """The level that a layer reads, and for each cell that it yields the first place read."""
        target = self.levels[level]
        if reach == 2:
            return self.levels[level - 1], target.corners
        return target, target.cells - (target.width + 1) if reach == 3 else target.cells

    def merge(self, level: int, values: Array, coarser: Array) -> Array:
        _add_parents(values, coarser, self.levels[level + 1].parents)
        return values


@lean_kernel
def _coarsen(
    finer: Array, width: int, rows: Array, cells: Array, corners: Array, parents: Array
) -> int:
    count = 0
    for index in range(len(finer)):
        y, x = divmod(finer[index], width)
        place = (y >> 1) * (width >> 1) + (x >> 1)
        if not rows[place]:
            cells[count], corners[count] = place, (y & ~1) * width + (x & ~1)
            count += 1
            rows[place] = count
        parents[index] = rows[place]
    return count


@lean_kernel
def _add_parents(values: Array, coarser: Array, parents: Array) -> None:
    channels, one = values.shape[1], spread(np.float32(1))
    for index in range(len(parents)):
        for lane in range(0, channels, LANES):
            place = (index + 1) * channels + lane
            parent = load(coarser, parents[index] * channels + lane)
            store(values, place, multiply_add(one, parent, load(values, place)))


@lean_kernel
def _convolve(
    values: Array,
    rows: Array,
    width: int,
    places: Array,
    reach: int,
    taps: Array,
    bias: Array,
    floor: np.float32,
    result: Array,
) -> None:
    """Six cells at a time, whose sums fill the registers of AVX2."""
    _, inputs, outputs = taps.shape
    last, lowest = len(places) - 1, spread(floor)
    for lane in range(0, outputs, LANES):
        store(result, lane, spread(np.float32(0)))
    for i0 in range(0, len(places), 6):
        i1, i2, i3 = min(i0 + 1, last), min(i0 + 2, last), min(i0 + 3, last)
        i4, i5 = min(i0 + 4, last), min(i0 + 5, last)
        # Unsigned indices spare numba its test for negative ones.
        p0, p1, p2 = np.uint64(places[i0]), np.uint64(places[i1]), np.uint64(places[i2])
        p3, p4, p5 = np.uint64(places[i3]), np.uint64(places[i4]), np.uint64(places[i5])
        for lane in range(0, outputs, LANES):
            s0 = s1 = s2 = s3 = s4 = s5 = load(bias, lane)
            for down in range(reach):
                for across in range(reach):
                    shift = np.uint64(down * width + across)
                    r0, r1, r2 = rows[p0 + shift], rows[p1 + shift], rows[p2 + shift]
                    r3, r4, r5 = rows[p3 + shift], rows[p4 + shift], rows[p5 + shift]
                    if not r0 | r1 | r2 | r3 | r4 | r5:
                        continue
                    v0, v1, v2 = values[np.uint32(r0)], values[np.uint32(r1)], values[np.uint32(r2)]
                    v3, v4, v5 = values[np.uint32(r3)], values[np.uint32(r4)], values[np.uint32(r5)]
                    first = (down * reach + across) * inputs * outputs + lane
                    for k in range(inputs):
                        weights = load(taps, first + k * outputs)
                        s0 = multiply_add(spread(v0[k]), weights, s0)
                        s1 = multiply_add(spread(v1[k]), weights, s1)
                        s2 = multiply_add(spread(v2[k]), weights, s2)
                        s3 = multiply_add(spread(v3[k]), weights, s3)
                        s4 = multiply_add(spread(v4[k]), weights, s4)
                        s5 = multiply_add(spread(v5[k]), weights, s5)
            store(result, (i0 + 1) * outputs + lane, if_above(s0, lowest, s0, lowest))
            store(result, (i1 + 1) * outputs + lane, if_above(s1, lowest, s1, lowest))
            store(result, (i2 + 1) * outputs + lane, if_above(s2, lowest, s2, lowest))
            store(result, (i3 + 1) * outputs + lane, if_above(s3, lowest, s3, lowest))
            store(result, (i4 + 1) * outputs + lane, if_above(s4, lowest, s4, lowest))
            store(result, (i5 + 1) * outputs + lane, if_above(s5, lowest, s5, lowest))
