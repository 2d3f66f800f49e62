"""The scene's other looks: what each tile, and its surroundings, showed in a few clear samples.

Leaves, waves and clouds bring back what was seen there or nearby. An object brings something new.
"""

from dataclasses import dataclass

import numpy as np

from rpca_video.arrays import Array

SLOTS = 16  # of each kind
_REACH = 3.5  # tiles: the deviation of the places that the surroundings' looks come from
_UNIT = 0.25  # of the usual grain


@dataclass(frozen=True)
class Looks:
    """Of blocks, as (tiles, planes, 2 * SLOTS) int16 in `unit`s.

    The first slots hold a tile's own residuals. The others hold colours from around it, whose
    luma counts from `level`.
    """

    values: Array
    unit: float
    level: float
    places: Array  # (rows, columns) int32: each tile's row of `values`

    @classmethod
    def drawn(cls, residuals: Array, colours: Array, hidden: Array, grain: float) -> "Looks":
        """From a block of each tile of each sample: (samples, rows, columns[, planes])."""
        count, rows, columns, planes = residuals.shape
        random, places = np.random.default_rng(0), np.arange(rows * columns, dtype=np.int32)
        # Each tile's clear samples come first, in the order of time.
        order = np.argsort(hidden.reshape(count, -1).T, axis=1, kind="stable").astype(np.int32)
        clear = np.count_nonzero(~hidden, axis=0).ravel()
        unit, level = _UNIT * grain, float(np.median(colours[count // 2, ::4, ::4, 0]))
        values = np.empty((2 * SLOTS, len(places), planes), np.int16)
        down, across = np.divmod(places, columns)
        phases = random.random(len(places))
        for slot, target in enumerate(values):
            tiles, source, zero = places, residuals, np.zeros(planes, np.float32)
            if slot >= SLOTS:
                dy, dx = np.rint(random.normal(0, _REACH, 2)).astype(np.int32)
                tiles = (down + dy).clip(0, rows - 1) * columns + (across + dx).clip(0, columns - 1)
                source, zero[0] = colours, level
            ranks = ((slot % SLOTS + phases) / SLOTS * clear[tiles]).astype(np.int32)
            samples = order.ravel().take(tiles * count + ranks)
            chosen = source.reshape(-1, planes).take(samples * len(places) + tiles, axis=0)
            target[:] = np.rint((chosen - zero) / np.float32(unit)).clip(-32767, 32767)
            target[clear[tiles] == 0] = 0 if slot < SLOTS else 32767
        by_tile = np.ascontiguousarray(values.transpose(1, 2, 0))
        return cls(by_tile, unit, level, places.reshape(rows, columns))
