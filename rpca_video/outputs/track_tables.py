"""`tracks.csv`, and the tables of what is measured on the tracks."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from rpca_video.arrays import Array
from rpca_video.media.source import ASSUMED_RATE
from rpca_video.objects.finding import ObjectFrame, linking_of
from rpca_video.objects.hindsight import Hindsight, Sighting
from rpca_video.objects.measures import CROSSINGS, SUMMARY, VISITS, Measures, Places, Record
from rpca_video.objects.resting import RestingObjects
from rpca_video.objects.rows import TRACK_COLUMNS
from rpca_video.outputs.sink import Setting, Sink
from rpca_video.outputs.tables import Table
from rpca_video.pixels.shapes import arena_map, region_of
from rpca_video.system.printable import percent

_MOSTLY = 0.8  # of the rows that --count promises


class TrackTables(Sink):
    def __init__(self, name: str, setting: Setting) -> None:
        options, layout = setting.options, setting.layout
        self._arenas, self._count = list(options.arena) or [""], options.count
        self._measures = Measures(Places.of(options, layout), options, setting.pixel_size)
        self._hindsight, self._resting = (
            Hindsight(layout, linking_of(options, setting.timing)),
            None,
        )
        if options.count:
            places = arena_map(options, layout), region_of(options, layout)
            self._resting = RestingObjects(layout, options.count, *places)
        is_timed = options.zone or options.pixel_size or setting.pixel_size
        self._guesses_times = bool(is_timed) and setting.timing.is_assumed
        self._frames, self._merged, self._rows = 0, 0, np.zeros(len(self._arenas), int)
        columns = {
            "tracks": TRACK_COLUMNS,
            "track_summary": (*SUMMARY, *(f"time_in_{zone}" for zone in options.zone)),
            "visits": VISITS if options.zone else (),
            "crossings": CROSSINGS if options.line else (),
        }
        self._tables = {n: Table(setting.folder / f"{n}.csv", c) for n, c in columns.items() if c}

    def add(self, split: ObjectFrame) -> None:
        assert split.blobs is not None
        self._frames += 1
        if self._resting:
            self._resting.watch(split)
            self._hindsight.resting = self._resting.found
        frame = replace(split.frame, pixels=np.empty(0))
        for rows in self._hindsight.add(Sighting(frame, split.blobs, split.after_cut)):
            self._write(rows)

    def close(self) -> None:
        self._write(self._hindsight.finish())
        self._record(self._measures.finish())
        for table in self._tables.values():
            table.close()
        self.warnings = [ASSUMED_RATE] * self._guesses_times
        shares = self._rows / (self._frames * (self._count or 1))
        if self._count and shares.min() < _MOSTLY:
            short = [
                name for name, share in zip(self._arenas, shares, strict=True) if share < _MOSTLY
            ]
            self.warnings += [
                f"--count {self._count}: only {percent(shares.min())} of the positions were found"
                f"{' in ' * any(short)}{', '.join(short)}; if objects hardly leave their places, "
                "give a picture of the empty scene with --reference"
            ]
        elif self._count and self._merged > _MOSTLY * self._rows.sum():
            self.warnings += [
                f"--count {self._count}: the objects are hardly ever seen apart; if there are "
                "fewer, single ones have been divided"
            ]

    def abort(self) -> None:
        for table in self._tables.values():
            table.abort()

    def _write(self, rows: Array) -> None:
        self._rows += np.bincount(rows["arena"], minlength=len(self._rows))
        self._merged += int(np.count_nonzero(rows["merged"]))
        self._tables["tracks"].add_objects(rows, self._arenas)
        self._record(self._measures.add(rows))

    def _record(self, records: Iterable[Record]) -> None:
        for table, row in records:
            self._tables[table].add([row])
