"""The one way in: a video, a folder of images, a stack, an array or a pipe, as frames."""

import os
import stat
import sys
import threading
from collections.abc import Generator, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import Any

import av

from rpca_video.errors import InputError
from rpca_video.media import signatures
from rpca_video.media.convert import grey_layout, rescale, to_grey
from rpca_video.media.failures import reading
from rpca_video.media.frames import Frame, Layout, Piece, Timing
from rpca_video.media.images.stack_kinds import open_stack, refuse_dataset
from rpca_video.media.limits import check_frame_size
from rpca_video.media.pictures.channels import with_channel
from rpca_video.media.pictures.sequence import PictureReader, Pictures
from rpca_video.media.reader import Reader, Selection
from rpca_video.media.stacks.arrays import array_pictures
from rpca_video.media.stacks.axes import WHOLE, Part, single_picture
from rpca_video.media.unread_formats import explain_unread
from rpca_video.media.video.parts import read_in_parts
from rpca_video.media.video.reader import VideoReader
from rpca_video.system.printable import without_secrets

ASSUMED_RATE = "the input states no frame rate, so times assume 25 frames a second; give --fps"
_MOST_PARTS, _SHORTEST_PART = 4, 64  # each part has a decoder, with frames of its own


class Source:
    """The selected frames of one input: upright, scaled, and all in one `layout`."""

    def __init__(
        self, name: str, reader: Reader, selection: Selection, scale: float, gray: bool, fewest: int
    ) -> None:
        self.name = name
        self.path: Path | None = None  # from which it can be read again
        self.reader, self._selection, self.fewest = reader, selection, fewest
        self._unscaled = grey_layout(reader.layout) if gray else reader.layout
        width, height = (
            max(1, round(scale * side)) for side in (reader.layout.width, reader.layout.height)
        )
        check_frame_size(f"{name}, once scaled,", width, height)
        self.input_layout: Layout = reader.layout  # before --scale and --gray
        self.layout: Layout = replace(
            self._unscaled, width=width, height=height, pixel_shape=float(reader.timing.pixel_shape)
        )
        self.timing: Timing = reader.timing
        self.pixel_size: float | None = reader.pixel_size  # as stated: micrometres, before --scale
        self.expected_frames: int | None = len(reader.expected_indices(selection)) or None
        self.warnings: list[str] = list(reader.warnings)
        self._warnings_lock = threading.Lock()
        if Fraction in (type(selection.start), type(selection.end)) and self.timing.is_assumed:
            self.warnings.append(ASSUMED_RATE)

    def frames(self, threads: int = 1, room: int = 0) -> Generator[Frame, None, None]:
        """One pass; each gives the same frames, and several may be under way at once.

        Lost frames come as stand-ins (see `Frame`). `warnings` is complete after a whole pass.
        If there is `room` in memory for as many frames as the clip has, several `threads` decode.
        """
        count, indices = 0, self.reader.expected_indices(self._selection)
        found: list[str] = []
        if starts := self._part_starts(indices, threads if len(indices) <= room else 1):
            frames = read_in_parts(self._read, self._selection, starts, indices[0] + room, found)
        else:
            frames = self._read(self._selection, found)
        with closing(frames):
            for frame in frames:
                count += 1
                yield frame
        if count < self.fewest:
            raise InputError(self._describe_shortage(count))
        with self._warnings_lock:
            self.warnings += [warning for warning in found if warning not in self.warnings]

    def piece(self) -> Piece:
        assert self.path
        return self.timing.sound[0] if self.timing.sound else Piece(self.path, Fraction(0), None)

    def _part_starts(self, indices: range, threads: int) -> list[int]:
        parts = min(threads, _MOST_PARTS, len(indices) // _SHORTEST_PART)
        if parts < 2:
            return []
        wanted = [indices[len(indices) * part // parts] for part in range(1, parts)]
        return sorted(set(self.reader.entry_points(wanted)).intersection(indices[1:]))

    def _read(self, selection: Selection, warnings: list[str]) -> Generator[Frame, None, None]:
        as_stored = self.layout == self.reader.layout
        with closing(self.reader.frames(selection, warnings)) as frames:
            yield from frames if as_stored else map(self._adapt, frames)

    def _adapt(self, frame: Frame) -> Frame:
        stored, pixels = self.reader.layout, frame.pixels
        if self._unscaled.model != stored.model:
            pixels = to_grey(stored, pixels)
        return replace(frame, pixels=rescale(pixels, self._unscaled, self.layout))

    def _describe_shortage(self, count: int) -> str:
        total = len(self.reader.expected_indices(Selection()))
        return (
            f"--start and --end leave {'only one frame' if count else 'no frames'} of {self.name}, "
            f"which has about {total} frames ({float(total / self.timing.rate):.1f} s)"
        )


@contextmanager
def open_source(
    input: str | os.PathLike[str] | Any,
    *,
    start: int | Fraction | None = None,
    end: int | Fraction | None = None,
    scale: float = 1.0,
    fps: float | Fraction | None = None,
    gray: bool = False,
    part: Part = WHOLE,
    allow_still: bool = False,
) -> Iterator[Source]:
    """Open a path, standard input for "-", or frames in memory (see `array_pictures`).

    `start` and `end` are frame numbers (int; from 1, both included) or seconds (Fraction; the end
    is excluded). `fps` times inputs that have no timing. A single picture needs `allow_still`.
    """
    with ExitStack() as stack:
        opened: Pictures | VideoReader
        path = None
        if isinstance(input, str | os.PathLike):
            name = (
                "standard input" if os.fspath(input) == "-" else without_secrets(os.fspath(input))
            )
            opened = _open_file(path := _seekable(input, name, stack), name, fps, part)
        else:
            name = "the array"
            refuse_dataset(name, part)
            opened = array_pictures(name, input, part)
        reader: Reader
        if isinstance(opened, Pictures):
            reader = PictureReader(name, with_channel(name, opened, part.channel), fps)
        else:
            reader = opened
        if reader.is_single and not allow_still:
            contents = opened.contents if isinstance(opened, Pictures) else ""
            raise InputError(single_picture(name, contents))
        source = Source(name, reader, Selection(start, end), scale, gray, 1 if allow_still else 2)
        source.path = path
        yield source


def _seekable(given: str | os.PathLike[str], name: str, stack: ExitStack) -> Path:
    """An absolute path at which the input can be read again and again."""
    if os.fspath(given) == "-":
        if sys.stdin is None or sys.stdin.isatty():
            raise InputError("nothing is piped to standard input")
        pipe = sys.stdin.buffer
    else:
        with reading(name):
            path = Path(given).absolute()
            if not name or not path.exists():
                hint = "; download it first, as only scan opens addresses" * ("://" in name)
                raise InputError(f"{name or 'an empty path'} does not exist{hint}")
            mode = path.stat().st_mode
            if stat.S_ISREG(mode) or stat.S_ISDIR(mode):
                return path
            if not stat.S_ISFIFO(mode):
                raise InputError(f"{name} is a device or a socket, not a file")
            pipe = stack.enter_context(path.open("rb"))
    from rpca_video.media.spooling import spooled

    return stack.enter_context(spooled(pipe, name))


def _open_file(
    path: Path, name: str, fps: float | Fraction | None, part: Part
) -> Pictures | VideoReader:
    """Go by content, not by name. Pillow is slow to import, so it comes late."""
    if path.is_dir():
        from rpca_video.media.images.folders import open_folder

        return open_folder(path, name, part)
    if not (start := signatures.read_start(path, name)):
        raise InputError(f"{name} is empty")
    if why := explain_unread(start, path.suffix):
        raise InputError(f"{name} {why}")
    if stack := open_stack(path, name, start, part):
        return stack
    if signatures.is_animated_webp(start) and "webp_anim" not in av.formats_available:
        raise InputError(f"{name} is an animated WebP, which needs PyAV 19; save it as a video")
    for option in ("slice", "series"):
        if (getattr(part, option) or 1) > 1:
            raise InputError(f"--{option} is for stacks, and {name} is not one")
    if signatures.is_still(path, start):
        from rpca_video.media.images.stills import open_still

        return open_still(path, name)
    video = VideoReader(path, name, fps)
    if part.channel is not None and (part.channel > 1 or video.layout.model != "gray"):
        raise InputError(f"--channel is for stacks and folders, and {name} is a video")
    return video
