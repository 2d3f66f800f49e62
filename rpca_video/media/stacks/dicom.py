"""A DICOM file of several frames, as from angiography or ultrasound, in its stored values.

Its tags are parsed and its frames are found once; pydicom alone would do both for each frame.
"""

import io
import struct
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from fractions import Fraction
from itertools import pairwise
from pathlib import Path
from typing import Any, BinaryIO

import imagecodecs
import numpy as np
import pydicom
from pydicom import uid
from pydicom.encaps import encapsulate, parse_basic_offsets, parse_fragments
from pydicom.pixels import apply_color_lut, as_pixel_options, convert_color_space, get_decoder
from pydicom.valuerep import DT

from rpca_video.arrays import Array
from rpca_video.errors import InputError
from rpca_video.media.failures import cause_of, reading, without_warnings
from rpca_video.media.limits import check_frame_size
from rpca_video.media.pictures.sequence import (
    Header,
    Pictures,
    ReadPicture,
    UnreadableError,
    decoding,
    planes_of,
    refusing_damage,
)
from rpca_video.media.stacks.axes import Axes, Part, choose
from rpca_video.media.stacks.units import (
    interval_at_rate,
    interval_of,
    pixel_size_of,
    usual_interval,
)

_KEYWORDS = {8: "FloatPixelData", 9: "DoubleFloatPixelData", 16: "PixelData"}  # by their tags
_PICTURE_STARTS = b"\xff\xd8", b"\xff\x4f"  # of JPEG and JPEG-LS, and of JPEG 2000
_CENTIMETRES, _TIMED_FRAMES = 3, 1000
# For these pydicom would need further packages.
_CODECS = {
    "jpeg8": (uid.JPEGLossless, uid.JPEGLosslessSV1, uid.JPEGExtended12Bit),
    "jpegls": (uid.JPEGLSLossless, uid.JPEGLSNearLossless),
    "jpeg2k": (uid.HTJ2K, uid.HTJ2KLossless, uid.HTJ2KLosslessRPCL),
}


def open_dicom(path: Path, name: str, part: Part) -> Pictures:
    with refusing_damage(name, "DICOM"), without_warnings(), path.open("rb") as file:
        tags = pydicom.dcmread(file, stop_before_pixels=True)
        if "Rows" not in tags:
            raise InputError(f"{name} is a DICOM file without pictures")
        check_frame_size(name, tags.Columns, tags.Rows)
        frames, interval, size = _Frames(tags, file), _interval(tags), _pixel_size(tags)
    choose(name, Axes("T", (frames.count,)), part)

    @contextmanager
    def open_frames() -> Iterator[ReadPicture]:
        with reading(name), path.open("rb") as file:

            def read(index: int) -> list[Array]:
                with decoding(), without_warnings():
                    return planes_of(frames.read(file, index))

            yield read

    with open_frames() as read:
        try:
            planes = read(0)
        except UnreadableError as error:  # pydicom names the decoder that it lacks
            raise InputError(f"cannot decode the DICOM file {name}: {cause_of(error)}") from error
    header = Header(tags.Columns, tags.Rows, len(planes) == 3, planes[0].dtype)
    return Pictures(frames.count, header, open_frames, interval=interval, pixel_size=size)


class _Frames:
    def __init__(self, tags: Any, file: BinaryIO) -> None:
        """The file stands at the element that holds the pixels."""
        self._tags, self._syntax = tags, tags.file_meta.TransferSyntaxUID
        self.count, self._inflated = int(tags.get("NumberOfFrames") or 1), b""
        self._options = as_pixel_options(tags, pixel_keyword="PixelData", extended_offsets=None)
        self._options.pop("extended_offsets")
        if self._syntax.is_deflated:  # there is no way into the middle of it
            file.seek(0)
            self._inflated = pydicom.dcmread(file).PixelData
            return
        head = file.read(8 if self._syntax.is_implicit_VR else 12)
        element = int.from_bytes(head[2:4], "little" if self._syntax.is_little_endian else "big")
        self._options["pixel_keyword"] = _KEYWORDS[element]
        if not self._syntax.is_implicit_VR:
            self._options["pixel_vr"] = head[4:6].decode()
        self._start = file.tell()
        self._fragments = self._find_fragments(file) if self._syntax.is_encapsulated else []

    def read(self, file: BinaryIO, index: int) -> Array:
        picture, tags = self._decode(file, index), self._tags
        if tags.PhotometricInterpretation == "PALETTE COLOR":
            return np.asarray(apply_color_lut(picture, tags))
        if (padding := tags.get("PixelPaddingValue")) is None or picture.ndim == 3:
            return picture
        ends = np.array([padding, tags.get("PixelPaddingRangeLimit", padding)]).astype(
            picture.dtype
        )
        return np.where((ends.min() <= picture) & (picture <= ends.max()), np.nan, picture)

    def _decode(self, file: BinaryIO, index: int) -> Array:
        source, options = io.BytesIO(self._inflated) if self._inflated else file, self._options
        if not self._syntax.is_encapsulated:
            source.seek(0 if self._inflated else self._start)
            return np.asarray(get_decoder(self._syntax).as_array(source, index=index, **options)[0])
        data = b"".join(_fragment(file, place) for place in self._fragments[index])
        if codec := next((name for name, own in _CODECS.items() if self._syntax in own), None):
            return self._as_stated(getattr(imagecodecs, f"{codec}_decode")(data))
        one = options | {"number_of_frames": 1}
        return np.asarray(get_decoder(self._syntax).as_array(encapsulate([data]), **one)[0])

    def _as_stated(self, picture: Array) -> Array:
        tags = self._tags
        if tags.PhotometricInterpretation == "YBR_FULL" and self._syntax != uid.JPEGExtended12Bit:
            return np.asarray(convert_color_space(picture, "YBR_FULL", "RGB"))
        if not tags.PixelRepresentation or picture.dtype.kind == "i":
            return picture
        sign = 1 << tags.BitsStored - 1
        return np.asarray((picture.astype(np.int32) & 2 * sign - 1 ^ sign) - sign)

    def _find_fragments(self, file: BinaryIO) -> list[list[int]]:
        """Each frame's. The table that says where frames begin may be empty."""
        table = parse_basic_offsets(file)
        first, places = file.tell(), parse_fragments(file)[1]
        starts = list(range(len(places)))
        if table:
            starts = np.searchsorted(places, np.add(table, first)).tolist()
        elif len(places) > self.count:
            starts = [n for n in starts if _fragment(file, places[n], 2) in _PICTURE_STARTS]
        return [places[start:stop] for start, stop in pairwise([*starts, len(places)])]


def _fragment(file: BinaryIO, place: int, most: int = 1 << 30) -> bytes:
    file.seek(place + 4)
    return file.read(min(most, struct.unpack("<I", file.read(4))[0]))


def _interval(tags: Any) -> Fraction | None:
    steps = np.atleast_1d(np.array(tags.get("FrameTimeVector") or (), float))
    stated = usual_interval(steps.cumsum(), "ms") or interval_of(tags.get("FrameTime"), "ms")
    with suppress(AttributeError, IndexError, TypeError, ValueError):
        groups = tags.PerFrameFunctionalGroupsSequence[:_TIMED_FRAMES]
        times = [DT(each.FrameContentSequence[0].FrameReferenceDateTime) for each in groups]
        stated = stated or usual_interval([(each - times[0]).total_seconds() for each in times])
    return stated or interval_at_rate(tags.get("CineRate"))


def _pixel_size(tags: Any) -> float | None:
    for region in tags.get("SequenceOfUltrasoundRegions") or ():
        if region.get("PhysicalUnitsXDirection") == _CENTIMETRES:
            return pixel_size_of(region.get("PhysicalDeltaX"), region.get("PhysicalDeltaY"), "cm")
    with suppress(AttributeError, IndexError):
        tags = tags.SharedFunctionalGroupsSequence[0].PixelMeasuresSequence[0]
    sides = np.ravel(tags.get("PixelSpacing") or ())
    return pixel_size_of(sides[1], sides[0], "mm") if len(sides) == 2 else None
