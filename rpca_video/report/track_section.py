"""The report's part on tracks: paths, places with their counts, time spent, and doubts."""

from collections import Counter
from collections.abc import Iterable, Mapping
from heapq import nlargest

import cv2
import numpy as np

from rpca_video.arrays import Array
from rpca_video.objects.measures import Places
from rpca_video.report.markup import Html, fill, join, table
from rpca_video.report.paths import Paths
from rpca_video.report.thumbnails import heat_picture, jpeg_uri
from rpca_video.system.printable import as_cell, counted

_Rows = Iterable[Mapping[str, str]]
_MOST_DOUBTS, _DWELL_CELLS = 20, 160


def track_section(
    tracks: _Rows,
    visits: _Rows,
    crossings: _Rows,
    places: Places,
    plate: Array,
    size: tuple[int, int],
) -> Html:
    paths, cell = Paths(*size), max(1.0, max(size) / _DWELL_CELLS)
    dwell: Array = np.zeros((int(size[1] / cell) + 1, int(size[0] / cell) + 1), np.float32)
    merged: dict[int, tuple[int, int, int, float, float]] = {}  # frames, first, track, and where
    doubts: list[tuple[int, int, int, float, float]] = []
    for row in tracks:
        number, frame = int(row["track"]), int(row["frame"])
        x, y = float(row["position_x"]), float(row["position_y"])
        paths.add(frame, number, (x, y))
        dwell[int(y / cell), int(x / cell)] += 1
        if row["merged"] == "1":
            _, first, _, x, y = merged.get(number, (0, frame, number, x, y))
            merged[number] = frame - first + 1, first, number, x, y
        elif number in merged:
            doubts = nlargest(_MOST_DOUBTS, [*doubts, merged.pop(number)])
    if not paths.count and not (places.zones or places.lines):
        return Html()
    doubts = sorted(nlargest(_MOST_DOUBTS, [*doubts, *merged.values()]), key=lambda each: each[1])
    marks = join(
        [
            *_outlines(places),
            *(
                fill('<circle class="doubt" cx="$x" cy="$y" r="$r"/>', x=x, y=y, r=max(size) / 90)
                for *_, x, y in doubts
            ),
        ]
    )
    shown, note = len(paths.longest()), counted(paths.count, "track")
    dwell = cv2.GaussianBlur(dwell, (0, 0), 1)
    return fill(
        '<div class="pair"><section><h2>Paths <small>$note, each numbered at its end</small></h2>'
        "$drawing</section><section><h2>Where objects spent their time</h2>"
        '<img id="dwell" class="still" src="$dwell" alt="Map of the time spent"></section></div>'
        '<div class="pair">$zones$lines$doubts</div>',
        note=note if shown == paths.count else f"the {shown} longest of {note}",
        drawing=paths.drawing(jpeg_uri(plate), marks),
        dwell=jpeg_uri(heat_picture(plate, dwell / (dwell.max() or 1))),
        zones=_zones(visits, places),
        lines=_lines(crossings, places),
        doubts=_section(
            "doubts", "Identities in doubt", "the longest contacts, ringed among the paths",
            ("track", "touches another in frames"),
            [(number, f"{first} to {first + frames - 1}") for frames, first, number, *_ in doubts],
        ),
    )  # fmt: skip


def _zones(visits: _Rows, places: Places) -> Html:
    counts, seconds = Counter[str](), Counter[str]()
    for row in visits:
        counts[row["zone"]] += 1
        seconds[row["zone"]] += round(1000 * (float(row["leaves"]) - float(row["enters"])))
    rows = [(n, counts[as_cell(n)], f"{seconds[as_cell(n)] / 1000:.1f}") for n in places.zones]
    return _section("zones", "Zones", "", ("zone", "visits", "seconds inside"), rows)


def _lines(crossings: _Rows, places: Places) -> Html:
    counts = Counter((row["line"], row["direction"]) for row in crossings)
    rows = [(n, counts[as_cell(n), "1"], counts[as_cell(n), "-1"]) for n in places.lines]
    return _section(
        "lines", "Lines", "1 is towards the tick", ("line", "direction 1", "direction -1"), rows
    )


def _section(
    name: str, title: str, note: str, heads: Iterable[str], rows: Iterable[Iterable[object]]
) -> Html:
    if not (rows := list(rows)):
        return Html()
    template = '<section id="$name"><h2>$title <small>$note</small></h2>$table</section>'
    return fill(template, name=name, title=title, note=note, table=table(heads, rows))


def _outlines(places: Places) -> Iterable[Html]:
    courses = {}
    for name, flags in places.zones.items():
        outlines, _ = cv2.findContours(flags.view(np.uint8), cv2.RETR_LIST, cv2.CHAIN_APPROX_SIMPLE)
        courses["zone", name] = [np.vstack([each[:, 0], each[0]]) for each in outlines[:50]]
    for name, (start, end) in places.lines.items():
        middle, (dx, dy) = (start + end) / 2, (end - start) / 25
        courses["line", name] = [
            np.array([start, end]),
            np.array([middle, middle + np.array([-dy, dx])]),
        ]
    for (_, name), parts in courses.items():
        points = (" ".join(f"{x + 0.5:.1f},{y + 0.5:.1f}" for x, y in part) for part in parts)
        x, y = np.vstack(parts).mean(axis=0).round(1)
        lines = join(fill('<polyline points="$points"/>', points=each) for each in points)
        yield fill(
            '<g class="place">$lines<text x="$x" y="$y">$name</text></g>',
            lines=lines,
            x=x,
            y=y,
            name=name,
        )
