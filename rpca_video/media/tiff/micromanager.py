"""Micro-Manager's stacks, NDTiff sets and separate files. An index or a name places each page."""

import re
from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np
from tifffile import read_micromanager_metadata, read_ndtiff_index

from rpca_video.arrays import Array
from rpca_video.media.pictures.frame_names import in_natural_order
from rpca_video.media.pictures.sequence import UnreadableError
from rpca_video.media.stacks.units import interval_of, pixel_size_of, usual_interval
from rpca_video.media.tiff.pages import Pages, open_pages, parsing
from rpca_video.media.tiff.series import MISSING, FindFile, Series, places_at

_INDEX_AXES = "CZTP"  # the index map's columns; a fifth has the page's offset
_NDTIFF_AXES = {"time": "T", "z": "Z", "channel": "C", "position": "P", "row": "P", "column": "P"}
_STACK_MARK, _NDTIFF_INDEX = "_MMStack", "NDTiff.index"
_SEPARATE_FILES = (  # in versions 2 and 1.4
    re.compile(r"img_channel(?P<C>\d+)_position(?P<P>\d+)_time(?P<T>\d{9})_z(?P<Z>\d+)\.tif"),
    re.compile(r"img_(?P<T>\d{9})_(?P<C>.*)_(?P<Z>\d{3})\.tif"),
)
_TIMED_PAGES = 32


def micromanager_series(pages: Pages, find: FindFile, listed: Collection[str]) -> list[Series]:
    """`listed` are the names in the folder that the user gave, if the file is one of those."""
    letters = _INDEX_AXES
    names: tuple[str, ...] = ()
    if is_one_of_separate_files(pages.path.name) and len(pages) == 1:
        names, coordinates = _read_names(pages.path.parent, listed)
        summary = {}
    elif pages.first.is_micromanager:
        facts = read_micromanager_metadata(pages.tiff.filehandle, {"Summary"})
        summary = facts.get("Summary", {})
        if facts.get("MajorVersion", 0) >= 2 and (index := find(_NDTIFF_INDEX)):
            letters, coordinates = _read_ndtiff(pages.path, index, find)
        else:
            coordinates = _read_stacks(pages.path, find)
    else:
        return []
    if pages.path not in coordinates:
        return []
    coordinates = {pages.path: coordinates[pages.path]} | coordinates
    names = names or tuple(map(str, summary.get("ChNames", ())))
    places = places_at(list(coordinates.values()))
    series = Series(letters, places, list(coordinates), channel_names=names)
    interval = _measured_interval(series) or interval_of(summary.get("Interval_ms"), "ms")
    note = pages.first.tags.valueof("MicroManagerMetadata") or {}
    size = pixel_size_of(note.get("PixelSizeUm") or summary.get("PixelSize_um"))
    return [replace(series, interval=interval, pixel_size=size)]


def is_one_of_separate_files(name: str) -> bool:
    return any(pattern.fullmatch(name) for pattern in _SEPARATE_FILES)


def _read_names(folder: Path, listed: Collection[str]) -> tuple[tuple[str, ...], dict[Path, Array]]:
    """The channels' names, and the place of each file that holds a single picture."""
    found = {
        name: match.groupdict()
        for name in sorted(listed)
        for pattern in _SEPARATE_FILES
        if (match := pattern.fullmatch(name))
    }
    values = {axis: sorted({each.get(axis, "") for each in found.values()}) for axis in _INDEX_AXES}
    numbers = {axis: {value: at for at, value in enumerate(values[axis])} for axis in values}
    return tuple(name for name in values["C"] if not name.isdigit()), {
        folder / name: np.array([[numbers[axis][place.get(axis, "")] for axis in _INDEX_AXES]])
        for name, place in found.items()
    }


def _read_stacks(own: Path, find: FindFile) -> dict[Path, Array]:
    """The files of one acquisition differ only in what follows "_MMStack" in their names."""
    prefix, mark, _ = own.name.partition(_STACK_MARK)
    names = [path.name for path in own.parent.iterdir()] if mark else []
    alike = [name for name in names if name.startswith(prefix + mark) and name.endswith(".tif")]
    coordinates = {}
    for path in dict.fromkeys([own, *filter(None, map(find, in_natural_order(alike)))]):
        with suppress(UnreadableError), parsing(), open_pages(path) as pages:
            rows = read_micromanager_metadata(pages.tiff.filehandle, {"IndexMap"})["IndexMap"]
            rows = rows[rows[:, 4] > 0]  # room for pages that were never taken
            if len(rows):
                coordinates[path] = rows[np.argsort(rows[:, 4]), :4][: len(pages)]
    return coordinates


def _read_ndtiff(own: Path, index: Path, find: FindFile) -> tuple[str, dict[Path, Array]]:
    """The index has a line for each page, in order. Its positions are numbers or names."""
    entries = [entry[:2] for entry in read_ndtiff_index(index)]
    seen: dict[str, dict[Any, None]] = {}
    for position, _ in entries:
        for axis, value in position.items():
            seen.setdefault(axis, {})[value] = None
    numbers = {
        axis: {
            value: at for at, value in enumerate(values if _are_names(values) else sorted(values))
        }
        for axis, values in seen.items()
    }
    rows: dict[str, list[list[int]]] = {}
    for position, file in entries:
        rows.setdefault(file, []).append([numbers[a].get(position.get(a), 0) for a in numbers])
    paths = {file: own if file == own.name else find(file) for file in rows}
    letters = "".join(_NDTIFF_AXES.get(axis, "Q") for axis in numbers)
    return letters, {path: np.array(rows[file]) for file, path in paths.items() if path}


def _are_names(values: dict[Any, None]) -> bool:
    return any(isinstance(value, str) for value in values)


def _measured_interval(series: Series) -> Fraction | None:
    """The requested interval is 0 in a burst, and is not kept if the exposure takes longer."""
    first_channel = series.places[tuple(slice(None) if a == "T" else 0 for a in series.letters)]
    times = []
    with suppress(UnreadableError), parsing():
        for file, number in first_channel.reshape(-1, 2)[:_TIMED_PAGES].tolist():
            if file != MISSING:
                with open_pages(series.files[file]) as pages:
                    note = pages.page(number).aspage().tags.valueof("MicroManagerMetadata")
                times.append(float(note["ElapsedTime-ms"]))
    return usual_interval(times, "ms")
