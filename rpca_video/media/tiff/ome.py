"""OME-TIFF: XML that names the file and page of each plane.

tifffile reads it too, but opens whatever path it names and keeps every page's header in memory.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from rpca_video.arrays import Array
from rpca_video.errors import InputError
from rpca_video.media.pictures.sequence import UnreadableError
from rpca_video.media.signatures import is_tiff
from rpca_video.media.stacks.units import interval_of, pixel_size_of, usual_interval
from rpca_video.media.tiff.pages import Pages, open_pages, parsing
from rpca_video.media.tiff.series import MISSING, MOST_CHANNELS, FindFile, Series, no_places

_MODULO_AXES = {"angle": "A", "tile": "R", "lifetime": "H", "lambda": "E", "phase": "C"}


def ome_series(pages: Pages, find: FindFile, name: str) -> list[Series]:
    """The file's own pages are those of `files[0]`. Empty if the XML does not describe them."""
    root = _parse(pages.first.description) if pages.first.is_ome else None
    if root is None:
        return []
    own_uuid = root.get("UUID")
    if (pointer := root.find("{*}BinaryOnly")) is not None:
        companion = pointer.get("MetadataFile", "")
        if (root := _read_companion(find(companion))) is None:
            raise MetadataElsewhereError(
                f"the axes of {name} are described in {companion}, which is not in its folder "
                "or cannot be read; its pages are read as frames"
            )
    files = _Files(pages, own_uuid, root, find)
    with suppress(KeyError, ValueError):
        found = [_series(image, root, files) for image in root.iterfind("{*}Image")]
        own = sum(int((series.places[..., 0] == 0).sum()) for series in found)
        # Some programs copy the XML of one frame to a longer stack.
        if own > 1 or own == len(pages) or len(files.paths) > 1:
            return found if own else []
    return []


class MetadataElsewhereError(InputError):
    """The file can be read, but only as plain pages."""


def _parse(text: str | bytes) -> Element | None:
    try:
        return ElementTree.fromstring(text)
    except ElementTree.ParseError:
        return None


def _read_companion(path: Path | None) -> Element | None:
    """The XML of a set is in a .companion.ome file, or in one of its TIFF files."""
    with suppress(UnreadableError), parsing():
        if path is not None:
            with path.open("rb") as file:
                start = file.read(256)
                if not is_tiff(start):
                    return _parse(start + file.read()) if b"<" in start else None
            with open_pages(path) as pages:
                return _parse(pages.first.description)
    return None


class _Files:
    """The files of a set, numbered as they are met, and their numbers of pages."""

    def __init__(self, own: Pages, own_uuid: str | None, root: Element, find: FindFile) -> None:
        self.paths, self._counts = [own.path], [len(own)]
        self._find, self._own_uuid = find, own_uuid
        self._numbers: dict[str, int] = {own.path.name: 0}
        named = {uuid.get("FileName", "") for uuid in root.iterfind(".//{*}TiffData/{*}UUID")}
        if len(named) == 1:  # a recording in one file, which may have been renamed
            self._numbers[named.pop()] = 0

    def look_up(self, uuid: Element | None) -> tuple[int, int]:
        """The file's number and its count of pages, which is 0 if it is missing."""
        if uuid is None or (uuid.text and uuid.text == self._own_uuid):
            return 0, self._counts[0]
        file = uuid.get("FileName", "")
        if file not in self._numbers:
            self._numbers[file] = self._add(self._find(file))
        number = self._numbers[file]
        return number, 0 if number == MISSING else self._counts[number]

    def _add(self, path: Path | None) -> int:
        with suppress(UnreadableError), parsing():
            if path is not None:
                with open_pages(path) as pages:
                    self._counts.append(len(pages))
                self.paths.append(path)
                return len(self.paths) - 1
        return MISSING


def _series(image: Element, root: Element, files: _Files) -> Series:
    if (pixels := image.find("{*}Pixels")) is None:
        raise KeyError("Pixels")
    channels = pixels.findall("{*}Channel")
    samples = int(channels[0].get("SamplesPerPixel", 1)) if channels else 1
    lengths = {axis: int(pixels.attrib["Size" + axis]) for axis in pixels.attrib["DimensionOrder"]}
    lengths["C"] = max(1, lengths["C"] // max(1, samples))
    letters = "".join(axis for axis in reversed(lengths) if axis not in "XY")
    places = _places(pixels, letters, [lengths[axis] for axis in letters], files)
    names = tuple(filter(None, (channel.get("Name") for channel in channels)))
    for axis, inner, length in _modulo_axes(image, root):
        at = letters.index(axis)
        places = places.reshape(*places.shape[:at], -1, length, *places.shape[at + 1 :])
        letters = letters.replace(axis, axis + inner, 1)
    if places.size // 2 == lengths["C"] > MOST_CHANNELS and not names:
        letters = letters.replace("C", "Q")  # tifffile writes an unnamed axis as channels
    series = Series(letters, places, files.paths, _interval(pixels), image.get("Name", ""), names)
    sides = pixels.get("PhysicalSizeX"), pixels.get("PhysicalSizeY")
    return replace(series, pixel_size=pixel_size_of(*sides, pixels.get("PhysicalSizeXUnit", "um")))


def _places(pixels: Element, letters: str, shape: list[int], files: _Files) -> Array:
    places = no_places(shape)
    flat = places.reshape(-1, 2)
    for run in pixels.iterfind("{*}TiffData"):
        corner = [int(run.get("First" + axis, 0)) for axis in letters]
        if any(not 0 <= at < length for at, length in zip(corner, shape, strict=True)):
            continue  # left over from before the stack was cropped
        file, available = files.look_up(run.find("{*}UUID"))
        page, start = int(run.get("IFD", 0)), int(np.ravel_multi_index(corner, shape))
        # Without a count, one page is meant if it is named, and otherwise all.
        count = int(run.get("PlaneCount") or run.get("NumPlanes") or "IFD" in run.attrib)
        filled = flat[start : start + max(0, min(count or available, available - page))]
        filled[:, 0], filled[:, 1] = file, np.arange(page, page + len(filled))
    return places


def _modulo_axes(image: Element, root: Element) -> Iterator[tuple[str, str, int]]:
    """Further axes that are folded into Z, C or T: that axis, the new one, and its length."""
    ids = {reference.get("ID") for reference in image.iterfind("{*}AnnotationRef")}
    for note in root.iterfind("{*}StructuredAnnotations/*"):
        for along in note.iterfind(".//{*}Modulo/*") if note.get("ID") in ids else ():
            length = len(along.findall("{*}Label"))
            if "Start" in along.attrib:
                span = float(along.attrib["End"]) - float(along.attrib["Start"])
                length = math.floor(span / (float(along.get("Step", 1)) or 1) + 1e-6) + 1
            yield along.tag[-1], _MODULO_AXES.get(along.get("Type", ""), "Q"), length


def _interval(pixels: Element) -> Fraction | None:
    declared = interval_of(pixels.get("TimeIncrement"), pixels.get("TimeIncrementUnit", "s"))
    planes = [
        plane
        for plane in pixels.iterfind("{*}Plane[@DeltaT]")
        if plane.get("TheZ", "0") == plane.get("TheC", "0") == "0"
    ]
    if declared or not planes:
        return declared
    times = sorted(float(plane.attrib["DeltaT"]) for plane in planes)
    return usual_interval(times, planes[0].get("DeltaTUnit", "s"))
