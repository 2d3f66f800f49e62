"""Numbered pictures (folders, stacks and stills) read as a clip."""

from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass, field, replace
from fractions import Fraction
from pathlib import Path
from typing import Any, TypeAlias

import cv2
import numpy as np

from rpca_video.arrays import Array
from rpca_video.errors import InputError
from rpca_video.media.convert import conform, flatten, without_infinities
from rpca_video.media.failures import cause_of
from rpca_video.media.frames import Frame, Layout, Timing
from rpca_video.media.levels import probe_count, with_levels
from rpca_video.media.limits import check_frame_size
from rpca_video.media.reader import Selection, list_frames, list_some

ReadPicture: TypeAlias = Callable[[int], list[Array]]


class UnreadableError(Exception):
    """One picture cannot be decoded; the others may be whole."""


class DamagedError(InputError):
    """Nothing of a file can be read. The others of its folder may be whole."""


@contextmanager
def decoding() -> Iterator[None]:
    """On damaged data, decoders raise errors of every type. They become `UnreadableError`."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise UnreadableError(cause_of(error)) from error


@contextmanager
def refusing_damage(name: str, format: str) -> Iterator[None]:
    try:
        with decoding():
            yield
    except UnreadableError as error:
        raise DamagedError(f"{name} is a damaged {format} file: {error}") from error


@dataclass(frozen=True)
class Header:
    """What a picture will be once it is read and upright."""

    width: int
    height: int
    colour: bool
    dtype: np.dtype[Any]


@dataclass(frozen=True)
class Pictures:
    """`open()` gives a function from an index to planes, which may raise `UnreadableError`."""

    count: int
    header: Header
    open: Callable[[], AbstractContextManager[ReadPicture]]
    file_names: list[str] | None = None
    warnings: list[str] = field(default_factory=list)
    interval: Fraction | None = None  # seconds from one picture to the next, if the file says
    pixel_size: float | None = None  # in micrometres, if the file says
    contents: str = ""  # all that the file holds, in words
    has_channels: bool = False  # whether --channel has been applied to an axis of the file
    may_alternate: bool = False  # whether channels may take turns, undeclared
    files: Sequence[Path] = ()  # those of a set that is read as one
    used: frozenset[Path] = frozenset()  # those of them that hold these pictures

    def changed(self, read_one: Callable[[ReadPicture, int], list[Array]]) -> "Pictures":
        """With the planes that `read_one(read, index)` makes from those that `read` gives."""

        @contextmanager
        def open_changed() -> Iterator[ReadPicture]:
            with self.open() as read:
                yield lambda index: read_one(read, index)

        return replace(self, open=open_changed)


def common_header(name: str, headers: dict[Header, str]) -> Header:
    """The header that holds all the pictures; `headers` has an example's label for each kind."""
    (first, first_label), *others = headers.items()
    for other, label in others:
        if (other.width, other.height) != (first.width, first.height):
            raise InputError(
                f"the frames of {name} differ in size: {first_label} is "
                f"{first.width}x{first.height}, {label} is {other.width}x{other.height}"
            )
    deepest = max((header.dtype for header in headers), key=lambda dtype: dtype.itemsize)
    return replace(first, colour=any(header.colour for header in headers), dtype=deepest)


def storage_type(name: str, dtype: np.dtype[Any]) -> np.dtype[Any]:
    """The one of uint8, uint16 and float32 in which values of `dtype` are kept."""
    if dtype.kind not in "buif":
        raise InputError(f"{name} holds values of type {dtype}, not real numbers")
    if dtype.kind in "bu" and dtype.itemsize <= 2:
        return np.dtype(f"u{dtype.itemsize}")
    return np.dtype(np.float32)


def unmasked(frame: Any) -> Any:
    """What a masked array hides becomes NaN, which is a missing pixel."""
    if not np.ma.isMaskedArray(frame) or frame.dtype.kind not in "buif":
        return frame
    with np.errstate(over="ignore"):
        return np.ma.filled(frame.astype(np.float32), np.nan)


def planes_of(picture: Array) -> list[Array]:
    """Grey or RGB planes in their `storage_type`, from (height, width[, channels]); no alpha."""
    if picture.dtype == bool:
        picture = np.where(picture, np.uint8(255), np.uint8(0))
    with np.errstate(over="ignore"):
        picture = picture.astype(storage_type("a picture", picture.dtype), copy=False)
    if picture.ndim == 2:
        return [picture]
    if picture.shape[2] < 3:
        return [picture[..., 0]]
    if picture.flags.c_contiguous:
        return list(cv2.split(picture)[:3])
    return [picture[..., channel] for channel in range(3)]


class PictureReader:
    """The `Reader` of `Pictures`."""

    def __init__(self, name: str, pictures: Pictures, fps: float | Fraction | None) -> None:
        header = pictures.header
        check_frame_size(name, header.width, header.height)
        self._name, self._pictures = name, pictures
        interval = None if fps else pictures.interval
        self.timing = Timing(1 / interval, interval) if interval else Timing.steady(fps)
        self.timing = replace(self.timing, is_assumed=not (interval or fps))
        self.warnings = pictures.warnings
        self.pixel_size = pictures.pixel_size
        self.is_single = pictures.count == 1
        model: Any = "rgb" if header.colour else "gray"
        self.layout = Layout(header.width, header.height, model, header.dtype)
        if header.dtype != np.uint8:
            self.layout = with_levels(self.layout, self._probes())

    def expected_indices(self, selection: Selection) -> range:
        return selection.indices(self._pictures.count, self.timing.rate)

    def entry_points(self, wanted: list[int]) -> list[int]:
        return wanted

    def frames(self, selection: Selection, warnings: list[str]) -> Generator[Frame, None, None]:
        indices = self.expected_indices(selection)
        lost = []
        pixels: Array | None = None
        with self._pictures.open() as read:
            for index in indices:
                if (fresh := self._pixels(read, index)) is not None:
                    pixels = fresh
                else:
                    lost.append(index)
                    if pixels is None:
                        pixels = self._first_readable(read, indices)
                yield Frame(pixels, index, index * self.timing.time_base, stand_in=fresh is None)
        if lost:
            warnings.append(self._describe(lost))

    def _pixels(self, read: ReadPicture, index: int) -> Array | None:
        layout = self.layout
        try:
            planes = read(index)
        except UnreadableError:
            return None
        is_alike = planes[0].shape == layout.plane_shapes[0]
        is_alike &= len(planes) <= len(layout.plane_shapes)
        if not is_alike or planes[0].itemsize > layout.dtype.itemsize:  # its header was misread
            return None
        pixels = without_infinities(flatten(planes * (len(layout.plane_shapes) // len(planes))))
        if pixels.dtype == np.uint8 != layout.dtype:
            return conform(
                pixels, Layout(layout.width, layout.height, layout.model, pixels.dtype), layout
            )
        return pixels.astype(layout.dtype, copy=False)

    def _first_readable(self, read: ReadPicture, indices: range) -> Array:
        for index in indices:
            if (pixels := self._pixels(read, index)) is not None:
                return pixels
        raise InputError(f"{self._name} is damaged: none of its frames can be decoded")

    def _probes(self) -> Iterator[list[Array]]:
        layout, count = self.layout, self._pictures.count
        wanted = min(count, probe_count(layout.size))
        with self._pictures.open() as read:
            for index in np.linspace(0, count - 1, wanted).round().astype(int).tolist():
                with suppress(UnreadableError):
                    planes = read(index)
                    if (planes[0].dtype, planes[0].shape) == (layout.dtype, layout.plane_shapes[0]):
                        yield [without_infinities(plane) for plane in planes]

    def _describe(self, lost: list[int]) -> str:
        names = self._pictures.file_names
        files = f" ({list_some([*dict.fromkeys(names[index] for index in lost)])})" if names else ""
        return (
            f"{self._name} is damaged: {list_frames(lost)}{files} cannot be read; "
            "a neighbouring frame is repeated instead"
        )
