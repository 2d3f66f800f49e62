"""Tracks of a recording that is seen whole: linked in both directions of time, and then joined.

Frames are taken in long, overlapping blocks, so memory does not grow with the recording.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from rpca_video.arrays import Array
from rpca_video.media.frames import Frame, Layout
from rpca_video.objects.blobs import Blobs
from rpca_video.objects.dividing import by_likeness, usual_object
from rpca_video.objects.joining import joined
from rpca_video.objects.linking import Linking
from rpca_video.objects.matching import cheapest_pairs
from rpca_video.objects.resting import with_resting
from rpca_video.objects.rows import ROW, by_track, positions, rows_of
from rpca_video.objects.tracker import Tracker

_BLOCK_FRAMES, _BLOCK_CELLS = 4000, 600_000
_OVERLAP = 0.12  # of a block, on either side of the place where the next takes over
_SPECK_FRAMES, _SPECK_MASS = 5, 0.05


class Sighting(NamedTuple):
    frame: Frame  # without its pixels
    blobs: Blobs
    after_cut: bool


class Hindsight:
    def __init__(self, layout: Layout, linking: Linking) -> None:
        self._layout, self._linking = layout, linking
        self.resting: list[Blobs] = []  # objects that lie in the background
        self._block: list[Sighting] = []
        self._cells = self._count = self._done = 0  # the last is a frame's number
        self._before = np.empty(0, ROW)  # the last block's rows around that frame
        self._numbers: dict[int, list[int]] = {}  # with --count, those of each arena

    def add(self, sighting: Sighting) -> Iterator[Array]:
        """Gives the rows that have become final, in the order of frames and tracks."""
        self._block.append(sighting)
        self._cells += len(sighting.blobs.cells)
        if len(self._block) >= _BLOCK_FRAMES or (
            self._cells >= _BLOCK_CELLS and len(self._block) > 16
        ):
            margin = round(_OVERLAP * len(self._block))
            yield self._final_until(self._block[-margin].frame.index)
            del self._block[: -2 * margin]
            self._cells = sum(len(each.blobs.cells) for each in self._block)

    def finish(self) -> Array:
        return self._final_until(self._block[-1].frame.index + 1) if self._block else self._before

    def _final_until(self, last: int) -> Array:
        rows = self._numbered(self._tracked(), last)
        rows = rows[np.lexsort([rows["track"], rows["frame"]])]
        final = rows[(rows["frame"] > self._done) & (rows["frame"] <= last)]
        self._before = rows[
            (abs(rows["frame"] - last) <= _OVERLAP * len(self._block) / 2) & (rows["track"] > 0)
        ]
        self._done = last
        return np.asarray(final)

    def _tracked(self) -> Array:
        block, size = self._block, (self._layout.width, self._layout.height)
        frames = [with_resting(each.blobs, self.resting) for each in block]
        if not self._linking.count and (usual := usual_object(frames)):
            frames = [by_likeness(blobs, *usual) for blobs in frames]
        linking = measured(frames, self._linking)
        # Objects that begin together are told apart only by what they do later.
        backwards, divided = Tracker(*size, linking), []
        for each in reversed(block):
            divided.append(backwards.link(frames.pop()))
            if each.after_cut:
                backwards.restart()
        forwards, found = Tracker(*size, linking), []
        for each in block:
            if each.after_cut:
                forwards.restart()
            found.append(
                rows_of(forwards.link(divided.pop()), each.frame, self._layout.model == "rgb", True)
            )
        cuts = np.array([each.frame.index + 1 for each in block if each.after_cut], int)
        rows = joined(np.concatenate(found), size, linking, cuts)
        return _at_most(rows, linking.count) if linking.count else _without_specks(rows)

    def _numbered(self, rows: Array, last: int) -> Array:
        """Tracks keep the numbers of the last block. New ones count by their first frames."""
        names, numbers = np.unique(rows["track"], return_inverse=True)
        given, before = np.zeros(len(names), int), self._before
        if len(before) and len(rows):
            points, earlier = (
                np.column_stack([positions(r), 1e5 * r["frame"]]) for r in (rows, before)
            )
            distances, near = KDTree(points).query(earlier)
            same = distances < np.sqrt(before["area"]) / 4
            votes = Counter(
                zip(numbers[near[same]].tolist(), before["track"][same].tolist(), strict=True)
            )
            own, old = np.array(list(votes), int).reshape(-1, 2).T
            chosen = cheapest_pairs(
                own, old - old.min(initial=self._count), -np.array(list(votes.values()))
            )
            given[own[chosen]] = old[chosen]
        due = np.flatnonzero((rows["frame"] > self._done) & (rows["frame"] <= last))
        due = due[np.argsort(rows["frame"][due], kind="stable")]
        for row in due[np.sort(np.unique(numbers[due], return_index=True)[1])]:
            if not given[numbers[row]]:
                given[numbers[row]] = self._free_number(rows["arena"][row], given)
        rows["track"] = given[numbers]
        return rows

    def _free_number(self, arena: int, given: Array) -> int:
        if self._linking.count:
            own = self._numbers.setdefault(arena, [])
            if idle := [number for number in own if number not in given]:
                return idle[0]
            own.append(self._count + 1)
        self._count += 1
        return self._count


def measured(frames: list[Blobs], linking: Linking) -> Linking:
    """By the blobs that are each other's nearest in three frames in a row."""
    steps, spacings = [np.empty((0, 2, 2))], [np.inf]
    for index in range(1, len(frames) - 1, len(frames) // 150 + 1):
        before, now, after = (each.positions for each in frames[index - 1 : index + 2])
        if len(before) and len(now) and len(after):
            tree = KDTree(now)
            earlier, later = (each[KDTree(each).query(now)[1]] for each in (before, after))
            mutual = (tree.query(earlier)[1] == tree.query(later)[1]) & (
                tree.query(later)[1] == np.arange(len(now))
            )
            steps.append(np.stack([now - earlier, later - now], axis=1)[mutual])
            spacings.append(float(np.median(tree.query(now, 2)[0][:, 1])))
    first, second = np.concatenate(steps).swapaxes(0, 1)
    if len(first) >= 30:
        lengths = np.hypot(*first.T) * np.hypot(*second.T)
        moving = lengths > np.median(lengths) / 4
        cosines = (first * second).sum(axis=1)[moving] / lengths[moving]
        linking = replace(
            linking, persistence=float(np.clip(2.5 * cosines.sum() / max(1, len(cosines)), 0, 1))
        )
        if linking.gap is None:  # the time in which one may be taken for its neighbour
            room = np.median(spacings) / max(float(np.sqrt(np.median(lengths))), 1e-3)
            linking = replace(
                linking, gap=int(np.clip(room * (0.3 + 2 * linking.persistence), 2, 50))
            )
    return (
        replace(linking, usual_mass=_usual_mass(frames, linking.count))
        if linking.count
        else linking
    )


def _usual_mass(frames: list[Blobs], count: int) -> float | None:
    """That of one object, from the frames and arenas in which all are apart, if there are any."""
    groups = [
        np.sort(each.masses if each.arenas is None else each.masses[each.arenas == arena])[-count:]
        for each in frames[:: len(frames) // 400 + 1]
        for arena in ([0] if each.arenas is None else np.unique(each.arenas))
        if len(each)
    ]
    apart = [masses for masses in groups if len(masses) == count and 4 * masses[0] > masses[-1]]
    return (
        float(np.median([masses.sum() for masses in apart or groups])) / count if groups else None
    )


def _without_specks(rows: Array) -> Array:
    """Tracks that are far shorter than most, or both short and far lighter."""
    _, numbers, lengths = np.unique(rows["track"], return_inverse=True, return_counts=True)
    if not len(rows):
        return rows
    masses = np.bincount(numbers, rows["mass"]) / lengths
    order = np.argsort(masses)
    usual_mass = masses[order][
        np.searchsorted(
            np.cumsum(lengths[order] * np.sqrt(masses[order])),
            (lengths * np.sqrt(masses)).sum() / 2,
        )
    ]
    usual_length = np.median(lengths[numbers])
    short = lengths < min(_SPECK_FRAMES, usual_length / 4)
    light = (masses < _SPECK_MASS * usual_mass) & (lengths < usual_length / 4)
    return np.asarray(rows[~(short | light)[numbers]])


def _at_most(rows: Array, count: int) -> Array:
    """Deals the tracks of each arena out to `count` objects, each to the one that is nearest."""
    objects: dict[int, list[list[Array]]] = {}
    for track in sorted(by_track(rows), key=lambda own: own["frame"][0]):
        slots = objects.setdefault(int(track["arena"][0]), [])
        if len(slots) < count:
            slots.append([track])
            continue
        ends = np.array([slot[-1][-1] for slot in slots])
        clashes = np.searchsorted(track["frame"], ends["frame"], "right")
        best = np.lexsort([np.hypot(*(positions(ends) - positions(track[0])).T), clashes])[0]
        if clashes[best] < len(track):
            slots[best].append(track[clashes[best] :])
    tracks = [np.concatenate(slot) for slots in objects.values() for slot in slots]
    for number, track in enumerate(tracks, 1):
        track["track"] = number
    return np.concatenate([rows[:0], *tracks])
