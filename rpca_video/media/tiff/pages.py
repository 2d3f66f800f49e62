"""The pages of one TIFF file, whatever they mean."""

import logging
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cached_property
from pathlib import Path

import numpy as np
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC, TiffFile, TiffFrame, TiffPage

from rpca_video.arrays import Array
from rpca_video.errors import InputError
from rpca_video.media.limits import MAX_PIXELS, check_frame_size
from rpca_video.media.orientation import Orientation
from rpca_video.media.pictures.sequence import (
    Header,
    UnreadableError,
    common_header,
    decoding,
    planes_of,
    storage_type,
)
from rpca_video.media.stacks.units import pixel_size_of

_AS_STORED = (PHOTOMETRIC.MINISBLACK, PHOTOMETRIC.RGB)
_JPEG = (COMPRESSION.JPEG, COMPRESSION.OJPEG)  # the decoder turns their YCbCr into RGB
_WORD_PADDING = 16  # bytes by which writers may align a page's header
_LARGEST_SIGNED_OFFSET = 2**31
_RESOLUTION_UNITS = {3: "cm", 4: "mm", 5: "um"}  # inches are the default of every paint program
_FINEST_PRINT = 20  # micrometres: 1200 dots an inch

# tifffile logs the damage that our own warnings describe. The host program's use of it still logs.
_is_our_call = ContextVar("is_our_call", default=False)
logging.getLogger("tifffile").addFilter(lambda _: not _is_our_call.get())


@contextmanager
def parsing() -> Iterator[None]:
    """For every call of tifffile: it stays quiet, and its errors are `UnreadableError`."""
    token = _is_our_call.set(True)
    try:
        with decoding():
            yield
    finally:
        _is_our_call.reset(token)


@contextmanager
def open_pages(path: Path) -> Iterator["Pages"]:
    with path.open("rb") as file:
        # Old ScanImage's offsets overflow at 2 GB. Below that, tifffile's repair only loses pages.
        repair = None if path.stat().st_size >= _LARGEST_SIGNED_OFFSET else False
        # Given a name, tifffile would open any file that the metadata mentions.
        with TiffFile(file, name="stack.tif", _multifile=False, is_scanimage=repair) as tiff:
            yield Pages(path, tiff)


class Pages:
    """An open file. Use it while `parsing`."""

    def __init__(self, path: Path, tiff: TiffFile) -> None:
        self.path, self.tiff = path, tiff
        self.first: TiffPage = tiff.pages.first

    def __len__(self) -> int:
        return len(self.tiff.pages)

    def page(self, number: int) -> TiffPage | TiffFrame:
        """A `TiffFrame` where tifffile has repaired the offsets, as in LSM files."""
        return self.tiff.pages.get(number, aspage=False)

    def samples(self, number: int, name: str, is_packed: bool = False) -> Array:
        """The upright picture as (height, width, samples). See `count_packed`."""
        page = self.first if is_packed else self.page(number)
        tags = page.keyframe
        assert tags is not None
        header(tags, name)
        if is_packed:
            self.tiff.filehandle.seek(page.dataoffsets[0] + number * tags.nbytes)
            values = self.tiff.filehandle.read_array(self.stored_type, tags.size)
            picture = values.reshape(tags.shape)
        else:
            picture = page.asarray(maxworkers=1)
        if tags.axes.startswith("S"):
            picture = np.moveaxis(picture, 0, -1)
        return _upright(np.atleast_3d(_as_shown(picture, tags)), _orientation(tags))

    @cached_property
    def stored_type(self) -> np.dtype[np.generic]:
        assert self.first.dtype is not None
        return self.first.dtype.newbyteorder("<" if self.tiff.byteorder == "<" else ">")

    def pixel_size(self) -> float | None:
        """By the tags of resolution, unless they are only meant for a screen or a printer."""
        first = self.first
        if "XResolution" not in first.tags or not all(first.resolution):
            return None
        across, down = (1 / pixels for pixels in first.resolution)
        if unit := (self.tiff.imagej_metadata or {}).get("unit"):
            return pixel_size_of(across, down, str(unit))
        size = pixel_size_of(across, down, _RESOLUTION_UNITS.get(first.resolutionunit, ""))
        return size if size and size < _FINEST_PRINT else None

    def count_packed(self) -> int:
        """How many pictures can follow the first page's, back to back; 0 if they are not so.

        Only the first page has a header in ImageJ's stacks over 4 GB, in cut ones, and in STK.
        """
        first = self.first
        if not first.is_final or not first.nbytes:
            return 0
        start, second = first.dataoffsets[0], self._next_offset(first)
        if second == 0:
            end = first.offset if first.offset > start else self.tiff.filehandle.size
        else:
            end = min(second, self.tiff.filehandle.size) if first.offset < start else 0
        return max(0, (end - start) // first.nbytes)

    def count_before_cut(self) -> int:
        """The pictures between the first page's header and the second's, if that is cut off."""
        first, second = self.first, self._next_offset(self.first)
        if second < self.tiff.filehandle.size or not self.count_packed():
            return 0
        count, spare = divmod(second - first.dataoffsets[0], first.nbytes)
        return count if spare < _WORD_PADDING else 0

    def survey(self, name: str) -> tuple[list[int], Header, bool]:
        """The numbers of all pages but thumbnails, their header, and whether the file is whole."""
        numbers, is_whole = [], False
        headers: dict[Header, str] = {}
        for number in range(len(self)):
            is_whole = False
            try:
                with decoding():
                    page = self.page(number).aspage()
                    if number == 0 or not (page.is_reduced or page.is_mask):
                        headers.setdefault(header(page, name), f"page {number + 1}")
                        numbers.append(number)
                    is_whole = self._next_offset(page) == 0
            except UnreadableError:
                if number not in numbers[-1:]:
                    numbers.append(number)
        if not headers:
            raise UnreadableError("no page can be read")
        return numbers, common_header(name, headers), is_whole

    def _next_offset(self, page: TiffPage | TiffFrame) -> int:
        form, file = self.tiff.tiff, self.tiff.filehandle
        file.seek(page.offset)
        (tag_count,) = struct.unpack(form.tagnoformat, file.read(form.tagnosize))
        file.seek(page.offset + form.tagnosize + tag_count * form.tagsize)
        return int(struct.unpack(form.offsetformat, file.read(form.offsetsize))[0])


def header(page: TiffPage, name: str) -> Header:
    if page.dtype is None or not page.imagewidth or not page.imagelength:
        raise UnreadableError("a page has no picture")
    check_frame_size(name, page.imagewidth, page.imagelength)
    check_frame_size(name, page.tilewidth or 1, page.tilelength or 1)
    if page.size > 4 * MAX_PIXELS or page.imagedepth > 1:
        raise InputError(f"{name} has pages of shape {page.shape}; save a page for each frame")
    width, height = _orientation(page).upright_pair(page.imagewidth, page.imagelength)
    if _has_palette(page):
        return Header(width, height, True, np.dtype(np.uint8))
    readable = (*_AS_STORED, PHOTOMETRIC.MINISWHITE, PHOTOMETRIC.PALETTE)
    if page.photometric not in readable and page.compression not in _JPEG:
        model = getattr(page.photometric, "name", page.photometric)
        raise InputError(f"{name} has the colour model {model}; save it as grey or RGB")
    return Header(width, height, page.samplesperpixel >= 3, storage_type(name, page.dtype))


def count_channels(page: TiffPage) -> int:
    """The page's samples, if they are measurements of their own; 1 for grey or RGB, and alpha."""
    alpha = sum(extra != EXTRASAMPLE.UNSPECIFIED for extra in page.extrasamples)
    is_colour = page.photometric in (PHOTOMETRIC.RGB, PHOTOMETRIC.YCBCR)
    return 1 if is_colour and 3 <= page.samplesperpixel <= 4 else page.samplesperpixel - alpha


def read_single(path: Path, name: str) -> list[Array]:
    """The planes of the file's first page."""
    with parsing(), open_pages(path) as pages:
        return planes_of(pages.samples(0, name))


def _has_palette(page: TiffPage) -> bool:
    """ImageJ and microscopes store as a palette the false colours in which they show grey data."""
    tiff = page.parent
    is_for_show = tiff.is_imagej or tiff.is_lsm or tiff.is_stk or tiff.is_fluoview
    return page.photometric == PHOTOMETRIC.PALETTE and not is_for_show


def _as_shown(picture: Array, page: TiffPage) -> Array:
    if _has_palette(page):
        table = np.asarray(page.colormap)
        table = (table >> 8 if table.max() > 255 else table).astype(np.uint8)
        return np.take(table.T, picture.astype(int), axis=0)
    if page.photometric == PHOTOMETRIC.MINISWHITE and picture.dtype.kind in "bu":
        return ~picture if picture.dtype == bool else (1 << page.bitspersample) - 1 - picture
    return picture


def _upright(picture: Array, orientation: Orientation) -> Array:
    if orientation.transposed:
        picture = picture.swapaxes(0, 1)
    down, across = orientation.reversed_down, orientation.reversed_across
    return picture[:: -1 if down else 1, :: -1 if across else 1]


def _orientation(page: TiffPage) -> Orientation:
    return Orientation.from_exif(page.tags.valueof("Orientation"))
