"""Convolutions that cost nothing where nothing changed.

Values are (cells + 1, channels), a row for each active cell. Row 0 is zero and stands for every
other cell. Each cell's sum is taken in one order, whatever is computed beside it. They are float32,
or int16 in which `ONE` stands for 1: that is twice as quick on x86.
"""

import functools
from dataclasses import dataclass
from importlib import resources
from typing import Protocol, TypeVar

import numpy as np

from rpca_video.arrays import Array
from rpca_video.core.compiled import lean_kernel
from rpca_video.core.lanes import LANES, add, load, multiply_add, spread, store, store_at_least

ONE = 256
_INT16 = np.iinfo(np.int16)
_Values = TypeVar("_Values")


class Layers(Protocol[_Values]):
    """A network's operations: sparse ones here, and PyTorch's in training."""

    def convolve(self, name: str, level: int, values: _Values, relu: bool = True) -> _Values:
        """A layer that yields cells of `level`. One of 2 × 2 taps takes them from the last."""

    def merge(self, level: int, values: _Values, coarser: _Values) -> _Values:
        """Adds to each cell of `level` the cell of the next level that holds it.

        That one may have fewer channels.
        """


@dataclass(frozen=True)
class Weights:
    """One layer, with its outputs padded to whole lanes."""

    width: int  # of its square of taps
    taps: Array  # (width², inputs, outputs)
    bias: Array
    shift: int = 0  # the bits that integer weights have after the point

    @classmethod
    def of(cls, weights: Array, bias: Array) -> "Weights":
        width, _, inputs, outputs = weights.shape
        taps = np.zeros((width, width, inputs, outputs + -outputs % LANES), np.float32)
        offsets = np.zeros(taps.shape[-1], np.float32)
        taps[..., :outputs], offsets[:outputs] = weights, bias
        return cls(width, taps.reshape(width * width, inputs, -1), offsets)

    @functools.cached_property
    def in_integers(self) -> "Weights":
        """Each int32 holds the weights of two inputs, as precisely as no sum can overflow."""
        sums = np.abs(self.taps).sum(axis=(0, 1)) + np.abs(self.bias) * ONE / _INT16.max
        shift = min(14, int(np.log2(0.99 * min(2**16 / sums.max(), 2**15 / abs(self.taps).max()))))
        count, inputs, outputs = self.taps.shape
        whole = np.rint(self.taps * 2**shift).astype(np.int16).reshape(count, -1, 2, outputs)
        pairs = np.ascontiguousarray(whole.swapaxes(2, 3)).view(np.int32)
        bias = np.rint((self.bias * ONE + 0.5) * 2**shift).astype(np.int32)  # the shift rounds down
        return Weights(self.width, pairs.reshape(count, inputs // 2, outputs), bias, shift)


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
        result = np.empty((len(places) + 1, len(layer.bias)), values.dtype)
        result[0] = 0
        if values.dtype == np.int16:
            layer, values = layer.in_integers, values.view(np.int32)
        _convolve(
            values, source.rows, source.width, places, layer.width, layer.taps, layer.bias,
            values.dtype.type(0 if relu else _INT16.min), np.int32(layer.shift), result,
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
    channels = coarser.shape[1]
    for index in range(len(parents)):
        for lane in range(0, channels, LANES):
            place = (index + 1) * values.shape[1] + lane
            parent = load(coarser, parents[index] * channels + lane)
            store(values, place, add(parent, load(values, place)))


@lean_kernel
def _convolve(
    values: Array,
    rows: Array,
    width: int,
    places: Array,
    reach: int,
    taps: Array,
    bias: Array,
    floor: np.number,
    shift: np.int32,
    result: Array,
) -> None:
    """Six cells at a time, whose sums fill the registers of AVX2."""
    _, inputs, outputs = taps.shape
    last = len(places) - 1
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
                    tap = np.uint64(down * width + across)
                    r0, r1, r2 = rows[p0 + tap], rows[p1 + tap], rows[p2 + tap]
                    r3, r4, r5 = rows[p3 + tap], rows[p4 + tap], rows[p5 + tap]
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
            store_at_least(result, (i0 + 1) * outputs + lane, s0, floor, shift)
            store_at_least(result, (i1 + 1) * outputs + lane, s1, floor, shift)
            store_at_least(result, (i2 + 1) * outputs + lane, s2, floor, shift)
            store_at_least(result, (i3 + 1) * outputs + lane, s3, floor, shift)
            store_at_least(result, (i4 + 1) * outputs + lane, s4, floor, shift)
            store_at_least(result, (i5 + 1) * outputs + lane, s5, floor, shift)
