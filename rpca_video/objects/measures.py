"""What each track did: how far it went, where it stayed, and which lines it crossed."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rpca_video.arrays import Array
from rpca_video.media.frames import Layout
from rpca_video.objects.rows import by_track, positions
from rpca_video.options.declared import Options
from rpca_video.options.places import length_and_unit, numbers
from rpca_video.pixels.shapes import inside

SUMMARY = (
    "track", "first_frame", "last_frame", "frames", "duration", "distance", "displacement",
    "mean_speed", "unit", "arena",
)  # fmt: skip
VISITS = ("zone", "track", "enters", "leaves")
CROSSINGS = ("line", "track", "frame", "time", "direction")
_CLEAR = 0.25  # of its size: so far beyond a line, an object has crossed it

Record = tuple[str, list[Any]]  # a table's name, and a row of it


@dataclass(frozen=True)
class Places:
    """In the pixels of the outputs, whose middles are at whole numbers."""

    zones: dict[str, Array]
    lines: dict[str, Array]  # (2, 2)

    @classmethod
    def of(cls, options: Options, layout: Layout) -> "Places":
        zones = {
            name: inside(shape, layout, options.scale, f"--zone {name}")
            for name, shape in options.zone.items()
        }
        lines = {
            name: np.reshape(numbers(ends), (2, 2)) * options.scale - 0.5
            for name, ends in options.line.items()
        }
        return cls(zones, lines)


@dataclass
class _Course:
    first: Array
    last: Array
    frames: int = 0
    distance: float = 0.0
    entered: dict[str, float] = field(default_factory=dict)  # the zones that it is in
    stayed: dict[str, float] = field(default_factory=dict)
    sides: dict[str, int] = field(default_factory=dict)  # on which it was last clear of each line
    passed: dict[str, Array | None] = field(default_factory=dict)  # its row just over the line


class Measures:
    """Takes rows in the order of their frames, a block at a time."""

    def __init__(self, places: Places, options: Options, stated_size: float | None) -> None:
        """`stated_size` is the file's own pixel size, in micrometres."""
        self._places, self._arenas = places, list(options.arena) or [""]
        self._length, self._unit = (stated_size, "um") if stated_size else (options.scale, "px")
        if options.pixel_size:
            self._length, self._unit = length_and_unit(options.pixel_size)
        self._length /= options.scale
        self._keeps_all, self._courses = bool(options.count), dict[int, _Course]()

    def add(self, rows: Array) -> Iterator[Record]:
        """A track that has no row in a whole block has ended."""
        ended = set() if self._keeps_all else self._courses.keys() - set(rows["track"].tolist())
        yield from self._ended(ended)
        for own in by_track(rows):
            number = int(own["track"][0])
            course = self._courses.setdefault(number, _Course(own[:1].copy(), own[:0]))
            course.frames, own = course.frames + len(own), np.concatenate([course.last, own])
            course.distance += float(np.hypot(*np.diff(positions(own), axis=0).T).sum())
            course.last = own[-1:].copy()
            yield from self._visits(number, course, own)
            yield from self._crossings(number, course, own)

    def finish(self) -> Iterator[Record]:
        return self._ended(set(self._courses))

    def _ended(self, tracks: set[int]) -> Iterator[Record]:
        for number in sorted(tracks):
            course = self._courses.pop(number)
            first, last = course.first[0], course.last[0]
            for zone in list(course.entered):
                yield self._leave(number, course, zone, last["time"])
            duration, distance = last["time"] - first["time"], self._length * course.distance
            displacement = self._length * np.hypot(*(positions(last) - positions(first)))
            stays = [course.stayed.get(zone, 0.0) for zone in self._places.zones]
            yield "track_summary", [
                number, first["frame"], last["frame"], course.frames, duration, distance,
                displacement, distance / duration if duration else None, self._unit,
                self._arenas[first["arena"]], *stays,
            ]  # fmt: skip

    def _visits(self, number: int, course: _Course, own: Array) -> Iterator[Record]:
        for zone, flags in self._places.zones.items():
            x, y = np.rint(positions(own)).astype(int).clip(0, np.subtract(flags.shape[::-1], 1)).T
            for index in np.flatnonzero(np.diff(flags[y, x], prepend=zone in course.entered)):
                if zone in course.entered:
                    yield self._leave(number, course, zone, own["time"][index])
                else:
                    course.entered[zone] = own["time"][index]

    def _leave(self, number: int, course: _Course, zone: str, time: float) -> Record:
        entered = course.entered.pop(zone)
        course.stayed[zone] = course.stayed.get(zone, 0.0) + time - entered
        return "visits", [zone, number, entered, time]

    def _crossings(self, number: int, course: _Course, own: Array) -> Iterator[Record]:
        """It counts once it is clear of the line, so an object that wavers on it crosses once."""
        for name, (start, end) in self._places.lines.items():
            length = float(np.hypot(*(end - start)))
            (dx, dy), points = (end - start) / length, positions(own) - start
            along, across = points @ (dx, dy), points @ (-dy, dx)
            sides = np.where(across >= 0, 1, -1)
            clear = np.abs(across) > np.maximum(_CLEAR * np.sqrt(own["area"]), 1)
            course.sides.setdefault(name, int(sides[0]))
            flips = np.diff(sides, prepend=sides[0]) != 0
            for i in np.flatnonzero(flips | (clear & np.diff(clear, prepend=False))):
                if flips[i]:
                    share = across[i - 1] / (across[i - 1] - across[i])
                    within = 0 <= along[i - 1] + share * (along[i] - along[i - 1]) <= length
                    course.passed[name] = own[i].copy() if within else None
                if clear[i] and sides[i] != course.sides[name]:
                    course.sides[name] = int(sides[i])
                    if (row := course.passed[name]) is not None:
                        yield "crossings", [name, number, row["frame"], row["time"], sides[i]]
