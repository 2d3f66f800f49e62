"""Links the blobs of successive frames into tracks, without a look at later frames.

Each track has a Kalman filter. A frame's blobs are assigned to the tracks' predictions at the least
total cost. A blob that several tracks enter is divided among them, and fragments are joined.
"""

from dataclasses import dataclass, fields, replace

import numpy as np
from scipy.spatial import KDTree

from rpca_video.arrays import Array
from rpca_video.objects.blobs import ALONE, CONTESTED, DOMINANT, Blobs
from rpca_video.objects.dividing import divide, first_places, occupants
from rpca_video.objects.linking import Linking
from rpca_video.objects.matching import cheapest_pairs

_CANDIDATES = 5  # the nearest blobs that a track may take; thousands of particles stay cheap
_ESTABLISHED, _SEEN_ENOUGH = 100, 4  # sightings: for full standing, and to share a blob
_SHARING = 6  # frames inside a blob that seems to hold it, for each sighting on its own
_OVERLAPPING = 0.85  # of their masses; a blob with less shows only roughly where each one is
_MINOR = 0.15  # of a blob's mass; with less of others in it, one object is dominant
_GROWN = 1.2
_HIDDEN_AGEING = 0.3  # a frame behind another counts as this much of a gap
_NONE = -1

# Standard deviations, in sizes of the object: the square root of its area.
_JITTER, _ACCELERATION = 0.12, 0.04
LEAST_SIZE = 4.0  # pixels
_SWERVE = 0.15  # further acceleration, as a share of the speed
_TAIL = 3  # degrees of freedom of the position's error, as animals turn and balls bounce
_MASS_COST, _GAP_COST = 2.0, 0.1  # per squared log of the masses' ratio, and per frame of a gap


@dataclass
class _Tracks:
    """A row for each live track. Both axes share one covariance of position and velocity."""

    number: Array
    arena: Array
    position: Array  # (tracks, 2)
    velocity: Array
    covariance: Array  # (tracks, 2, 2)
    box: Array  # (tracks, 2, 2): the two corners, from the position
    spread: Array
    area: Array
    mass: Array
    sightings: Array
    gap: Array
    shared: Array  # frames in a row

    @property
    def size(self) -> Array:
        return np.maximum(np.sqrt(self.area), LEAST_SIZE)

    @property
    def variance(self) -> Array:
        """Of the distance, along one axis, between the prediction and the blob's position."""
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

    def predict(self, persistence: float) -> None:
        step, push = (
            np.array([[1, persistence], [0, persistence]]),
            np.array([[0.5, 0.5], [0.5, 1]]),
        )
        self.velocity *= persistence
        self.position += self.velocity
        self.covariance = step @ self.covariance @ step.T
        acceleration = _ACCELERATION * self.size + _SWERVE * np.hypot(*self.velocity.T)
        acceleration += (1 - persistence) * 0.3 * self.size
        self.covariance += acceleration[:, None, None] ** 2 * push
        self.gap += 1

    def correct(self, rows: Array, positions: Array) -> None:
        gain = self.covariance[rows, 0] / self.variance[rows, None]
        error = positions - self.position[rows]
        self.position[rows] += gain[:, :1] * error
        self.velocity[rows] += gain[:, 1:] * error
        self.covariance[rows] -= gain[:, :, None] * self.covariance[rows, :1]


class Tracker:
    """Takes the frames of one clip in order, or all in reverse."""

    def __init__(self, width: int, height: int, linking: Linking | None = None) -> None:
        self._frame, self._linking = np.array([width, height]), linking or Linking()
        self._count, self._usual_mass = 0, 0.0
        self._tracks = self._begin(Blobs(np.empty((0, 4)), np.empty((0, 2)), *np.empty((2, 0))))

    def restart(self) -> None:
        """Ends every track, as at a cut. A known number of objects outlasts it."""
        self._tracks = self._tracks.where(
            np.full(len(self._tracks.number), bool(self._linking.count))
        )

    def link(self, blobs: Blobs) -> Blobs:
        """The frame's objects, with their tracks. They are its blobs, divided and joined."""
        tracks, rows = self._tracks, np.empty(0, int)
        if not len(blobs) and not len(tracks.number):
            return replace(blobs, tracks=rows)
        tracks.predict(self._linking.persistence)
        self._overlapping: dict[int, Array] = {}  # by row, the corners of the blob that it is in
        self._hiding: list[int] = []  # the rows that have one of their like behind them
        if len(blobs) and self._linking.count:
            blobs = self._counted(blobs, self._linking.count)
        if len(blobs):
            rows = self._assign(blobs)
            unsettled = len(tracks.number) and (
                (rows == _NONE).any() or len(rows) < len(tracks.number)
            )
            if unsettled and len(blobs.cells) and not self._linking.count:
                blobs, rows = self._regrouped(blobs, rows)
        numbers, new = np.zeros(len(blobs), int), rows == _NONE
        numbers[~new] = tracks.number[rows[~new]]
        _follow(tracks, rows[~new], blobs, np.flatnonzero(~new), self._overlapping)
        if self._hiding and blobs.contacts is not None:  # they show their size, but may swap
            hiding = np.isin(rows, self._hiding)
            blobs = replace(blobs, contacts=np.where(hiding, CONTESTED, blobs.contacts))
        if not self._linking.count:
            # A flicker of noise must not wait around for the next one.
            credit = tracks.sightings + tracks.shared
            awaited = tracks.gap <= np.minimum(credit, self._linking.longest_gap)
            in_view = ((tracks.position >= -0.5) & (tracks.position < self._frame)).all(axis=1)
            if not (kept := awaited & (in_view | (tracks.gap == 0))).all():
                self._tracks = tracks.where(kept)
        if new.any():
            begun = self._begin(blobs, new)
            self._tracks, numbers[new] = self._tracks.followed_by(begun), begun.number
        return replace(blobs, tracks=numbers)

    def _begin(self, blobs: Blobs, which: Array | slice = slice(None)) -> _Tracks:
        positions, count = blobs.positions[which].copy(), len(blobs.areas[which])
        tracks = _Tracks(
            number=self._count + 1 + np.arange(count),
            arena=_arenas(blobs)[which],
            position=positions,
            velocity=np.zeros((count, 2)),
            covariance=np.zeros((count, 2, 2)),
            box=_corners(blobs)[which] - positions[:, None],
            spread=blobs.spreads[which],
            area=blobs.areas[which].astype(float),
            mass=blobs.masses[which].astype(float),
            sightings=np.ones(count),
            gap=np.zeros(count),
            shared=np.zeros(count),
        )
        tracks.covariance[:, 0, 0] = tracks.variance
        # A small thing can be fast, if it has the room.
        tracks.covariance[:, 1, 1] = (0.04 * self._spacing(blobs)) ** 2
        self._count += count
        return tracks

    def _spacing(self, blobs: Blobs) -> float:
        return float(np.sqrt(self._frame.prod() / max(1, len(blobs))))

    def _assign(self, blobs: Blobs) -> Array:
        """Each blob's row among the tracks, if it has one."""
        tracks, rows = self._tracks, np.full(len(blobs), _NONE)
        if not len(tracks.number):
            return rows
        counted = self._linking.count
        distances, near = _nearest(
            tracks.position, blobs.positions, 4 * _CANDIDATES if counted else _CANDIDATES
        )
        # Minus the log of how much likelier a blob is this track's than a new object's.
        variance, births = tracks.variance[:, None], (1 + len(blobs) / 10) / self._frame.prod()
        costs = (
            np.log(2 * np.pi * variance * births)
            + (_TAIL / 2 + 1) * np.log1p(distances**2 / (_TAIL * variance))
            + _MASS_COST * np.log(blobs.masses[near] / tracks.mass[:, None]) ** 2
            + _GAP_COST * (tracks.gap[:, None] - 1)
        )
        own_reach = np.maximum(
            1.2 * tracks.size + 2 * np.hypot(*tracks.velocity.T), self._spacing(blobs) / 5
        )
        reach = (self._linking.longest_step or own_reach) * np.sqrt(tracks.gap)
        if self._linking.longest_step:  # it counts from the last position
            distances = np.linalg.norm(
                blobs.positions[near] - (tracks.position - tracks.velocity)[:, None], axis=2
            )
        allowed = tracks.arena[:, None] == _arenas(blobs)[near]
        if counted:  # no object is new, however far it seems to have jumped
            costs = costs - costs.max() - 1e3
        else:
            costs, allowed = (
                costs * tracks.standing[:, None],
                allowed & (distances <= reach[:, None]),
            )
        own, places = np.nonzero(allowed)
        chosen = cheapest_pairs(own, near[own, places], costs[own, places])
        rows[near[own, places][chosen]] = own[chosen]
        if counted:
            for blob in np.flatnonzero(rows == _NONE):
                idle = np.setdiff1d(np.flatnonzero(tracks.arena == _arenas(blobs)[blob]), rows)
                rows[blob] = idle[0] if len(idle) else _NONE
        return rows

    def _counted(self, blobs: Blobs, count: int) -> Blobs:
        """At most `count` objects in each arena."""
        heaviest = np.sort(blobs.masses)[-count * len(np.unique(_arenas(blobs))) :]
        now = heaviest.sum() / (count * len(np.unique(_arenas(blobs))))
        self._usual_mass += (now - self._usual_mass) * (0.02 if self._usual_mass else 1)
        holds = occupants(blobs, count, self._linking.usual_mass or self._usual_mass)
        if (holds == 1).all():
            return blobs
        owners = np.where(holds > 0, np.cumsum(holds) - holds, _NONE)[blobs.owners]
        tracks = self._tracks
        distances = _distances_to_boxes(tracks.position, _corners(blobs)) + 1e6 * (
            tracks.arena[:, None] != _arenas(blobs)
        )
        # Every track goes to one seat, so that a blob is divided by those that are really in it.
        seats = np.arange(len(blobs)).repeat(holds)
        costs = distances[:, seats] + 0.1 * np.linalg.norm(
            tracks.position[:, None] - blobs.positions[seats], axis=2
        )
        own, seat = np.indices(costs.shape).reshape(2, -1)
        chosen = cheapest_pairs(own, seat, costs.ravel() - 1e5)
        for blob in np.flatnonzero(holds > 1).tolist():
            part, inside = blobs.cells_of(blob), own[chosen][seats[seat[chosen]] == blob]
            inside = inside[distances[inside, blob] < tracks.size[inside] / 2]
            if len(inside) == holds[blob]:
                owners[part] += divide(
                    blobs.cells[part], tracks.position[inside], tracks.spread[inside]
                )
            else:
                owners[part] += divide(
                    blobs.cells[part], *first_places(blobs.cells[part], holds[blob])
                )
        return blobs.regrouped(owners, seats, CONTESTED * (holds[seats] > 1))

    def _regrouped(self, blobs: Blobs, rows: Array) -> tuple[Blobs, Array]:
        tracks, corners = self._tracks, _corners(blobs)
        boxes, hosts = tracks.position[:, None] + tracks.box, np.arange(len(blobs))
        # A new blob within a track's box is a fragment, if the track's own blob lacks its mass.
        strays, masses = np.flatnonzero(rows == _NONE), blobs.masses.copy()
        if len(strays) and len(held := np.flatnonzero(rows != _NONE)):
            near = held[_nearest(blobs.positions[strays], tracks.position[rows[held]], 1)[1][:, 0]]
            margins = 0.15 * tracks.size[rows[near], None, None] * np.array([[-1], [1]])
            within = _overlap(corners[strays], boxes[rows[near]] + margins) > 0.6
            within &= (_arenas(blobs)[strays] == _arenas(blobs)[near]) & (
                tracks.sightings[rows[near]] > 1
            )
            for stray, host in zip(strays[within], near[within], strict=True):
                usual = tracks.mass[rows[host]]
                if masses[stray] < 0.12 * usual or (
                    masses[host] < 0.8 * usual and masses[host] + masses[stray] < 1.2 * usual
                ):
                    hosts[stray], masses[host] = host, masses[host] + masses[stray]
        # A track without a blob shares the one that covers its box.
        guests: dict[int, list[int]] = {}
        may_share = (tracks.sightings >= _SEEN_ENOUGH) & (
            tracks.shared < _SHARING * tracks.sightings
        )
        may_share[rows[rows != _NONE]] = False
        idle = np.flatnonzero(may_share)
        if len(idle):
            near = _nearest(tracks.position[idle], blobs.positions, 3)[1]
            cover = _overlap(boxes[idle, None], corners[near]) * (
                tracks.arena[idle, None] == _arenas(blobs)[near]
            )
            for row, blob, share in zip(
                idle,
                hosts[near[range(len(idle)), cover.argmax(axis=1)]],
                cover.max(axis=1),
                strict=True,
            ):
                if share > 0.5 and tracks.mass[row] > 0.05 * masses[blob]:
                    guests.setdefault(int(blob), []).append(int(row))
        kept = np.flatnonzero(hosts == np.arange(len(blobs)))
        if not guests and len(kept) == len(blobs):
            return blobs, rows
        owners, sources = np.searchsorted(kept, hosts)[blobs.owners], kept.tolist()
        new_rows, contacts = rows[kept].tolist(), [ALONE] * len(kept)
        for blob, inside in guests.items():
            first = int(np.searchsorted(kept, blob))
            inside, part = (
                [int(rows[blob])] * int(rows[blob] != _NONE) + inside,
                np.flatnonzero(owners == first),
            )
            if len(inside) > 1 and masses[blob] < _OVERLAPPING * tracks.mass[inside].sum():
                self._overlapping |= dict.fromkeys(inside, corners[blob])
            heaviest = max(inside, key=lambda row: tracks.mass[row])
            rest = tracks.mass[inside].sum() - tracks.mass[heaviest]
            leader = heaviest if rest < _MINOR * masses[blob] else None
            # One that the blob has no mass for is hidden behind the others, or has gone.
            while len(inside) > 1 and (
                len(inside) > len(part)
                or masses[blob] < tracks.mass[inside].sum() - 0.75 * tracks.mass[inside].min()
            ):
                hidden = min(inside, key=lambda row: tracks.mass[row] * tracks.standing[row])
                inside.remove(hidden)
                self._overlapping[hidden] = corners[blob]
            new_rows[first] = inside[0]
            self._hiding += [row for row in inside if row != leader and rest]
            if len(inside) > 1:
                parts = divide(blobs.cells[part], tracks.position[inside], tracks.spread[inside])
                owners[part] = np.where(parts > 0, len(sources) + parts - 1, first)
                sources, new_rows = sources + [blob] * (len(inside) - 1), new_rows + inside[1:]
                contacts[first], *more = (DOMINANT if r == leader else CONTESTED for r in inside)
                contacts += more
        return blobs.regrouped(owners, np.array(sources), np.array(contacts)), np.array(new_rows)


def _follow(
    tracks: _Tracks, rows: Array, blobs: Blobs, found: Array, overlapping: dict[int, Array]
) -> None:
    """Only an object on its own shows its size and shape, or a dominant one that has grown."""
    contacts = np.full(len(found), ALONE) if blobs.contacts is None else blobs.contacts[found]
    has_grown = blobs.masses[found] > _GROWN * tracks.mass[rows]
    merged = contacts > np.where(has_grown, DOMINANT, ALONE)
    places, moved = tracks.position.copy(), np.zeros(len(tracks.position), bool)
    places[rows], moved[rows] = blobs.positions[found], True
    for row, corners in overlapping.items():
        low, high = corners - tracks.box[row]
        places[row] = np.where(low < high, tracks.position[row].clip(low, high), (low + high) / 2)
        moved[row], tracks.gap[row] = True, tracks.gap[row] - 1 + _HIDDEN_AGEING
    tracks.correct(np.flatnonzero(moved), places[moved])
    tracks.gap[rows], tracks.shared[rows] = 0, (tracks.shared[rows] + 1) * merged
    if merged.any():  # it may turn
        own, seen = tracks.spread[rows[merged]], blobs.spreads[found[merged]]
        axes = np.linalg.eigh(0.7 * own + 0.3 * seen)[1]
        tracks.spread[rows[merged]] = axes * np.linalg.eigvalsh(own)[:, None] @ axes.swapaxes(1, 2)
        young = merged & (tracks.sightings[rows] < _SEEN_ENOUGH)
        rows, found = rows[~merged | young], found[~merged | young]
    tracks.sightings[rows] += 1
    pace = 1 / tracks.standing[rows]  # an old track forgets slowly, as masks can crumble
    for mine, theirs in (tracks.area, blobs.areas), (tracks.mass, blobs.masses):
        mine[rows] *= (theirs[found] / mine[rows]) ** pace
    pace = np.maximum(pace, 0.3)[:, None, None]
    tracks.box[rows] += pace * (
        _corners(blobs)[found] - blobs.positions[found, None] - tracks.box[rows]
    )
    tracks.spread[rows] += pace * (blobs.spreads[found] - tracks.spread[rows])


def _nearest(points: Array, others: Array, most: int) -> tuple[Array, Array]:
    """(points, candidates) distances and indices, the nearest first."""
    most = min(most, len(others))
    if len(points) * len(others) > 2000:
        distances, near = KDTree(others).query(points, list(range(1, most + 1)))
        return distances, near
    distances = np.linalg.norm(points[:, None] - others, axis=2)
    return np.sort(distances, axis=1)[:, :most], distances.argsort(axis=1)[:, :most]


def _arenas(blobs: Blobs) -> Array:
    return np.zeros(len(blobs), int) if blobs.arenas is None else blobs.arenas


def _corners(blobs: Blobs) -> Array:
    return np.asarray(blobs.boxes.reshape(-1, 2, 2).cumsum(axis=1) - 0.5)


def _overlap(boxes: Array, others: Array) -> Array:
    """The share of each box that lies in the other one."""
    low, high = (
        np.maximum(boxes[..., 0, :], others[..., 0, :]),
        np.minimum(boxes[..., 1, :], others[..., 1, :]),
    )
    return np.asarray(((high - low).clip(0) / (boxes[..., 1, :] - boxes[..., 0, :])).prod(axis=-1))


def _distances_to_boxes(points: Array, corners: Array) -> Array:
    nearest = points[:, None].clip(corners[:, 0], corners[:, 1])
    return np.asarray(np.linalg.norm(points[:, None] - nearest, axis=2))
