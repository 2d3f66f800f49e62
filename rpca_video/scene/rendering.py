"""Backgrounds from a basis and each frame's weights."""

from typing import Any

import numpy as np

from rpca_video.arrays import Array
from rpca_video.core.compiled import kernel

_TILE = 2048  # a tile of the basis stays in the cache while every frame uses it


def render(basis: Array, weights: Array, dtype: np.dtype[Any]) -> Array:
    """`weights @ basis` as (frames, entries), rounded and clipped to `dtype` in the same pass."""
    result = np.empty((len(weights), basis.shape[1]), dtype)
    whole = dtype.kind == "u"
    limits = np.iinfo(dtype) if whole else np.finfo(dtype)
    bounds = np.array([0.5 * whole, limits.min, limits.max], np.float32)
    _render(basis, np.ascontiguousarray(weights, np.float32), bounds, result)
    return result


@kernel
def _render(basis: Array, weights: Array, bounds: Array, result: Array) -> None:
    rounding, lowest, highest = bounds[0], bounds[1], bounds[2]
    total = np.empty(_TILE, np.float32)
    for start in range(0, basis.shape[1], _TILE):
        for frame in range(len(weights)):
            out = result[frame, start : start + _TILE]
            for i in range(len(out)):
                total[i] = rounding
            for component in range(len(basis)):
                values, weight = basis[component, start : start + _TILE], weights[frame, component]
                for i in range(len(out)):
                    total[i] += weight * values[i]
            for i in range(len(out)):
                value = total[i] if total[i] > lowest else lowest
                out[i] = value if value < highest else highest
