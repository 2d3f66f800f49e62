"""A TIFF file, or the set of files that it belongs to, as pictures."""

import math
import re
from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from rpca_video.errors import InputError
from rpca_video.media.pictures.sequence import Header, Pictures, UnreadableError, refusing_damage
from rpca_video.media.stacks.axes import Axes, Part, choose_series, describe, guess_axes
from rpca_video.media.stacks.raw import raw_pictures
from rpca_video.media.tiff import described
from rpca_video.media.tiff.micromanager import is_one_of_separate_files, micromanager_series
from rpca_video.media.tiff.ome import MetadataElsewhereError, ome_series
from rpca_video.media.tiff.pages import Pages, count_channels, header, open_pages, parsing
from rpca_video.media.tiff.reading import series_pictures
from rpca_video.media.tiff.scanimage import scanimage_series
from rpca_video.media.tiff.series import Series
from rpca_video.media.unread_formats import CAMERA_RAW

_BARE_NAME = re.compile(r"[^/\\:\0]+")
_SENSOR_DATA = (32803, 34892)  # the photometric codes of a colour filter array and of linear raw


def open_tiff(path: Path, name: str, part: Part, listed: Collection[str] = ()) -> Pictures:
    """`listed` are the names in the folder that the user gave, if the file is one of those."""
    with refusing_damage(name, "TIFF"), parsing(), open_pages(path) as pages:
        if _is_camera_raw(pages):
            raise InputError(f"{name} {CAMERA_RAW}")
        if axes := _scattered_axes(pages, name):
            offset = pages.first.dataoffsets[0]
            return raw_pictures(path, name, offset, pages.stored_type, axes, part)
        found = _find_series(pages, name, listed)
        series = _chosen(found, pages, name, part)
        within = replace(part, series=None) if len(found) > 1 else part
        pictures = series_pictures(series, name, within)
    if series.warnings and pictures.count < 2 and not part.in_folder:
        raise InputError(series.warnings[0])
    return replace(pictures, files=series.files)


def is_part_of_a_set(path: Path) -> bool:
    """Whether it may be one of several files that hold a recording together."""
    with suppress(UnreadableError), parsing(), open_pages(path) as pages:
        return bool(pages.first.is_ome or pages.first.is_micromanager)
    return False


def single_header(path: Path, name: str) -> Header | None:
    """None unless the file is one plain picture. Raises `UnreadableError`."""
    with parsing(), open_pages(path) as pages:
        first = pages.first
        if _is_camera_raw(pages):
            raise InputError(f"{name} {CAMERA_RAW}")
        imagej = pages.tiff.imagej_metadata or {}
        has_more = (
            pages.tiff.pages.is_multipage
            or pages.count_before_cut() > 1
            or count_channels(first) > 1
            or imagej.get("images", 1) > 1
            or "finterval" in imagej
            or "truncated" in first.description
            or any((first.is_ome, first.is_stk, first.is_lsm, first.is_micromanager))
            or is_one_of_separate_files(path.name)
        )
        return None if has_more else header(first, name)


def _find_series(pages: Pages, name: str, listed: Collection[str]) -> list[Series]:
    """By the most telling of its descriptions: Micro-Manager also writes OME's and ImageJ's."""
    find = partial(_file_beside, pages.path, listed)
    try:
        return (
            micromanager_series(pages, find, listed)
            or scanimage_series(pages)
            or ome_series(pages, find, name)
            or described.vendor_series(pages)
            or described.imagej_series(pages)
            or described.array_series(pages)
            or [described.plain_series(pages, name)]
        )
    except MetadataElsewhereError as error:
        if found := described.imagej_series(pages):
            return found
        plain = described.plain_series(pages, name)
        return [replace(plain, warnings=(*plain.warnings, str(error)))]


def _chosen(found: list[Series], pages: Pages, name: str, part: Part) -> Series:
    if len(found) == 1:
        return found[0]
    if part.series is None:
        own = [series for series in found if (series.places[..., 0] == 0).any()]
        if len(own) == 1 and not part.in_folder:
            return own[0]
        if not pages.first.is_ome and (whole := _appended(found, pages)):
            return whole
    contents = [
        f"{series.name}: " * bool(series.name)
        + describe(Axes(series.letters, series.places.shape[:-1]))
        for series in found
    ]
    return found[choose_series(name, contents, part)]


def _appended(found: list[Series], pages: Pages) -> Series | None:
    """Arrays of one kind and without names are one recording that was written in pieces."""
    first = found[0]
    grows = first.letters.startswith(("T", "Q", "I", "Z"))
    kinds = {
        (
            series.name,
            series.letters,
            series.places.shape[grows:],
            page.shape,
            page.dtype,
        )
        for series in found
        for page in [pages.page(series.places.flat[1])]
    }
    if len(kinds) > 1 or ("T" in first.letters[1:]):
        return None
    if grows:
        return replace(first, places=np.concatenate([series.places for series in found]))
    places = np.stack([series.places for series in found])
    return replace(first, letters="T" + first.letters, places=places)


def _scattered_axes(pages: Pages, name: str) -> Axes | None:
    """Those of an array whose pages are not its pictures, as when time is its last axis."""
    if not (facts := described.array_description(pages)) or pages.first.is_scanimage:
        return None
    shape, letters = facts["shape"], facts["axes"]
    if not letters and len(shape) > 3 and 1 < shape[-1] == pages.first.imagewidth <= 4:
        letters = guess_axes(name, shape).letters
    if not letters or not {"Y", "X"} <= set(letters) or math.prod(shape) % pages.first.size:
        return None
    if described.split_axes(pages, 0, letters, shape) is not None:
        return None
    if pages.count_packed() * pages.first.size < math.prod(shape):
        raise InputError(
            f"{name} has the axes {letters}, and its pages are not its frames; "
            "save it with the axes TYX, or without compression"
        )
    return Axes(letters, shape)


def _file_beside(path: Path, listed: Collection[str], file: str) -> Path | None:
    """Only a file of the same folder is opened, and no link that leads out of it."""
    if not _BARE_NAME.fullmatch(file):
        return None
    beside = path.parent / file
    try:
        stays = file in listed or beside.resolve().parent == path.parent.resolve()
        return beside if stays and beside.is_file() else None
    except (OSError, RuntimeError):  # too long a name, or links in a circle
        return None


def _is_camera_raw(pages: Pages) -> bool:
    """NEF, ARW and DNG begin with a small preview, which must not pass for the picture."""
    first = pages.first
    within = [first, *(first.pages or ())] if "Make" in first.tags else [first]
    return first.is_dng or any(page.aspage().photometric in _SENSOR_DATA for page in within)
