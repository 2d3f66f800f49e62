"""Anything that can be indexed like an array, read as a clip a few frames at a time."""

import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from functools import lru_cache
from typing import Any, Protocol

import numpy as np

from rpca_video.arrays import Array
from rpca_video.errors import InputError
from rpca_video.media.failures import cause_of
from rpca_video.media.limits import check_frame_size
from rpca_video.media.pictures.sequence import (
    Header,
    Pictures,
    ReadPicture,
    UnreadableError,
    decoding,
    planes_of,
    storage_type,
    unmasked,
)
from rpca_video.media.stacks.axes import WHOLE, Axes, Index, Part, choose, guess_axes
from rpca_video.media.stacks.regrouping import Regrouped

_BLOCK_BYTES = 1 << 25
_ALL = slice(None)


class Indexable(Protocol):
    def __getitem__(self, index: Index, /) -> Any: ...


def stack_pictures(
    name: str,
    axes: Axes,
    dtype: np.dtype[Any],
    open_array: Callable[[], AbstractContextManager[Indexable]],
    part: Part,
    chunk_shape: tuple[int, ...] | None = None,
) -> Pictures:
    """The chosen part of the array that each pass gets from `open_array()`.

    `chunk_shape` is that of the pieces in which the array is stored, if they are read whole.
    """
    choice = choose(name, axes, part)
    width, height = (axes.shape[axes.letters.index(side)] for side in "XY")
    check_frame_size(name, width, height)
    header = Header(width, height, choice.colour, storage_type(name, dtype))
    order = [choice.letters.index(axis) for axis in "TYXS" if axis in choice.letters]
    if choice.time_axis is None:
        together = 1
    elif chunk_shape:
        together = chunk_shape[choice.time_axis]
    else:  # where time comes after the picture's axes, each frame is spread over the whole array
        together = choice.count if choice.letters.strip("S")[0] != "T" else 1
    frame_bytes = width * height * dtype.itemsize * (3 if choice.colour else 1)
    regrouped = None
    if together > 1 and together * frame_bytes > _BLOCK_BYTES:
        chunk = {a: chunk_shape[axes.letters.index(a)] if chunk_shape else 1 for a in "YX"}
        chunk = {"T": together} | {axis: chunk[axis] for axis in choice.letters if axis in chunk}
        shape = choice.count, height, width, *[3] * choice.colour
        regrouped = Regrouped(name, shape, dtype, chunk, _BLOCK_BYTES)
        together = regrouped.step

    @contextmanager
    def open_frames() -> Iterator[ReadPicture]:
        with open_array() as array:

            def read(frames: slice, rows: slice = _ALL, columns: slice = _ALL) -> Array:
                index = list(choice.at(frames))
                for axis, piece, side in ("Y", rows, height), ("X", columns, width):
                    index[axes.letters.index(axis)] = _ALL if piece == slice(0, side) else piece
                with decoding():
                    values = np.asarray(array[tuple(index)]).transpose(order)
                values = values[..., :3] if choice.colour else values
                return values[None] if choice.time_axis is None else values

            @lru_cache(maxsize=1)
            def block(first: int) -> Array:
                if regrouped:
                    return regrouped.block(first, read)
                return read(slice(first, min(first + together, choice.count)))

            yield lambda index: planes_of(block(index - index % together)[index % together])

    warnings = list(choice.warnings)
    if axes.letters == "QYX" and _seems_time_last(open_frames, choice.count):
        warnings.append(
            f"{name} is read as {choice.count} frames of {width}x{height}, though its last axis "
            "looks like time; if it is, move that axis to the front"
        )
    return Pictures(
        choice.count,
        header,
        open_frames,
        warnings=warnings,
        contents=choice.contents,
        has_channels=choice.has_channels,
    )


def _seems_time_last(
    open_frames: Callable[[], AbstractContextManager[ReadPicture]], count: int
) -> bool:
    """A scene changes far less over a long time than it does over a long way."""
    with suppress(UnreadableError, InputError), open_frames() as read, np.errstate(all="ignore"):
        one, other = (read(n)[0][::2, ::2].astype(np.float32) for n in (count // 3, 2 * count // 3))
        changes = [
            np.median(np.nan_to_num(np.abs(one - moved)))
            for moved in (other, *(np.roll(one, one.shape[a] // 3, a) for a in (0, 1)))
        ]
        return bool(min(count, *one.shape) >= 6 and 3 * changes[2] < min(changes[:2]))
    return False


def array_pictures(name: str, frames: Any, part: Part = WHOLE) -> Pictures:
    """Frames that the caller holds: anything with a shape or a length that takes `frames[i]`."""
    is_numeric = isinstance(frames, np.ndarray) and frames.dtype != object
    is_numeric = is_numeric and not np.ma.isMaskedArray(frames)
    array = frames if is_numeric else _Sequence(name, frames)
    axes = guess_axes(name, array.shape)
    return stack_pictures(name, axes, array.dtype, lambda: nullcontext(array), part)


class _Sequence:
    """A list of frames, a lazy array or a reader, indexed as their `np.stack` would be."""

    def __init__(self, name: str, frames: Any) -> None:
        self._name, self._frames = name, frames
        self._lock = threading.Lock()  # readers such as pims share one open file
        count = frames.shape[0] if getattr(frames, "shape", None) else len(frames)
        if not count:
            raise InputError(f"{name} holds no frames")
        first = self._read(0)
        self.shape, self.dtype = (count, *first.shape), first.dtype

    def __getitem__(self, index: Index) -> Array:
        numbers = range(self.shape[0])[index[0]]
        if isinstance(numbers, int):
            return self._frame(numbers)[index[1:]]
        return np.stack([self._frame(number)[index[1:]] for number in numbers])

    def _frame(self, number: int) -> Array:
        frame = self._read(number)
        if (frame.shape, frame.dtype) != (self.shape[1:], self.dtype):
            raise InputError(
                f"the frames of {self._name} differ: frame 1 is {self.dtype} of shape "
                f"{self.shape[1:]}, frame {number + 1} is {frame.dtype} of shape {frame.shape}"
            )
        return frame

    def _read(self, number: int) -> Array:
        try:
            with self._lock:
                return np.array(unmasked(self._frames[number]))  # a reader may reuse its buffer
        except Exception as error:
            raise InputError(
                f"cannot read frame {number + 1} of {self._name}: {cause_of(error)}"
            ) from error
