"""What a scan writes. Each file is whole at every moment, so a kill loses no finished event."""

import csv
import io
import json
import os
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any

from rpca_video.media.failures import writing
from rpca_video.report.markup import Html
from rpca_video.report.scan_page import scan_page
from rpca_video.system.files import move
from rpca_video.system.printable import as_cell

_MOST_PICTURES = 500  # the latest; a camera may run for months


@dataclass(frozen=True)
class Event:
    """A row of events.csv. Frames count from 1, and times are seconds, in the whole recording."""

    event: int
    start_frame: int
    end_frame: int
    start: float
    end: float
    file: str
    peak_area: int
    clip: str  # within the result folder


@dataclass(frozen=True)
class Scan:
    """A finished scan. `files` are the names in `folder`."""

    folder: Path
    events: tuple[Event, ...]
    frames: int
    skipped: tuple[Path, ...]  # files that could not be read
    warnings: tuple[str, ...]
    seconds: float
    files: tuple[str, ...] = ("events", "events.csv", "report.html", "run.json")


class EventLog:
    def __init__(self, folder: Path, drafts: Path, title: str) -> None:
        self.folder, self._draft, self._title = folder, drafts / "draft", title
        self.events: list[Event] = []
        self._pictures: dict[int, Html] = {}
        self._write_table()

    def add(self, event: Event, picture: Html, write_clip: Callable[[Path], None]) -> None:
        with writing(self.folder / "events"):
            (self.folder / "events").mkdir(exist_ok=True)
        self._put(event.clip, write_clip)
        self.events.append(event)
        self._write_table()
        self._pictures[event.event] = picture
        self._pictures.pop(event.event - _MOST_PICTURES, None)

    def record(self, record: Mapping[str, Any]) -> None:
        files = ["events"] * bool(self.events) + ["events.csv", "report.html"]
        page = scan_page(self._title, record, list(map(asdict, self.events)), self._pictures)
        self._put("report.html", lambda path: path.write_bytes(page.encode()))
        text = json.dumps({**record, "events": len(self.events), "files": files}, indent=2) + "\n"
        self._put("run.json", lambda path: path.write_bytes(text.encode()))

    def _write_table(self) -> None:
        table = io.StringIO()
        writer = csv.DictWriter(table, [each.name for each in fields(Event)], lineterminator="\n")
        writer.writeheader()
        writer.writerows(asdict(event) | {"file": as_cell(event.file)} for event in self.events)
        self._put("events.csv", lambda path: path.write_bytes(table.getvalue().encode()))

    def _put(self, name: str, write: Callable[[Path], object]) -> None:
        with writing(self.folder / name):
            write(self._draft)
            with self._draft.open("rb+") as file:
                os.fsync(file.fileno())
            move(self._draft, self.folder / name)
