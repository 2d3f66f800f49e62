"""Frames in memory: flat, planar, and in the source's own colour model and precision."""

from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

import numpy as np

from rpca_video.arrays import Array


@dataclass(frozen=True)
class ColourTags:
    """FFmpeg's codes for how YUV is to be shown; 2 means unspecified."""

    matrix: int = 2
    primaries: int = 2
    transfer: int = 2
    full_range: bool = False


@dataclass(frozen=True)
class Layout:
    """How every frame of one clip is stored: upright planes, back to back in one 1-D array.

    `dtype` is uint8, uint16 or float32. "yuv" is always uint8; deeper colour is "rgb".
    `black` to `white` is the data's range. "yuv" goes by `tags.full_range` instead.
    `shown` is the narrower band, if any, that is stretched where only 8 bits are left.
    "rgb" that is `from_yuv` keeps the tags of its source, so that videos can be written alike.
    """

    width: int
    height: int
    model: Literal["gray", "rgb", "yuv"]
    dtype: np.dtype[Any]
    black: float = 0.0
    white: float = 255.0
    chroma_step: tuple[int, int] = (1, 1)  # luma pixels per chroma sample: (across, down)
    tags: ColourTags = ColourTags()
    from_yuv: bool = False
    bits: int | None = None  # of a video that declares a depth between 8 and 16
    shown: tuple[float, float] | None = None
    pixel_shape: float = field(default=1.0, compare=False)  # as in `Timing`

    @cached_property
    def plane_shapes(self) -> tuple[tuple[int, int], ...]:
        full = (self.height, self.width)
        if self.model == "gray":
            return (full,)
        across, down = self.chroma_step
        chroma = (-(-self.height // down), -(-self.width // across))
        return (full, chroma, chroma)

    @cached_property
    def size(self) -> int:
        return sum(height * width for height, width in self.plane_shapes)

    @property
    def frame_bytes(self) -> int:
        return self.size * self.dtype.itemsize

    @property
    def square_width(self) -> int:
        """The width in square pixels, as a player shows the frames."""
        return max(1, round(self.width * self.pixel_shape))

    def planes(self, pixels: Array) -> list[Array]:
        """2-D views of the planes of one frame's `pixels`."""
        views, start = [], 0
        for height, width in self.plane_shapes:
            views.append(pixels[start : start + height * width].reshape(height, width))
            start += height * width
        return views


@dataclass(frozen=True)
class Piece:
    """One file. Times are those of the whole recording, in seconds."""

    path: Path
    begins: Fraction
    origin: Fraction | None  # of its first frame, on its own clock; None if its packets have none
    ends: Fraction | None = None


@dataclass(frozen=True)
class Timing:
    """What a writer needs, besides each frame's time, to line its video up with the input."""

    rate: Fraction = Fraction(25)  # the usual number of frames in a second
    time_base: Fraction = Fraction(1, 25)  # frame times are multiples of this many seconds
    pixel_shape: Fraction = Fraction(1)  # a pixel's width over its height, once upright
    sound: tuple[Piece, ...] = field(default=(), compare=False)  # the files that may have some
    timecode: str | None = None  # of the first frame
    is_assumed: bool = field(default=False, compare=False)  # neither the file nor the user said

    @classmethod
    def steady(cls, fps: float | Fraction | None) -> "Timing":
        """Even steps at `fps`, or at the default rate."""
        if fps is None:
            return cls()
        rate = Fraction(fps).limit_denominator(100_000)
        return cls(rate, 1 / rate)


@dataclass(frozen=True, slots=True)
class Frame:
    """One picture. `pixels` has `Layout.size` entries, NaN where missing, and is never changed.

    A frame that damage made unreadable is replaced by a `stand_in`: a repeat of the last good
    picture (of the first, at the very start) at the lost frame's index and time. Indices thus
    have no gaps, and later frames keep their numbers in every output format.
    """

    pixels: Array
    index: int  # its place in the whole input, from 0
    time: Fraction  # seconds after the input's first frame
    stand_in: bool = False
