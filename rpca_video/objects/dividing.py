"""Divides a blob among the objects that it holds."""

from functools import lru_cache

import numpy as np

from rpca_video.arrays import Array
from rpca_video.core.compiled import inlined, lean_kernel
from rpca_video.objects.blobs import CONTESTED, WX, WY, Blobs, W

_ROUNDS, _TRIES = 6, 4
_FEW, _ALIKE = 30, 0.25  # objects in a frame; the log of a ratio of lengths
_SMALLEST_SHARE = 0.55  # of one object's usual mass, that each part of a blob must get


def divide(cells: Array, places: Array, spreads: Array, pull: float = 0.15) -> Array:
    """Each cell's part, by a mixture of Gaussians that keep their shapes and start at `places`.

    `pull` holds them there, against a part's whole weight. Every part gets a cell.
    """
    scores = np.empty((len(places), len(cells)))
    sums, centres = np.empty((len(places), 3)), np.array(places, float)
    _mix(*_weighted(cells), centres.copy(), np.array(spreads, float), pull, centres, sums, scores)
    parts = scores.argmax(axis=0)
    for part in np.flatnonzero(np.bincount(parts, minlength=len(places)) == 0):
        spare = np.bincount(parts)[parts] > 1
        parts[np.where(spare, scores[part], -np.inf).argmax()] = part
    return np.asarray(parts)


@lean_kernel
def _mix(
    weights: Array, points: Array, places: Array, spreads: Array, pull: float, centres: Array,
    sums: Array, scores: Array,
) -> None:  # fmt: skip
    """Moves the `centres`, and leaves in `scores` each point's log-density under each part."""
    hold = pull / len(places)
    for _ in range(_ROUNDS):
        for part in range(len(places)):
            sums[part, 0], sums[part, 1] = hold * places[part, 0], hold * places[part, 1]
            sums[part, 2] = hold + 1e-30
        for cell in range(len(points)):
            best, total = -1e300, 0.0
            for part in range(len(places)):
                xx, xy, yy = spreads[part, 0, 0], spreads[part, 0, 1], spreads[part, 1, 1]
                x, y = points[cell, 0] - centres[part, 0], points[cell, 1] - centres[part, 1]
                square = (yy * x * x - 2 * xy * x * y + xx * y * y) / (xx * yy - xy * xy)
                scores[part, cell], best = -square / 2, max(best, -square / 2)
            for part in range(len(places)):
                total += np.exp(scores[part, cell] - best)
            for part in range(len(places)):
                share = weights[cell] * np.exp(scores[part, cell] - best) / total
                _add_point(sums[part], points[cell], share)
        _centre(sums, centres)


def first_places(cells: Array, count: int) -> tuple[Array, Array]:
    """Places and round shapes for objects that were never seen apart: the best of a few k-means."""
    weights, points = _weighted(cells)
    # Distinct cells, by their weights: those whose exponential clocks ring first.
    clocks = _clocks(len(points)) / (0.99 * weights + 0.01 / len(points))
    tries, sums = points[clocks.argsort(axis=1)[:, :count]], np.empty((count, 3))
    errors = [_settle(weights, points, centres, sums) for centres in tries]
    return tries[np.argmin(errors)], np.tile((min(errors) / 2 + 0.1) * np.eye(2), (count, 1, 1))


@lru_cache(256)
def _clocks(cells: int) -> Array:
    return np.random.default_rng(0).exponential(size=(_TRIES, cells))


@lean_kernel
def _settle(weights: Array, points: Array, centres: Array, sums: Array) -> float:
    """Moves the `centres` by k-means, and gives the mean squared distance to them."""
    error = 0.0
    for _ in range(2 * _ROUNDS):
        error = 0.0
        for part in range(len(centres)):  # one without points stays where it is
            sums[part, 0] = sums[part, 1] = sums[part, 2] = 0
            _add_point(sums[part], centres[part], 1e-12)
        for cell in range(len(points)):
            least, nearest = 1e300, 0
            for part in range(len(centres)):
                x, y = points[cell, 0] - centres[part, 0], points[cell, 1] - centres[part, 1]
                if x * x + y * y < least:
                    least, nearest = x * x + y * y, part
            _add_point(sums[nearest], points[cell], weights[cell])
            error += weights[cell] * least
        _centre(sums, centres)
    return error


def _weighted(cells: Array) -> tuple[Array, Array]:
    """Each cell's share of the weight, and its place."""
    return cells[:, W] / cells[:, W].sum(), cells[:, WX : WY + 1] / cells[:, W, None]


@inlined
def _add_point(sums: Array, point: Array, weight: float) -> None:
    sums[0] += weight * point[0]
    sums[1] += weight * point[1]
    sums[2] += weight


@inlined
def _centre(sums: Array, centres: Array) -> None:
    for part in range(len(centres)):
        centres[part, 0] = sums[part, 0] / sums[part, 2]
        centres[part, 1] = sums[part, 1] / sums[part, 2]


def usual_object(frames: list[Blobs]) -> tuple[float, Array] | None:
    """The mass and the two axes of the smaller ones among a few large blobs."""
    large = [
        (each, each.masses > each.masses.max() / 5)
        for each in frames[:: len(frames) // 200 + 1]
        if len(each)
    ]
    if not large or np.median([own.sum() for _, own in large]) > _FEW:
        return None
    masses = np.concatenate([each.masses[own] for each, own in large])
    spreads = np.concatenate([each.spreads[own] for each, own in large])
    usual = np.quantile(masses, 0.25, method="nearest")
    alike = np.abs(np.log(masses / usual)) < 0.2
    return float(usual), np.median(np.sqrt(np.linalg.eigvalsh(spreads[alike])), axis=0)


def by_likeness(blobs: Blobs, mass: float, axes: Array) -> Blobs:
    """Divides each blob that falls into a few parts which are all like the usual object."""
    holds, parts = np.ones(len(blobs), int), np.zeros(len(blobs.cells), int)
    for blob in np.flatnonzero((blobs.masses > 1.6 * mass) & (blobs.masses < 4.5 * mass)).tolist():
        own, count = blobs.cells_of(blob), round(blobs.masses[blob] / mass)
        if len(cells := blobs.cells[own]) < 8 * count:
            continue
        found = divide(cells, *first_places(cells, count))
        for _ in range(2):
            pieces = Blobs.of(cells, found)
            found = divide(cells, pieces.positions, pieces.spreads, pull=0)
        pieces = Blobs.of(cells, found)
        shapes = np.sqrt(np.linalg.eigvalsh(pieces.spreads)) / axes
        if np.abs(np.log(np.column_stack([shapes, np.sqrt(pieces.masses / mass)]))).max() < _ALIKE:
            holds[blob], parts[own] = count, found
    if (holds == 1).all():
        return blobs
    seats = np.arange(len(blobs)).repeat(holds)
    return blobs.regrouped(
        (np.cumsum(holds) - holds)[blobs.owners] + parts, seats, CONTESTED * (holds[seats] > 1)
    )


def occupants(blobs: Blobs, count: int, usual_mass: float) -> Array:
    """How many of each arena's `count` objects each blob holds. They go where most mass is."""
    arenas = np.zeros(len(blobs), int) if blobs.arenas is None else blobs.arenas
    room = np.maximum(blobs.masses / (_SMALLEST_SHARE * usual_mass), 1).astype(int)
    room = np.minimum(room, np.bincount(blobs.owners, minlength=len(blobs)).clip(1, count))
    seats = np.arange(len(blobs)).repeat(room)
    claims = blobs.masses[seats] / (2 * _ranks(seats) + 1)
    seats = seats[np.lexsort([-claims, arenas[seats]])]
    return np.bincount(seats[_ranks(arenas[seats]) < count], minlength=len(blobs))


def _ranks(groups: Array) -> Array:
    """Each item's place among its equals, in a rising list."""
    return np.asarray(np.arange(len(groups)) - np.searchsorted(groups, groups))
