"""Backgrounds from a basis and each frame's weights."""

from typing import Any

import numpy as np

from rpca_video.arrays import Array
from rpca_video.core.compiled import lean_kernel

_TILE = 1024  # a tile of the basis stays in the cache while every frame uses it


def render(basis: Array, weights: Array, dtype: np.dtype[Any]) -> Array:
    """`weights @ basis` as (frames, entries), rounded and clipped to `dtype` in the same pass."""
    result = np.empty((len(weights), basis.shape[1]), dtype)
    whole = dtype.kind == "u"
    limits = np.iinfo(dtype) if whole else np.finfo(dtype)
    bounds = np.array([0.5 * whole, limits.min, limits.max], np.float32)
    _render(
        basis,
        np.ascontiguousarray(weights, np.float32),
        bounds,
        np.empty(_TILE, np.float32),
        result,
    )
    return result


@lean_kernel
def _render(basis: Array, weights: Array, bounds: Array, total: Array, result: Array) -> None:
    """Adds four components at a time, so that the sums seldom go through memory."""
    rounding, lowest, highest = bounds[0], bounds[1], bounds[2]
    last, zero = len(basis) - 1, np.float32(0)
    for start in range(0, basis.shape[1], _TILE):
        stop = start + _TILE
        for frame in range(len(weights)):
            out, own = result[frame, start:stop], weights[frame]
            for i in range(len(out)):
                total[i] = rounding
            for k in range(0, len(basis), 4):
                a, b = basis[k, start:stop], basis[min(k + 1, last), start:stop]
                c, d = basis[min(k + 2, last), start:stop], basis[min(k + 3, last), start:stop]
                wa, wb = own[k], own[k + 1] if k + 1 <= last else zero
                wc, wd = (
                    own[k + 2] if k + 2 <= last else zero,
                    own[k + 3] if k + 3 <= last else zero,
                )
                for i in range(len(out)):
                    total[i] += wa * a[i] + wb * b[i] + wc * c[i] + wd * d[i]
            for i in range(len(out)):
                value = total[i] if total[i] > lowest else lowest
                out[i] = value if value < highest else highest
