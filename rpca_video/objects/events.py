"""Events: times in which an object lasts and goes somewhere, or arrives and stays.

Rain, insects and glitches do not last, or jump; leaves, waves and lamps flicker in one place.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from math import dist

import numpy as np

from rpca_video.arrays import Array
from rpca_video.media.frames import Frame, Layout
from rpca_video.objects.finding import ObjectFrame
from rpca_video.objects.measures import Places

_FEWEST_FRAMES, _MOST_BLOBS = 4, 30
_SMALLEST = 3e-4  # of the frame
_STEADY = 0.75  # of its frames must continue the one before, in place and in size
_TRAVEL, _DIRECT = 2.0, 0.4  # sizes from where it began; that distance over its path
_STAY, _LARGE = 2.5, 2e-3  # seconds, and the share of the frame, for one that goes nowhere
_SETTLED, _UNDECIDED = 60, 20  # seconds: at rest, until it is over; until a track is no cause

Box = tuple[int, int, int, int]


@dataclass
class Activity:
    """From the first frame that shows its objects to the last. `best` shows them largest."""

    first: tuple[int, Fraction]  # a frame's index, and its time
    last: tuple[int, Fraction]
    peak_area: int
    best: Frame
    box: Box

    def take_in(self, other: "Activity") -> None:
        self.first, self.last = min(self.first, other.first), max(self.last, other.last)
        if other.peak_area > self.peak_area:
            self.peak_area, self.best, self.box = other.peak_area, other.best, other.box


@dataclass
class _Suspect:
    activity: Activity
    origin: tuple[float, float]
    place: tuple[float, float]
    area: float
    resting: tuple[tuple[float, float], Fraction]  # where it has been since when
    frames: int = 1
    absences: int = 0  # frames
    steady: int = 0
    total_area: float = 0.0
    path: float = 0.0
    reach: float = 0.0
    in_place: bool = False  # it has been in a zone or over a line
    proven: bool = False


class EventFinder:
    """Takes frames with their tracks, in order. Activities nearer than `pause` are one event."""

    def __init__(self, layout: Layout, places: Places, shortest: Fraction, pause: Fraction) -> None:
        self._pixels, self._places = layout.width * layout.height, places
        self._shortest, self._pause = shortest, pause
        self._suspects: dict[int, _Suspect] = {}
        self._open: list[Activity] = []
        self._count, self._seen = 0, dict[int, int]()
        self.undecided_since = Fraction(0)  # no later event begins before this time

    def add(self, found: ObjectFrame) -> Iterator[Activity]:
        """Gives the events that can grow no more."""
        blobs, frame, self._count = found.blobs, found.frame, self._count + 1
        if blobs and blobs.tracks is not None:
            for index in np.argsort(-blobs.areas)[:_MOST_BLOBS]:
                number, area = int(blobs.tracks[index]), int(blobs.areas[index])
                now = frame.index, frame.time
                seen = Activity(now, now, area, frame, tuple(blobs.boxes[index].tolist()))
                self._observe(number, seen, tuple(blobs.centroids[index].tolist()))
        for number, suspect in list(self._suspects.items()):
            if self._count - self._seen[number] > min(suspect.frames, 30):
                del self._suspects[number], self._seen[number]
        begun = (each.activity.first[1] for each in self._suspects.values() if not each.proven)
        earliest = max(min(begun, default=frame.time), frame.time - _UNDECIDED)
        while self._open and self._open[0].last[1] + self._pause < earliest:
            yield self._open.pop(0)
        self.undecided_since = min([earliest, *(each.first[1] for each in self._open)])

    def finish(self) -> list[Activity]:
        ended, self._open = self._open, []
        return ended

    def _observe(self, number: int, seen: Activity, place: tuple[float, float]) -> None:
        time, area = seen.last[1], seen.peak_area
        if number not in self._suspects:
            self._suspects[number] = _Suspect(seen, place, place, area, (place, time))
        else:
            own = self._suspects[number]
            step, size = dist(place, own.place), min(area, own.area) ** 0.5
            absences = self._count - 1 - self._seen[number]
            own.absences += absences
            own.steady += not absences and step < size and 0.6 < area / own.area < 1 / 0.6
            own.frames, own.path, own.reach = (
                own.frames + 1,
                own.path + step,
                max(own.reach, dist(place, own.origin)),
            )
            if dist(place, own.resting[0]) > size / 4:
                own.resting = place, time
            if own.proven or time - own.activity.first[1] > _UNDECIDED:
                own.activity = seen
            else:
                own.activity.take_in(seen)
        own, self._seen[number] = self._suspects[number], self._count
        own.in_place = own.in_place or self._is_in_place(own.place, place)
        own.place, own.area, own.total_area = place, area, own.total_area + area
        own.proven = own.proven or (own.in_place and self._is_object(own))
        if own.proven and time - own.resting[1] < _SETTLED:
            self.note(Activity(**vars(own.activity)))

    def _is_object(self, own: _Suspect) -> bool:
        lasted, area = own.activity.last[1] - own.activity.first[1], own.total_area / own.frames
        if (
            own.frames < max(_FEWEST_FRAMES, own.absences)
            or lasted < self._shortest
            or area < _SMALLEST * self._pixels
        ):
            return False
        travels = (
            own.reach > _TRAVEL * min(area, _LARGE * 10 * self._pixels) ** 0.5
            and own.reach > _DIRECT * own.path
        )
        stays = (
            lasted >= _STAY
            and area > _LARGE * self._pixels
            and own.steady > 0.95 * (own.frames - 1)
        )
        return stays or (travels and own.steady > _STEADY * (own.frames - 1))

    def _is_in_place(self, before: tuple[float, float], now: tuple[float, float]) -> bool:
        zones, lines = self._places.zones.values(), self._places.lines.values()
        if any(zone[round(now[1]), round(now[0])] for zone in zones):
            return True
        step = np.array([before, now])
        return any(_parts(line, step) and _parts(step, line) for line in lines) or not (
            zones or lines
        )

    def note(self, activity: Activity) -> None:
        while self._open and self._open[-1].last[1] + self._pause >= activity.first[1]:
            activity.take_in(self._open.pop())
        self._open.append(activity)


def _parts(line: Array, points: Array) -> bool:
    """Whether two points lie on either side of the line through two others."""
    dx, dy = line[1] - line[0]
    one, other = (points - line[0]) @ (-dy, dx) >= 0
    return bool(one != other)
