"""The CSV tables of blobs, tracks and events."""

import csv
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from rpca_video.arrays import Array
from rpca_video.media.failures import writing
from rpca_video.system.printable import as_cell

_FORMATS = {
    "time": "%.6f", "centroid_x": "%.2f", "centroid_y": "%.2f", "position_x": "%.3f",
    "position_y": "%.3f", "intensity": "%.6g", "angle": "%.1f",
}  # fmt: skip


class Table:
    def __init__(self, path: Path, columns: Sequence[str]) -> None:
        self._path, self._columns = path, columns
        with writing(path):
            self._file = path.open("w", encoding="utf-8", newline="")
        self._writer = csv.writer(self._file, lineterminator="\n")
        self.add([columns])

    def add(self, rows: Iterable[Sequence[Any]]) -> None:
        with writing(self._path):
            self._writer.writerows([_cell(value) for value in row] for row in rows)

    def add_objects(self, rows: Array, arenas: Sequence[str] = ("",)) -> None:
        """From the structured array of `objects.rows`."""
        columns = []
        for name in self._columns:
            values = rows[name].tolist()
            if name == "arena":
                values = [as_cell(arenas[number]) for number in values]
            columns.append(map(_FORMATS[name].__mod__, values) if name in _FORMATS else values)
        with writing(self._path):
            self._writer.writerows(zip(*columns, strict=True))

    def close(self) -> None:
        with writing(self._path):
            self._file.close()

    def abort(self) -> None:
        with suppress(OSError):
            self._file.close()


def read_table(path: Path) -> Iterator[dict[str, str]]:
    """One that this run wrote, or nothing if it wrote none."""
    if path.exists():
        with writing(path), path.open(encoding="utf-8", newline="") as file:
            yield from csv.DictReader(file)


def _cell(value: Any) -> Any:
    if isinstance(value, float):
        return f"{value:.9g}"
    return as_cell(value) if isinstance(value, str) else value
