"""What a run reports of itself: its return value, run.json and convergence.csv."""

import csv
import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from rpca_video._version import __version__
from rpca_video.media.failures import writing
from rpca_video.media.source import Source
from rpca_video.media.writers.opening import write_picture
from rpca_video.options.declared import Options
from rpca_video.schedule.history import CONVERGENCE_COLUMNS, History, WindowRecord

SCHEMA = 1


@dataclass(frozen=True)
class Separation:
    """A finished run. `files` are the names in `folder`."""

    folder: Path
    frames: int
    width: int
    height: int
    windows: tuple[WindowRecord, ...]
    warnings: tuple[str, ...]
    seconds: float
    foreground_share: float
    files: tuple[str, ...]


def run_record(
    separation: Separation, input: str | None, source: Source, options: Options
) -> dict[str, Any]:
    return {
        "schema": SCHEMA,
        "version": __version__,
        "input": {
            "path": input if input is None or input == "-" else str(Path(input).absolute()),
            "frames": separation.frames,
            "width": separation.width,
            "height": separation.height,
            "fps": float(source.timing.rate),
        },
        "options": options.to_json(),
        "windows": [asdict(window) for window in separation.windows],
        "warnings": list(separation.warnings),
        "seconds": separation.seconds,
        "foreground_share": separation.foreground_share,
        "files": [name for name in separation.files if name != "run.json"],
    }


def write_record(path: Path, record: Mapping[str, Any]) -> None:
    with writing(path):
        path.write_text(json.dumps(record, indent=2) + "\n", encoding="utf-8", newline="\n")


def write_history(folder: Path, history: History) -> None:
    """The files that every run has, beside run.json."""
    shape = history.layout.pixel_shape
    write_picture(folder / "background.png", history.layout, history.plate, shape)
    if history.panorama:
        write_picture(folder / "panorama.png", *history.panorama, shape)
    path, rows = folder / "convergence.csv", history.convergence
    columns = dict.fromkeys([*CONVERGENCE_COLUMNS, *(name for row in rows for name in row)])
    with writing(path), path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list(columns), lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)
