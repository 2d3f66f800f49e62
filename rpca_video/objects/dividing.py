"""Divides a blob among the objects that it holds."""

import numpy as np

from rpca_video.arrays import Array
from rpca_video.objects.blobs import CONTESTED, WX, WY, Blobs, W

_ROUNDS = 6
_FEW, _ALIKE = 30, 0.25  # objects in a frame; the log of a ratio of lengths
_SMALLEST_SHARE = 0.55  # of one object's usual mass, that each part of a blob must get


def divide(cells: Array, places: Array, spreads: Array, pull: float = 0.15) -> Array:
    """Each cell's part, by a mixture of Gaussians that keep their shapes and start at `places`.

    `pull` holds them there, against a part's whole weight. Every part gets a cell.
    """
    weights, points = cells[:, W] / cells[:, W].sum(), cells[:, WX : WY + 1] / cells[:, W, None]
    inverses = np.linalg.inv(spreads)
    centres, hold = places, pull / len(places)
    for _ in range(_ROUNDS):
        offsets = points - centres[:, None]
        scores = -((offsets @ inverses) * offsets).sum(axis=2) / 2
        shares = np.exp(scores - scores.max(axis=0))
        shares *= weights / shares.sum(axis=0)
        centres = (shares @ points + hold * places) / (
            shares.sum(axis=1, keepdims=True) + hold + 1e-30
        )
    parts = scores.argmax(axis=0)
    for part in np.flatnonzero(np.bincount(parts, minlength=len(places)) == 0):
        spare = np.bincount(parts)[parts] > 1
        parts[np.where(spare, scores[part], -np.inf).argmax()] = part
    return np.asarray(parts)


def first_places(cells: Array, count: int) -> tuple[Array, Array]:
    """Places and round shapes for objects that were never seen apart: the best of a few k-means."""
    weights, points = cells[:, W] / cells[:, W].sum(), cells[:, WX : WY + 1] / cells[:, W, None]
    random, tries = np.random.default_rng(0), []
    for _ in range(4):
        centres = points[
            random.choice(len(points), count, replace=False, p=0.99 * weights + 0.01 / len(points))
        ]
        for _ in range(2 * _ROUNDS):
            squares = ((points - centres[:, None]) ** 2).sum(axis=2)
            shares = (squares == squares.min(axis=0)) * weights + 1e-12
            centres = shares @ points / shares.sum(axis=1, keepdims=True)
        tries.append((float(squares.min(axis=0) @ weights), centres))
    error, centres = min(tries, key=lambda each: each[0])
    return centres, np.tile((error / 2 + 0.1) * np.eye(2), (count, 1, 1))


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
