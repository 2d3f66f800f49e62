"""A batch's `summary.csv` and `index.html`."""

import csv
import io
import logging
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from rpca_video.batching.atomic import FileInUseError, write_if_changed
from rpca_video.batching.receipts import read_thumbnail
from rpca_video.batching.tasks import Outcome
from rpca_video.errors import OutputError
from rpca_video.media.failures import writing
from rpca_video.report.index_page import Card, index_page
from rpca_video.system.printable import as_cell, counted, percent

SUMMARY, INDEX, TRACKS = "summary.csv", "index.html", "track_summary.csv"

_COLUMNS = (
    "name", "input", "status", "frames", "seconds", "converged", "stop_reason", "iterations",
    "rank", "foreground_share", "warnings", "error", "events",
)  # fmt: skip
# Near the start of our own files, even after a spreadsheet has saved the table again.
_SIGNS = {
    TRACKS: b"mean_speed",
    SUMMARY: b"foreground_share",
    INDEX: b'name="generator" content="rpca-video',
}

_log = logging.getLogger("rpca_video.batch")


def check_replaceable(root: Path) -> None:
    """The names are common, and a file that somebody else made is not ours to replace."""
    for name, sign in _SIGNS.items():
        with writing(root / name), suppress(FileNotFoundError), (root / name).open("rb") as file:
            start = file.read(1024).replace(b"\0", b"")  # UTF-16 reads the same without its zeros
            if start and sign not in start:
                raise OutputError(
                    f"{root / name} was not written by a batch; "
                    "move it, or choose another folder with -o"
                )


def write_summary(root: Path, outcomes: Sequence[Outcome]) -> None:
    """Neither file says when it was made, so a rerun that does nothing changes nothing."""
    table = io.StringIO()
    rows = [[_cell(getattr(outcome, column)) for column in _COLUMNS] for outcome in outcomes]
    csv.writer(table, lineterminator="\n").writerows([_COLUMNS, *rows])
    _write_or_put_beside(root / SUMMARY, table.getvalue().encode())
    _gather_tracks(root, outcomes)
    page = index_page(root.name, [_card(outcome) for outcome in outcomes])
    _write_or_put_beside(root / INDEX, page.encode())


def _gather_tracks(root: Path, outcomes: Sequence[Outcome]) -> None:
    """The summaries of all the clips' tracks, after a column with each clip's name."""
    table, tracked = io.StringIO(), [each for each in outcomes if TRACKS in each.files]
    writer = csv.writer(table, lineterminator="\n")
    for outcome in tracked:
        with (
            writing(root / TRACKS),
            (outcome.folder / TRACKS).open(encoding="utf-8", newline="") as file,
        ):
            header, *rows = csv.reader(file)
        writer.writerows([["name", *header]] * (outcome is tracked[0]))
        writer.writerows([as_cell(outcome.name), *row] for row in rows)
    if tracked or (root / TRACKS).exists():
        _write_or_put_beside(root / TRACKS, table.getvalue().encode())


def _write_or_put_beside(path: Path, content: bytes) -> None:
    """A table that is open in a spreadsheet is no reason to fail a finished batch."""
    spare = path.with_stem(f"{path.stem}.rpca-video")
    try:
        write_if_changed(path, content)
    except FileInUseError as error:
        write_if_changed(spare, content)
        _log.warning("%s, so it is out of date; the new one is %s", error, spare.name)
    else:
        with suppress(OSError):
            spare.unlink()


def _cell(value: object) -> str:
    match value:
        case None:
            return ""
        case bool():
            return str(value).lower()
        case float():
            return f"{value:.5f}".rstrip("0").removesuffix(".")
        case tuple():
            return _cell(" | ".join(value))
    return as_cell(str(value))


def _card(outcome: Outcome) -> Card:
    if outcome.status != "ok":
        return Card(outcome.name, outcome.status, notes=(outcome.error or "not run yet",))
    found = [f"{percent(outcome.foreground_share or 0)} foreground", f"rank {outcome.rank}"]
    if outcome.events is not None:
        found = [counted(outcome.events, "event")]
    facts = (
        f"{outcome.frames} frames",
        *found,
        f"took {outcome.seconds:.1f} s",
    )
    thumbnail = read_thumbnail(outcome.folder)
    status = "empty" if outcome.events == 0 else "ok"
    return Card(outcome.name, status, facts, outcome.warnings, outcome.files, thumbnail)
