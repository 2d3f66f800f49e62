"""The passes over the matrix. None of them forms more of the residual than one tile of a line.

The matrix is C-ordered, `values[line, position]`, and `seen` is its mask as bytes; a mask of one
line serves every line. Factors are (rank, lines) and (rank, positions). `box` is the part to
work on: first line, end line, first position, end position.

Ranks are handled four at a time, so one compiled version serves them all. A tile of each factor
is first packed at a constant stride, which lets LLVM see that the rows do not overlap.
"""

from typing import Any, TypeAlias

import numpy as np

from rpca_video.arrays import Array
from rpca_video.core.compiled import float_bits, lean_kernel, prefetch, subroutine

Box: TypeAlias = tuple[int, int, int, int]

TILE = 512  # positions; the packed factors of rank 4 then stay in a 32 kB L1 cache
_STRIDE = TILE + 16  # not a power of two, so that packed rows fall in different cache sets
_GROUP = 4
# Inner loops index without sign: numba's test for negative indices would turn loads into gathers.
_ROW1, _ROW2, _ROW3 = (np.uintp(row * _STRIDE) for row in (1, 2, 3))
_CACHE_LINE = 64

# A key is the exponent and the first four mantissa bits of a float32 magnitude.
KEY_BITS = 12
KEY_SHIFT = 31 - KEY_BITS
HIDDEN_KEY = (1 << KEY_BITS) - 1


def workspace(rank: int, probes: int, dtype: np.dtype[Any]) -> Array:
    """Zeroed scratch for `sweep` or `magnitude_keys`, aligned to a cache line."""
    rows = 2 + 2 * (rank + _GROUP) + 2 * (probes + _GROUP)
    memory = np.zeros(rows * _STRIDE + _CACHE_LINE, dtype)
    return memory[-memory.ctypes.data % _CACHE_LINE // dtype.itemsize :]


@lean_kernel
def sweep(
    values: Array,
    seen: Array,
    scale: Any,
    box: Box,
    model: tuple[Array, Array, Array],
    cutoffs: tuple[Array, Array],
    beyond: Any,
    probes: tuple[Array, Array],
    line_products: Array,
    position_products: Array,
    scratch: Array,
) -> tuple[float, int]:
    """Add W's products with the probes to the outputs; return ‖W‖² and the entries within cutoff.

    R = scale·values − model. W is R where |R| is at most t, the larger of its line's and its
    position's cutoff; ±beyond·t where it is more; and 0 where the entry is hidden or NaN.
    """
    line_probes, position_probes = probes
    probe_count = len(line_probes)
    packed_size = (probe_count + _GROUP) * _STRIDE
    residual, tile_cutoffs = scratch[:_STRIDE], scratch[_STRIDE:]
    tile_probes, tile_products = scratch[2 * _STRIDE :], scratch[2 * _STRIDE + packed_size :]
    tile_model = scratch[2 * _STRIDE + 2 * packed_size :]
    energy, kept = 0.0, 0
    for first in range(box[2], box[3], TILE):
        width = min(TILE, box[3] - first)
        _copy(cutoffs[1][first:], tile_cutoffs, width)
        _pack(model[2], first, width, tile_model)
        _pack(position_probes, first, width, tile_probes)
        _pack(position_products, first, width, tile_products)
        for line in range(box[0], box[1]):
            _residual(values, seen, scale, model, line, first, width, tile_model, residual)
            line_energy, line_kept = _cut(residual, width, cutoffs[0][line], tile_cutoffs, beyond)
            energy += line_energy
            kept += line_kept
            _multiply(residual, width, line, line_probes, tile_probes, line_products, tile_products)
        for k in range(probe_count):
            _copy(tile_products[k * _STRIDE :], position_products[k][first:], width)
    return energy, kept


@lean_kernel
def magnitude_keys(
    values: Array,
    seen: Array,
    scale: Any,
    box: Box,
    model: tuple[Array, Array, Array],
    keys: Array,
    scratch: Array,
) -> None:
    """Fill `keys` (uint16, shaped as the box) with codes that sort as |R| does, hidden last."""
    residual, tile_model = scratch[:_STRIDE], scratch[_STRIDE:]
    for first in range(box[2], box[3], TILE):
        width = min(TILE, box[3] - first)
        _pack(model[2], first, width, tile_model)
        for line in range(box[0], box[1]):
            _residual(values, seen, scale, model, line, first, width, tile_model, residual)
            line_keys = keys[line - box[0]][first - box[2] :]
            for j in range(np.uintp(width)):
                key = (float_bits(np.float32(residual[j])) >> KEY_SHIFT) & HIDDEN_KEY
                line_keys[j] = key if residual[j] == residual[j] else HIDDEN_KEY


@subroutine
def _copy(source: Array, target: Array, width: int) -> None:
    for j in range(np.uintp(width)):
        target[j] = source[j]


@subroutine
def _pack(factor: Array, first: int, width: int, packed: Array) -> None:
    for k in range(len(factor)):
        _copy(factor[k][first:], packed[k * _STRIDE :], width)


@subroutine
def _residual(
    values: Array,
    seen: Array,
    scale: Any,
    model: tuple[Array, Array, Array],
    line: int,
    first: int,
    width: int,
    tile_model: Array,
    residual: Array,
) -> None:
    """One tile of one line of R, with NaN where it is hidden."""
    real = residual.dtype.type
    line_values, line_seen = values[line][first:], seen[min(line, len(seen) - 1)][first:]
    _prefetch_tile(values, line + 2, first, width)
    _prefetch_tile(seen, line + 2, first, width)
    a0, a1, a2, a3 = _coefficients(model, 0, line)
    b = tile_model
    for j in range(np.uintp(width)):
        fit = a0 * b[j] + a1 * b[j + _ROW1] + a2 * b[j + _ROW2] + a3 * b[j + _ROW3]
        hidden = real(0) if line_seen[j] else real(np.nan)
        residual[j] = scale * real(line_values[j]) - fit + hidden
    for k in range(_GROUP, len(model[1]), _GROUP):
        a0, a1, a2, a3 = _coefficients(model, k, line)
        b = tile_model[k * _STRIDE :]
        for j in range(np.uintp(width)):
            residual[j] -= a0 * b[j] + a1 * b[j + _ROW1] + a2 * b[j + _ROW2] + a3 * b[j + _ROW3]


@subroutine
def _prefetch_tile(array: Array, line: int, first: int, width: int) -> None:
    """Tiles of successive lines lie far apart, which the processor does not foresee."""
    if line < len(array):
        start = line * array.shape[1] + first
        for index in range(start, start + width, _CACHE_LINE // array.itemsize):
            prefetch(array, index)


@subroutine
def _coefficients(model: tuple[Array, Array, Array], k: int, line: int) -> Any:
    """A line's weights for components k to k + 3, with zeros past the rank."""
    factor, weights, _ = model
    rank, zero = len(weights), weights.dtype.type(0)
    return (
        weights[k] * factor[k, line] if k < rank else zero,
        weights[k + 1] * factor[k + 1, line] if k + 1 < rank else zero,
        weights[k + 2] * factor[k + 2, line] if k + 2 < rank else zero,
        weights[k + 3] * factor[k + 3, line] if k + 3 < rank else zero,
    )


@subroutine
def _cut(residual: Array, width: int, line_cutoff: Any, cutoffs: Array, beyond: Any) -> Any:
    """Turn R into W in place. Both comparisons are false for NaN."""
    zero = energy = residual.dtype.type(0)
    kept = np.int32(0)
    for j in range(np.uintp(width)):
        value = residual[j]
        cutoff = cutoffs[j] if cutoffs[j] > line_cutoff else line_cutoff
        within = abs(value) <= cutoff
        rest = np.copysign(beyond * cutoff, value) if abs(value) > cutoff else zero
        value = value if within else rest
        residual[j] = value
        energy += value * value
        kept = np.int32(kept + within)
    return energy, kept


@subroutine
def _multiply(
    cut: Array,
    width: int,
    line: int,
    line_probes: Array,
    tile_probes: Array,
    line_products: Array,
    tile_products: Array,
) -> None:
    """Add one tile of one line of W to both products."""
    count, zero = len(line_probes), cut.dtype.type(0)
    for k in range(0, count, _GROUP):
        p0 = line_probes[k, line]
        p1 = line_probes[k + 1, line] if k + 1 < count else zero
        p2 = line_probes[k + 2, line] if k + 2 < count else zero
        p3 = line_probes[k + 3, line] if k + 3 < count else zero
        probes, products = tile_probes[k * _STRIDE :], tile_products[k * _STRIDE :]
        s0 = s1 = s2 = s3 = zero
        for j in range(np.uintp(width)):
            w = cut[j]
            s0 += w * probes[j]
            s1 += w * probes[j + _ROW1]
            s2 += w * probes[j + _ROW2]
            s3 += w * probes[j + _ROW3]
            products[j] += w * p0
            products[j + _ROW1] += w * p1
            products[j + _ROW2] += w * p2
            products[j + _ROW3] += w * p3
        sums = (s0, s1, s2, s3)
        for offset in range(min(_GROUP, count - k)):
            line_products[k + offset, line] += sums[offset]
