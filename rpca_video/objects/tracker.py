"""Links the blobs of successive frames into tracks, by position, speed and mass alone.

Each track has a Kalman filter of constant velocity. A frame's blobs are assigned to the tracks'
predictions at the least total cost. Objects that touch are one blob: their tracks share it, and
move on inside its box until it parts.
"""

from dataclasses import dataclass, fields

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import min_weight_full_bipartite_matching
from scipy.spatial import KDTree

from rpca_video.arrays import Array
from rpca_video.objects.blobs import Blobs

LONGEST_GAP = 30  # frames for which a track outlives its blob
_SHARED_AGEING = 0.1  # a frame inside another's blob counts as this much of a gap
_CANDIDATES = 6  # the nearest blobs that a track may take; thousands of particles stay cheap
_ESTABLISHED = 100  # sightings
_NO_BLOB = -1

# Standard deviations, in sizes of the object: the square root of its area.
_JITTER, _ACCELERATION = 0.15, 0.04
_LEAST_SIZE = 5.0  # pixels
_SWERVE = 0.15  # further acceleration, as a share of the speed
_FIRST_SPEED = 0.02  # of the frame's size, per frame; a small thing can be fast
_TAIL = 3  # degrees of freedom of the position's error, as animals turn and balls bounce
_MASS_COST, _GAP_COST = 2.0, 0.1  # per squared log of the masses' ratio, and per frame of a gap


@dataclass
class _Tracks:
    """A row for each live track. Both axes share one covariance of position and velocity."""

    number: Array
    position: Array  # (tracks, 2)
    velocity: Array
    covariance: Array  # (tracks, 2, 2)
    box: Array  # (tracks, 2, 2): the two corners, from the position
    area: Array
    mass: Array  # unlike the area, it tells an object from its shadow and its reflection
    sightings: Array
    gap: Array

    @property
    def size(self) -> Array:
        return np.maximum(np.sqrt(self.area), _LEAST_SIZE)

    @property
    def variance(self) -> Array:
        """Of the distance, along one axis, between the prediction and the blob's centroid."""
        return self.covariance[:, 0, 0] + (_JITTER * self.size) ** 2

    @property
    def standing(self) -> Array:
        """A track that has lasted comes before one of a piece that just broke off its object."""
        return np.sqrt(np.minimum(self.sightings, _ESTABLISHED))

    def where(self, kept: Array) -> "_Tracks":
        return _Tracks(*(getattr(self, field.name)[kept] for field in fields(self)))

    def followed_by(self, others: "_Tracks") -> "_Tracks":
        columns = ((getattr(self, f.name), getattr(others, f.name)) for f in fields(self))
        return _Tracks(*map(np.concatenate, columns))

    def predict(self) -> None:
        step, push = np.array([[1, 1], [0, 1]]), np.array([[0.25, 0.5], [0.5, 1]])
        self.position += self.velocity
        self.covariance = step @ self.covariance @ step.T
        acceleration = _ACCELERATION * self.size + _SWERVE * np.hypot(*self.velocity.T)
        self.covariance += acceleration[:, None, None] ** 2 * push

    def correct(self, rows: Array, positions: Array) -> None:
        gain = self.covariance[rows, 0] / self.variance[rows, None]
        error = positions - self.position[rows]
        self.position[rows] += gain[:, :1] * error
        self.velocity[rows] += gain[:, 1:] * error
        self.covariance[rows] -= gain[:, :, None] * self.covariance[rows, :1]


class Tracker:
    """Takes the frames of one clip in order."""

    def __init__(self, width: int, height: int) -> None:
        self._frame = np.array([width, height])
        self._count = 0
        self._tracks = self._begin(np.empty((0, 2)), np.empty((0, 2, 2)), *np.empty((2, 0)))

    def restart(self) -> None:
        """Ends every track, as at a cut."""
        self._tracks = self._tracks.where(np.zeros(len(self._tracks.number), bool))

    def link(self, blobs: Blobs) -> Array:
        """The track number of each blob. One that holds several objects goes to the heaviest."""
        tracks = self._tracks
        tracks.predict()
        corners = blobs.boxes.reshape(-1, 2, 2).cumsum(axis=1) - 0.5
        numbers = np.zeros(len(blobs), int)
        tracks.gap += 1
        if len(blobs) and len(tracks.number):
            _follow(tracks, self._assign(blobs, corners), blobs, corners, numbers)
        # A flicker of noise must not wait around for the next one.
        awaited = tracks.gap <= np.minimum(tracks.sightings, LONGEST_GAP)
        in_view = ((tracks.position >= -0.5) & (tracks.position < self._frame)).all(axis=1)
        self._tracks = tracks.where(awaited & (in_view | (tracks.gap == 0)))
        if (new := numbers == 0).any():
            begun = self._begin(
                blobs.centroids[new], corners[new], blobs.areas[new], blobs.masses[new]
            )
            self._tracks, numbers[new] = self._tracks.followed_by(begun), begun.number
        return numbers

    def _begin(self, centroids: Array, corners: Array, areas: Array, masses: Array) -> _Tracks:
        count = len(areas)
        tracks = _Tracks(
            number=self._count + 1 + np.arange(count),
            position=centroids,
            velocity=np.zeros((count, 2)),
            covariance=np.zeros((count, 2, 2)),
            box=corners - centroids[:, None],
            area=areas.astype(float),
            mass=masses.astype(float),
            sightings=np.ones(count),
            gap=np.zeros(count),
        )
        tracks.covariance[:, 0, 0] = tracks.variance
        tracks.covariance[:, 1, 1] = _FIRST_SPEED**2 * self._frame.prod()
        self._count += count
        return tracks

    def _assign(self, blobs: Blobs, corners: Array) -> Array:
        """The blob of each track: one of its own, else one that covers its place, else none."""
        tracks = self._tracks
        nearest = list(range(1, 1 + min(_CANDIDATES, len(blobs))))
        distances, near = KDTree(blobs.centroids).query(tracks.position, nearest)
        # Minus the log of how much likelier a blob is this track's than a new object's.
        variance = tracks.variance[:, None]
        costs = (
            np.log(2 * np.pi * variance / self._frame.prod())
            + (_TAIL / 2 + 1) * np.log1p(distances**2 / (_TAIL * variance))
            + _MASS_COST * np.log(blobs.masses[near] / tracks.mass[:, None]) ** 2
            + _GAP_COST * (tracks.gap[:, None] - 1)
        )
        own = _cheapest_pairs(costs * tracks.standing[:, None], near, len(blobs))
        place = tracks.position[:, None]
        covers = ((corners[near, 0] <= place) & (place <= corners[near, 1])).all(axis=2)
        covering = np.where(covers.any(axis=1), near[range(len(near)), covers.argmax(axis=1)], own)
        return np.where(own == _NO_BLOB, covering, own)


def _cheapest_pairs(costs: Array, near: Array, blob_count: int) -> Array:
    """Each track's blob, from the costs of its `near` ones. Going without one costs nothing."""
    count, width = len(costs), costs.shape[1] + 1
    columns = np.column_stack([near, blob_count + np.arange(count)])
    # The solver takes a weight of zero for no edge, and is sure to end only on whole numbers.
    weights = np.rint(1000 * np.column_stack([costs, np.zeros(count)]))
    graph = csr_matrix(
        ((weights - weights.min() + 1).ravel(), columns.ravel(), width * np.arange(count + 1)),
        (count, blob_count + count),
    )
    _, chosen = min_weight_full_bipartite_matching(graph)
    return np.where(chosen < blob_count, chosen, _NO_BLOB)


def _follow(tracks: _Tracks, assigned: Array, blobs: Blobs, corners: Array, numbers: Array) -> None:
    """Moves the tracks to their assigned blobs, and puts their `numbers` on these."""
    rows = np.flatnonzero(assigned != _NO_BLOB)
    rows = rows[np.argsort(-(tracks.mass * tracks.standing)[rows], kind="stable")]
    blob = assigned[rows]
    taken, largest, sharers = np.unique(blob, return_index=True, return_counts=True)
    numbers[taken] = tracks.number[rows[largest]]
    tracks.gap[rows] -= 1 - _SHARED_AGEING
    tracks.gap[rows[largest]] = 0
    tracks.sightings[rows[largest]] += 1

    alone = largest[sharers == 1]
    centroids = blobs.centroids[blob[alone]]
    tracks.box[rows[alone]] = corners[blob[alone]] - centroids[:, None]
    pace = 1 / tracks.standing[rows[alone]]  # an old track forgets slowly, as masks can crumble
    for own, seen in (tracks.area, blobs.areas), (tracks.mass, blobs.masses):
        own[rows[alone]] *= (seen[blob[alone]] / own[rows[alone]]) ** pace
    # A shared blob says only that each object lies within its box.
    first, last = np.moveaxis(corners[blob] - tracks.box[rows], 1, 0)
    positions = np.where(first < last, tracks.position[rows].clip(first, last), (first + last) / 2)
    positions[alone] = centroids
    tracks.correct(rows, positions)
