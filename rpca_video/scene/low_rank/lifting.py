"""Carries a basis to a larger frame size, keeping each sample's weights.

Things too small to be seen at the smaller size are not marked as hidden there. They are left
out here, entry by entry, as outliers against the median of a few samples.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from rpca_video.arrays import Array
from rpca_video.core.compiled import lean_kernel
from rpca_video.core.threads import parallel_map
from rpca_video.media.frames import Layout

# How much the guess counts beside all the samples together. It decides only what no visible
# sample can: a pixel's look in a light in which it was always covered. The first component holds
# the scene's detail, which the guess lacks; the others would fit noise if left as free.
_FIRST_GUESS_WEIGHT, _GUESS_WEIGHT = 0.002, 0.02
_HIDDEN_WEIGHT = 0.3  # of a hidden sample, which speaks for the guess in all but the first
_BAND = 1 << 14  # entries per task; their sums stay in the cache
_GROUP = 16  # samples at hand at once, as aligned ones are copies
_OUTLIER = 3.0  # mean distances from the median
_FEWEST_VISIBLE = 3

# Its first entry, and for its rows and its columns the nearest ones in the map of what is hidden.
_Band = tuple[int, Array, Array]


def lift(
    sample: Callable[[int], tuple[Array, Array | None]],
    layout: Layout,
    weights: Array,
    hidden: Array,
    guess: Array,
    robust: bool = True,
) -> Array:
    """Per entry, the least-squares basis of the visible samples. It overwrites `guess`.

    `sample(i)` is a flat frame in `layout` with its unknown entries, `weights` is (samples, rank)
    with orthonormal columns, `hidden` is (samples, height, width) at any smaller size, and `guess`
    is (rank, entries). A guess that may lack a whole change of light must not be used `robust`ly.
    """
    weights, guess = np.ascontiguousarray(weights), np.ascontiguousarray(guess)
    visible, bands = (~hidden).view(np.uint8), _bands(layout, hidden.shape[1:])
    sums = np.zeros_like(guess)
    limits = np.full(layout.size, np.finfo(np.float32).max / 2, np.float32)
    no_gaps = np.zeros(layout.size, np.uint8)

    def add_group(group: range, frames: list[tuple[Array, Array | None]], band: _Band) -> None:
        first, rows, columns = band
        place = slice(first, first + len(rows) * len(columns))
        errors, shown, light = np.empty((3, len(group), place.stop - first), np.float32)
        own = weights[group]
        for k, (index, (pixels, unknown)) in enumerate(zip(group, frames, strict=True)):
            gaps = no_gaps if unknown is None else unknown.view(np.uint8)
            _show(visible[index], rows, columns, gaps[place], shown[k])
            _subtract(pixels[place], own[k], guess, first, shown[k], errors[k], light[k])
        if robust and group.start == 0:
            lines = np.empty((3, errors.shape[1]), np.float32)
            _centre(errors, shown, own[:, 0].copy(), lines, guess[0, place], limits[place])
        _accumulate(errors, shown, light, own, limits[place], first, sums)

    groups = -(-len(weights) // _GROUP)
    for first in range(groups):
        group = range(first, len(weights), groups)
        parallel_map(partial(add_group, group, parallel_map(sample, group)), bands)
    inverses = _inverse_grams(weights, visible)
    parallel_map(lambda band: _solve(inverses, *band, sums, guess), bands)
    return guess


def _bands(layout: Layout, map_shape: tuple[int, ...]) -> list[_Band]:
    bands, start = [], 0
    for height, width in layout.plane_shapes:
        rows, columns = _nearest(height, map_shape[0]), _nearest(width, map_shape[1])
        step = max(1, _BAND // width)
        bands += [(start + y * width, rows[y : y + step], columns) for y in range(0, height, step)]
        start += height * width
    return bands


def _nearest(count: int, fewer: int) -> Array:
    return ((np.arange(count) + 0.5) * (fewer / count)).astype(np.uint32)


def _inverse_grams(weights: Array, visible: Array) -> Array:
    """(height, width, rank, rank). Pixels that are never hidden share one."""
    rank = weights.shape[1]
    firmness = np.full(rank, _GUESS_WEIGHT, np.float32)
    firmness[0] = _FIRST_GUESS_WEIGHT
    products = (weights[:, :, None] * weights[:, None, :]).reshape(len(weights), -1)
    seen = visible.reshape(len(visible), -1)
    inverses = np.tile(np.diag(1 / (1 + firmness)), (seen.shape[1], 1, 1))

    def invert(pixels: Array) -> None:
        grams = (seen[:, pixels].T.astype(np.float32) @ products).reshape(-1, rank, rank)
        grams[:, 1:, 1:] += _HIDDEN_WEIGHT * (np.eye(rank - 1) - grams[:, 1:, 1:])
        inverses[pixels] = np.linalg.inv(grams + np.diag(firmness))

    parallel_map(invert, np.array_split(np.flatnonzero(~seen.all(axis=0)), 16))
    return inverses.reshape(*visible.shape[1:], rank, rank)


@lean_kernel
def _show(visible: Array, rows: Array, columns: Array, gaps: Array, shown: Array) -> None:
    width = len(columns)
    for y in range(len(rows)):
        line, seen = shown[y * width : (y + 1) * width], visible[rows[y]]
        if y and rows[y] == rows[y - 1]:
            above = shown[(y - 1) * width : y * width]
            for x in range(width):
                line[x] = above[x]
        else:
            for x in range(width):
                line[x] = seen[columns[x]]
    for i in range(len(shown)):
        shown[i] = np.float32(0) if gaps[i] else shown[i]


@lean_kernel
def _subtract(
    values: Array,
    weights: Array,
    basis: Array,
    first: int,
    shown: Array,
    errors: Array,
    light: Array,
) -> None:
    """`light` is what all but the first component add."""
    for i in range(len(light)):
        light[i] = 0
    for k in range(1, len(weights)):
        component, weight = basis[k, first:], weights[k]
        for i in range(len(light)):
            light[i] += weight * component[i]
    component, weight = basis[0, first:], weights[0]
    for i in range(len(light)):
        error = np.float32(values[i]) - weight * component[i] - light[i]
        errors[i] = error if shown[i] else np.float32(0)  # what is unknown may be NaN


@lean_kernel
def _centre(
    errors: Array, shown: Array, weights: Array, lines: Array, component: Array, limits: Array
) -> None:
    """Moves the median of the errors into the first component, and sets the outliers' limits."""
    cost, least, median = lines[0], lines[1], lines[2]
    size, far = len(limits), np.float32(1e30)
    for i in range(size):
        least[i], median[i] = far, 0
    for candidate in range(len(errors)):
        own, own_shown = errors[candidate], shown[candidate]
        for i in range(size):
            cost[i] = 0
        for other in range(len(errors)):
            theirs, counts = errors[other], shown[other]
            for i in range(size):
                cost[i] += counts[i] * abs(own[i] - theirs[i])
        for i in range(size):
            better = (cost[i] < least[i]) & (own_shown[i] > 0)
            least[i], median[i] = cost[i] if better else least[i], own[i] if better else median[i]
    count, power = cost, np.float32(0)
    for i in range(size):
        count[i] = 0
    for sample in range(len(errors)):
        power += weights[sample] * weights[sample]
        for i in range(size):
            count[i] += shown[sample, i]
    for i in range(size):
        enough = count[i] >= _FEWEST_VISIBLE
        limits[i] = np.float32(_OUTLIER) * least[i] / count[i] if enough else far
        median[i] = median[i] * weights.sum() / power if enough else np.float32(0)
        component[i] += median[i]
    for sample in range(len(errors)):
        for i in range(size):
            errors[sample, i] -= weights[sample] * median[i]


@lean_kernel
def _accumulate(
    errors: Array,
    shown: Array,
    light: Array,
    weights: Array,
    limits: Array,
    first: int,
    sums: Array,
) -> None:
    for sample in range(len(errors)):
        kept, counts, change = errors[sample], shown[sample], light[sample]
        for i in range(len(kept)):
            # A change of light may bring out as much detail as it is strong.
            inlier = abs(kept[i]) <= limits[i] + abs(change[i])
            kept[i] = kept[i] * counts[i] if inlier else np.float32(0)
        for k in range(len(sums)):
            total, weight = sums[k, first:], weights[sample, k]
            for i in range(len(kept)):
                total[i] += weight * kept[i]


@lean_kernel
def _solve(
    inverses: Array, first: int, rows: Array, columns: Array, sums: Array, basis: Array
) -> None:
    for y in range(len(rows)):
        for x in range(len(columns)):
            entry = first + y * len(columns) + x
            for component in range(len(sums)):
                total = np.float32(0)
                for other in range(len(sums)):
                    total += inverses[rows[y], columns[x], component, other] * sums[other, entry]
                basis[component, entry] += total
