"""An array that is stored pixel by pixel over time, copied once into an order that suits frames."""

import tempfile
import threading
import weakref
from collections.abc import Callable
from itertools import product

import numpy as np

from rpca_video.arrays import Array
from rpca_video.errors import InputError
from rpca_video.media.failures import cause_of

_WORTH_A_SEEK = 1 << 16  # bytes

# Gives (frames, height, width[, samples]) for slices of the frames, the rows and the columns.
ReadBox = Callable[[slice, slice, slice], Array]


class Regrouped:
    """The copy, a temporary file, holds a `step` of frames after another, each tile by tile."""

    def __init__(
        self, name: str, shape: tuple[int, ...], dtype: np.dtype[np.generic],
        chunk: dict[str, int], budget: int,
    ) -> None:  # fmt: skip
        """`chunk` has the stored pieces' lengths along T, Y and X, with the fastest axis last."""
        self._name, self._shape, self._dtype, self._deep = name, shape, dtype, chunk["T"]
        pixel = dtype.itemsize * int(np.prod(shape[3:]))
        sides, tile = {"Y": shape[1], "X": shape[2]}, {"Y": chunk["Y"], "X": chunk["X"]}
        for axis in (axis for axis in reversed(chunk) if axis != "T"):
            room = budget // (self._deep * pixel * tile["Y"] * tile["X"])
            tile[axis] = min(sides[axis], tile[axis] * max(1, room))
        self._tiles = list(product(*(_pieces(sides[axis], tile[axis]) for axis in "YX")))
        self._frame_bytes = pixel * shape[1] * shape[2]
        worth = -(-_WORTH_A_SEEK // (pixel * tile["Y"] * tile["X"]))
        self.step = max(1, min(worth, budget // self._frame_bytes))
        self._lock, self._is_filled = threading.Lock(), False
        self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def block(self, first: int, read: ReadBox) -> Array:
        """`first` is a multiple of `step`."""
        frames, start = np.empty((self.step, *self._shape[1:]), self._dtype), 0
        with self._lock:
            if not self._is_filled:
                self._fill(read)
            self._file.seek(first * self._frame_bytes)
            stored = np.frombuffer(self._file.read(frames.nbytes), self._dtype)
        for rows, columns in self._tiles:
            tile = frames[:, rows, columns]
            tile[:], start = (
                stored[start : start + tile.size].reshape(tile.shape),
                start + tile.size,
            )
        return frames

    def _fill(self, read: ReadBox) -> None:
        count, step = self._shape[0], self.step
        for frames in _pieces(count, self._deep):
            start = 0
            for rows, columns in self._tiles:
                box = read(frames, rows, columns).astype(self._dtype, copy=False)
                for first in range(frames.start // step * step, frames.stop, step):
                    skipped = max(0, frames.start - first)
                    piece = box[first + skipped - frames.start : first + step - frames.start]
                    place = first * self._frame_bytes + start + skipped * box[0].nbytes
                    self._write(place, piece.tobytes())
                start += step * box[0].nbytes
        self._write(-(-count // step) * step * self._frame_bytes, b"\0")
        self._is_filled = True

    def _write(self, place: int, data: bytes) -> None:
        try:
            self._file.seek(place)
            while data:
                data = data[self._file.write(data) :]
        except OSError as error:
            raise InputError(
                f"{self._name} is not stored frame by frame, so it needs a copy in "
                f"{tempfile.gettempdir()}: {cause_of(error)}; set TMPDIR to a place with room"
            ) from error


def _pieces(length: int, step: int) -> list[slice]:
    return [slice(first, min(first + step, length)) for first in range(0, length, step)]
