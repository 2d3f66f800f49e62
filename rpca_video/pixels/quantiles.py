"""Per-pixel quantiles over the samples that are in use."""

import numpy as np

from rpca_video.arrays import Array
from rpca_video.core.compiled import lean_kernel

_TILE = 1024


def quantile(stack: Array, fraction: float, use: Array | None = None) -> Array:
    """The quantile along axis 0 of a uint8 `stack`, among the entries where `use` is set.

    `use` has the stack's shape. Where it is never set, the result is 0.
    """
    flags = np.ones(stack.shape, bool) if use is None else use
    result = np.zeros(stack.shape[1:], np.uint8)
    _bisect(
        np.ascontiguousarray(stack).reshape(len(stack), -1),
        np.ascontiguousarray(flags).reshape(len(stack), -1).view(np.uint8),
        fraction,
        np.empty((2, _TILE), np.uint8 if len(stack) < 256 else np.int32),
        result.reshape(-1),
    )
    return result


@lean_kernel
def _bisect(stack: Array, use: Array, fraction: float, counts: Array, result: Array) -> None:
    """Finds the answer bit by bit by counting, which vectorises where selection would not."""
    wanted, below = counts[0], counts[1]
    for start in range(0, stack.shape[1], _TILE):
        found = result[start : start + _TILE]
        size = len(found)
        for i in range(size):
            wanted[i] = 0
        for sample in range(len(stack)):
            used = use[sample, start : start + size]
            for i in range(size):
                wanted[i] += used[i]
        for i in range(size):
            wanted[i] = np.ceil(wanted[i] * fraction)
        for shift in range(8):
            bit = np.uint8(128 >> shift)
            for i in range(size):
                below[i] = 0
            for sample in range(len(stack)):
                values, used = (
                    stack[sample, start : start + size],
                    use[sample, start : start + size],
                )
                for i in range(size):
                    below[i] += used[i] & np.uint8(values[i] < np.uint8(found[i] | bit))
            for i in range(size):
                found[i] |= bit if below[i] < wanted[i] else np.uint8(0)
