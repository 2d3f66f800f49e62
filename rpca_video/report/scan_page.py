"""The `report.html` of a scan: a timeline, and each event's best frame."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import cv2

from rpca_video.arrays import Array
from rpca_video.report.markup import Html, asset, document, figures, fill, join, warning_list
from rpca_video.report.thumbnails import fitted, jpeg_uri
from rpca_video.system.printable import clock, percent

_SIDE, _TIME_LABELS = 400, 5
_MARK = '<a class="mark" href="#event$event" style="left:$left%;width:$width%" title="$span"></a>'
_CARD = """<article class="card" id="event$event"><a class="picture" href="$clip">$picture</a>
<div class="text"><h2>Event $event <small>$span</small></h2><p class="muted">$file</p>
<p class="links"><a href="$clip">$clip</a></p></div></article>
"""


def boxed_picture(picture: Array, box: Sequence[int]) -> Html:
    small = fitted(picture, _SIDE).copy()
    left, top, width, height = (round(each * len(small) / len(picture)) for each in box)
    cv2.rectangle(small, (left - 2, top - 2), (left + width + 1, top + height + 1), (0, 255, 80), 2)
    return fill('<img src="$uri" alt="Its best frame">', uri=jpeg_uri(small))


def first_picture(page: Path) -> str:
    """That of the first event, as a data URI."""
    found = re.search(r'<img src="(data:[^"]+)', page.read_text(encoding="utf-8"))
    return found[1] if found else ""


def scan_page(
    title: str,
    record: Mapping[str, Any],
    events: Sequence[Mapping[str, Any]],
    pictures: Mapping[int, Html],
) -> Html:
    """`record` is the content of run.json, and `events` are the rows of events.csv."""
    first, last = record["input"]["start"], record["input"]["end"]
    length, marks, cards = (last - first) or 1, [], []
    for event in events:
        start, end = event["start"], event["end"]
        span = f"{clock(start)} to {clock(end)}"
        left, width = (f"{100 * each / length:.3f}" for each in (start - first, end - start))
        marks.append(fill(_MARK, event=event["event"], left=left, width=width, span=span))
        cards.append(fill(_CARD, **event, span=span, picture=pictures.get(event["event"], "clip")))
    times = (clock(first + (last - first) * n / (_TIME_LABELS - 1)) for n in range(_TIME_LABELS))
    active = sum(event["end"] - event["start"] for event in events) / length
    body = fill(
        asset("scan.html"),
        title=title,
        figures=figures(
            {"events": len(events), "footage": clock(last - first), "active": percent(active)}
        ),
        warnings=warning_list(record["warnings"]),
        marks=join(marks),
        times=join(fill("<span>$time</span>", time=time) for time in times),
        cards=join(cards) or Html('<p class="muted">Nothing happened.</p>'),
    )
    return document(title, body, Html())
