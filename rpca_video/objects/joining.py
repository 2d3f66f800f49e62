"""Joins the pieces of tracks by motion, size and look, once both their ends are known.

A *piece* is a stretch in which an object is on its own. How far objects stray in a given time, and
how much their looks vary, are measured on the pieces themselves.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from rpca_video.arrays import Array
from rpca_video.objects.blobs import CONTESTED
from rpca_video.objects.linking import Linking
from rpca_video.objects.matching import cheapest_pairs
from rpca_video.objects.rows import by_track, positions
from rpca_video.objects.tracker import LEAST_SIZE

_SHORTEST = 3  # frames of a piece
_END = 6  # frames that give the velocity at a piece's end
_LAGS = 2 ** np.arange(8)
_CANDIDATES = 12
_TAIL = 3
_LOOK_WEIGHT = 0.5  # its features are far from independent
_BORDER_COST, _HIDDEN_COST = 8.0, 0.06  # at the frame's edge; per frame in which no blob holds it
_LAST_RESORT = -0.01  # a cost that beats only no match at all
_THRESHOLD = 1.0


@dataclass(frozen=True)
class _Pieces:
    """Each has its rows from `first` to `last` in a table that is sorted by track and frame."""

    first: Array
    last: Array
    velocities: Array  # (2, pieces, 2): at the start and at the end
    places: Array  # likewise, smoothed
    sizes: Array  # (2, pieces)
    looks: Array  # (2, pieces, features): of the first and of the second half


def joined(rows: Array, size: tuple[int, int], linking: Linking, cuts: Array) -> Array:
    """The rows of a tracker with new numbers, and with rows for objects that are inside others."""
    rows = np.concatenate([rows[:0], *by_track(rows)])
    pieces = _find_pieces(rows)
    if len(pieces.first) < 2:
        return rows
    ends, starts = _candidates(rows, pieces, linking, cuts)
    costs = _costs(rows, pieces, ends, starts, size, linking)
    chosen = cheapest_pairs(ends, starts, costs)
    successors = np.full(len(pieces.first), -1)
    successors[ends[chosen]] = starts[chosen]
    return _chained(rows, pieces, successors)


def _find_pieces(rows: Array) -> _Pieces:
    alone = rows["contact"] != CONTESTED
    goes_on = (np.diff(rows["track"]) == 0) & (np.diff(rows["frame"]) <= 2) & alone[1:] & alone[:-1]
    first, last = np.flatnonzero(np.r_[True, ~goes_on]), np.flatnonzero(np.r_[~goes_on, True])
    long = (last - first + 1 >= _SHORTEST) if len(rows) else np.zeros(1, bool)
    first, last, points = first[long], last[long], positions(rows)
    features = np.column_stack(
        [rows["look"], np.log([rows["area"], rows["mass"] / rows["area"], rows["height"]]).T]
    )
    reach = np.minimum(last - first, _END)
    spans = (first, first + reach), (last - reach, last)
    velocities = np.array(
        [(points[b] - points[a]) / (rows["frame"][b] - rows["frame"][a])[:, None] for a, b in spans]
    )
    sizes = np.array([_means(np.sqrt(rows["area"])[:, None], a, b)[:, 0] for a, b in spans])
    half = np.minimum((last - first) // 2, 10 * _END)
    looks = np.array([_means(features, first, first + half), _means(features, last - half, last)])
    return _Pieces(
        first,
        last,
        velocities,
        np.array([points[first], points[last]]),
        sizes.clip(LEAST_SIZE),
        looks,
    )


def _means(values: Array, first: Array, last: Array) -> Array:
    totals = np.vstack([0 * values[:1], values.cumsum(axis=0)])
    return np.asarray((totals[last + 1] - totals[first]) / (last + 1 - first)[:, None])


def _candidates(rows: Array, pieces: _Pieces, linking: Linking, cuts: Array) -> tuple[Array, Array]:
    """For each end, the starts that are nearest in space and time, and the next on its track."""
    began, ended = rows["frame"][pieces.first], rows["frame"][pieces.last]
    pace, count = float(np.median(pieces.sizes)) / 6, len(began)
    tree, near = KDTree(np.column_stack([pieces.places[0], pace * began])), []
    for ahead in (2, 12, 40):
        expected = pieces.places[1] + 0.7 * ahead * pieces.velocities[1]
        query = np.column_stack([expected, pace * (ended + ahead)])
        near.append(tree.query(query, list(range(1, min(_CANDIDATES, count) + 1)))[1])
    starts = np.column_stack([*near, np.minimum(np.arange(count) + 1, count - 1)])
    ends, starts = np.divmod(np.unique(np.arange(count)[:, None] * count + starts), count)
    possible = (began[starts] > ended[ends]) & (
        rows["arena"][pieces.first][starts] == rows["arena"][pieces.first][ends]
    )
    if not linking.count:
        possible &= np.searchsorted(cuts, ended[ends], "right") == np.searchsorted(
            cuts, began[starts], "right"
        )
    return ends[possible], starts[possible]


def _costs(
    rows: Array,
    pieces: _Pieces,
    ends: Array,
    starts: Array,
    size: tuple[int, int],
    linking: Linking,
) -> Array:
    """Minus the log of how much likelier each pair is one object than two."""
    last, first = pieces.last[ends], pieces.first[starts]
    gaps, step = (
        rows["frame"][first] - rows["frame"][last],
        pieces.places[0, starts] - pieces.places[1, ends],
    )
    carried, deviation = _straying(rows, pieces, gaps)
    velocity = (pieces.velocities[1, ends] + pieces.velocities[0, starts]) / 2
    sizes = (pieces.sizes[1, ends] + pieces.sizes[0, starts]) / 2
    variance = (0.25**2 + deviation**2) * sizes**2
    errors = ((step - carried[:, None] * velocity) ** 2).sum(axis=1) / variance
    births = (1 + len(pieces.first) / (np.ptp(rows["frame"]) + 1)) / np.prod(size)
    costs = np.log(2 * np.pi * variance * births) + (_TAIL / 2 + 1) * np.log1p(errors / _TAIL)
    costs += _look_costs(pieces, ends, starts) + _THRESHOLD
    # While the tracker had it in a blob, it was not missing.
    followed = (rows["track"][last] == rows["track"][first]) & (starts == ends + 1)
    track_ends = np.searchsorted(rows["track"], rows["track"][last], "right") - 1
    tail = np.minimum(np.r_[pieces.first[1:], len(rows)][ends] - 1, track_ends) - last
    head = first - np.maximum(
        np.r_[-1, pieces.last][starts] + 1, np.searchsorted(rows["track"], rows["track"][first])
    )
    hidden = np.where(followed, gaps - (first - last), gaps - 1 - tail - head).clip(0)
    costs += _HIDDEN_COST * hidden + _BORDER_COST * (
        _at_border(rows[last], size) & _at_border(rows[first], size)
    ) * (hidden > 2)
    # In a crowd the tracker often swaps two objects, so its word counts only if nothing else fits.
    costs = np.where(followed, np.minimum(costs, _LAST_RESORT), costs)
    if linking.count:
        return np.asarray(costs - 100)
    too_far = np.hypot(*step.T) > (linking.longest_step or np.inf) * gaps
    return np.where((hidden > linking.longest_gap) | too_far, 0, costs)


def _straying(rows: Array, pieces: _Pieces, gaps: Array) -> tuple[Array, Array]:
    """For how many frames velocity carries over each gap, and the error that is left, in sizes."""
    points, sizes = positions(rows), np.sqrt(rows["area"]).clip(LEAST_SIZE)[:, None]
    room = np.full(len(rows), -1)
    for first, last in zip(pieces.first, pieces.last, strict=True):
        room[first + _END : last + 1] = np.arange(last - first - _END, -1, -1)
    shares, deviations = [1.0], [0.15]
    for lag in _LAGS:
        at = np.flatnonzero(room >= lag + _END)
        if len(at) < 5 * lag + 20:
            shares.append(shares[-1])
            deviations.append(2 * deviations[-1] if lag > 1 else deviations[-1])
            continue
        step = (points[at + lag] - points[at]) / sizes[at]
        guess = (
            (points[at] - points[at - _END] + points[at + lag + _END] - points[at + lag])
            * lag
            / (2 * _END * sizes[at])
        )
        shares.append(float(np.clip(np.vdot(step, guess) / (np.vdot(guess, guess) + 1e-9), 0, 1)))
        # Objects turn when they meet, so more is allowed for than the pieces show.
        deviations.append(
            max(deviations[-1], 1.3 * float(np.sqrt(np.mean((step - shares[-1] * guess) ** 2))))
        )
    return gaps * np.interp(gaps, _LAGS, shares[1:]), np.interp(gaps, _LAGS, deviations[1:])


def _look_costs(pieces: _Pieces, ends: Array, starts: Array) -> Array:
    lengths = pieces.last - pieces.first + 1
    weights = np.minimum(lengths, 50) * (lengths >= np.median(lengths))
    early, late = pieces.looks
    within = np.sqrt(np.average((early - late) ** 2, axis=0, weights=weights))
    between = np.sqrt(2 * np.average((early - np.average(early, 0, weights)) ** 2, 0, weights))
    within = np.maximum(within, 0.25 * between) + 1e-30
    between = np.maximum(between, within)
    doubt = np.sqrt(1 + 4 / lengths[ends] + 4 / lengths[starts])[:, None]
    within, change = np.minimum(within * doubt, between), early[starts] - late[ends]

    def cost(deviation: Array) -> Array:
        return np.asarray(np.log(deviation) + 2.5 * np.log1p((change / deviation) ** 2 / 4))

    return np.asarray(_LOOK_WEIGHT * (cost(within) - cost(between)).sum(axis=1))


def _at_border(rows: Array, size: tuple[int, int]) -> Array:
    margins = (
        rows["x"],
        rows["y"],
        size[0] - rows["x"] - rows["width"],
        size[1] - rows["y"] - rows["height"],
    )
    return np.asarray(np.min(margins, axis=0) <= 1)


def _chained(rows: Array, pieces: _Pieces, successors: Array) -> Array:
    old = rows["track"].copy()
    numbers = np.where(np.isin(old, old[pieces.first]), 0, old)  # a track without a piece stays
    track_first, track_last = (
        np.searchsorted(old, old[pieces.first]),
        np.searchsorted(old, old[pieces.first], "right"),
    )
    lows, highs = (
        np.maximum(np.r_[0, pieces.last[:-1] + 1], track_first),
        np.minimum(np.r_[pieces.first[1:], len(rows)], track_last),
    )
    bridges, number = [], old.max()
    for piece in np.setdiff1d(np.arange(len(successors)), successors):
        number += 1
        if lows[piece] == track_first[piece]:
            numbers[lows[piece] : pieces.first[piece]] = number
        while True:
            first, last, following = pieces.first[piece], pieces.last[piece], successors[piece]
            numbers[first : last + 1] = number
            goes_on = following == piece + 1 and highs[piece] < track_last[piece]
            if goes_on and rows["merged"][last + 1]:  # it may have been hidden in between
                goes_on = np.ptp(rows["frame"][[last, highs[piece]]]) == highs[piece] - last
            if following < 0 or goes_on:
                if following >= 0 or highs[piece] == track_last[piece]:
                    numbers[last : highs[piece]] = number
            else:
                bridges.append(
                    (number, last, pieces.first[following], highs[piece], lows[following])
                )
            if (piece := following) < 0:
                break
    by_frame = rows[np.argsort(rows["frame"], kind="stable")]
    added = [_bridge(rows, by_frame, *bridge) for bridge in bridges]
    rows["track"] = numbers
    return np.concatenate([rows[numbers > 0], *added])


def _bridge(
    rows: Array, by_frame: Array, number: int, last: int, first: int, high: int, low: int
) -> Array:
    """Rows between two pieces: as far as the tracker followed each, and else on a straight line."""
    ahead, behind = rows[last:high], rows[low : first + 1]
    middle = (rows["frame"][last] + rows["frame"][first]) / 2
    if len(ahead) > 1 and len(behind) > 1 and ahead["frame"][-1] >= behind["frame"][0]:
        _, here, there = np.intersect1d(ahead["frame"], behind["frame"], return_indices=True)
        if len(here):  # they change over where the two came closest
            apart = np.hypot(*(positions(ahead[here]) - positions(behind[there])).T)
            middle = ahead["frame"][here[apart.argmin()]]
    elif len(ahead) > 1 or len(behind) > 1:
        middle = (
            ahead["frame"][-1]
            if len(behind) == 1
            else behind["frame"][0] - 1
            if len(ahead) == 1
            else middle
        )
    middle = np.clip(middle, rows["frame"][last], rows["frame"][first] - 1)
    known = np.concatenate([ahead[ahead["frame"] <= middle], behind[behind["frame"] > middle]])
    others = by_frame[slice(*np.searchsorted(by_frame["frame"], known["frame"][[0, -1]]))]
    frames, places = np.unique(others["frame"], return_index=True)
    lacking = ~np.isin(frames, known["frame"])
    added = known[:1].repeat(lacking.sum())
    for name in (
        "x",
        "y",
        "width",
        "height",
        "centroid_x",
        "centroid_y",
        "position_x",
        "position_y",
        "area",
    ):
        added[name] = np.interp(frames[lacking], known["frame"], known[name])
    added["frame"], added["time"], added["merged"] = (
        frames[lacking],
        others["time"][places[lacking]],
        1,
    )
    others = others[np.isin(others["frame"], added["frame"])]
    own = added[np.searchsorted(added["frame"], others["frame"])]
    across, down = own["centroid_x"] - others["x"], own["centroid_y"] - others["y"]
    inside = (across >= 0) & (across < others["width"]) & (down >= 0) & (down < others["height"])
    bridge = np.concatenate([known[1:-1], added[np.isin(added["frame"], others["frame"][inside])]])
    bridge["track"] = number
    return bridge
