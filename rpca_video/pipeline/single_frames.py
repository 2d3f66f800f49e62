"""Single frames as Python callers give and get them: (height, width[, 3]) arrays, in RGB."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import cv2
import numpy as np
from numpy.lib.recfunctions import repack_fields

from rpca_video.arrays import Array
from rpca_video.errors import InputError
from rpca_video.media.convert import flatten, to_rgb, without_infinities
from rpca_video.media.frames import ColourTags, Layout
from rpca_video.media.pictures.sequence import planes_of, storage_type, unmasked
from rpca_video.objects.finding import ObjectFrame
from rpca_video.objects.rows import TRACK_COLUMNS, rows_of


class SeparatedFrame:
    """One frame, split. Each array is (height, width), or (height, width, 3) RGB.

    Attributes:
        mask: uint8; 255 on the foreground and 0 elsewhere.
        background: The scene as it looks in this frame, without the foreground.
        foreground: The frame where the mask is set, and black elsewhere.
        residual: The frame minus the background, as float32.
        time: The frame's time in a stream, in seconds, by `fps`.
        objects: With `stream(track=True)`, a structured array with the columns of tracks.csv.

    All but the mask are made when they are first asked for.
    """

    def __init__(
        self, layout: Layout, frame: Array, found: ObjectFrame, given: np.dtype[Any]
    ) -> None:
        """`found` is in `layout`, and `frame` is flat pixels in its `array_layout`.

        `given` is the type that the caller's frame had.
        """
        self._layout, self._frame, self._found = layout, frame, found
        self._given = (
            given if given.kind in "uif" and given.newbyteorder("=") != layout.dtype else None
        )
        self.mask, self.time = found.mask, float(found.frame.time)

    @cached_property
    def objects(self) -> Array | None:
        if self._found.blobs is None:
            return None
        rows = rows_of(self._found.blobs, self._found.frame, self._layout.model == "rgb")
        return np.asarray(repack_fields(rows[list(TRACK_COLUMNS)]))

    @cached_property
    def background(self) -> Array:
        return self._as_given(to_array(self._layout, self._found.background))

    @cached_property
    def foreground(self) -> Array:
        frame = to_rgb(array_layout(self._layout), self._frame)
        return self._as_given(cv2.copyTo(frame, self.mask, np.full_like(frame, self._layout.black)))

    @cached_property
    def residual(self) -> Array:
        frame = to_rgb(array_layout(self._layout), self._frame)
        difference = np.subtract(
            frame, to_rgb(self._layout, self._found.background), dtype=np.float32
        )
        return np.asarray(difference)

    def _as_given(self, picture: Array) -> Array:
        if self._given is not None and self._given.kind != "f":
            limits = np.iinfo(self._given)
            picture = np.rint(picture, dtype=np.float64).clip(limits.min, limits.max)
        return picture if self._given is None else picture.astype(self._given)


def array_layout(layout: Layout) -> Layout:
    """That of a clip's frames as arrays, which are never YUV."""
    if layout.model != "yuv":
        return layout
    return replace(layout, model="rgb", chroma_step=(1, 1), tags=ColourTags())


def to_array(layout: Layout, pixels: Array) -> Array:
    """A picture that the caller is free to change."""
    picture = to_rgb(layout, pixels)
    return picture.copy() if layout.model == "gray" else picture


def read_frame(frame: Any, name: str, *accepted: Layout) -> tuple[Layout, Array]:
    """The first of the `accepted` layouts that the frame has, and a flat copy of its pixels."""
    picture = as_picture(frame, name)
    for layout in accepted:
        size = layout.height, layout.width
        first, last = ((3,), (3, 4)) if layout.model == "rgb" else ((1,), (1,))
        if picture.shape == (*first, *size):
            picture = np.moveaxis(picture, 0, -1)
        shapes = [(*size, count) for count in last] + [size] * (layout.model == "gray")
        if picture.shape in shapes and storage_type(name, picture.dtype) == layout.dtype:
            return layout, without_infinities(flatten(planes_of(picture)))
    raise InputError(
        f"{name} has shape {picture.shape} and type {picture.dtype}; "
        f"expected {_describe(accepted[0])}"
    )


def as_picture(frame: Any, name: str) -> Array:
    """Any array-like frame, such as one of Pillow, as a NumPy array of two or three axes."""
    try:
        picture = np.asarray(unmasked(frame))
    except (ValueError, TypeError):
        picture = np.asarray(None)
    if picture.ndim in (2, 3):
        return picture
    given = "None" if frame is None else f"of type {type(frame).__name__}"
    raise InputError(
        f"{name} {f'has shape {picture.shape}' if picture.ndim else f'is {given}'}; "
        "expected an array of shape (height, width) or (height, width, 3)"
    )


def _describe(layout: Layout) -> str:
    shape = (layout.height, layout.width, *[3] * (layout.model == "rgb"))
    if layout.dtype.kind == "u":
        return f"shape {shape} and type {layout.dtype}"
    return f"shape {shape} and floats of about {layout.black:g} to {layout.white:g}"
