"""As much of each frame as the tables, the overlay and the report need, to be played to them."""

import pickle
import zlib
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np

from rpca_video.media.failures import writing
from rpca_video.media.frames import Layout
from rpca_video.objects.finding import ObjectFrame
from rpca_video.outputs.sink import Sink
from rpca_video.report.digest import snapshot_stride

_NOTHING = np.empty(0)


class Recorder(Sink):
    def __init__(self, path: Path, outputs: Collection[str], whole: range) -> None:
        """`whole` holds the indices of all the frames that the `outputs` will get."""
        self._path, self._is_needed = path, bool(set(outputs) - {"model"})
        self._keeps_masks = "report" in outputs or "overlay" in outputs
        self._shown = whole[:: snapshot_stride(len(whole))] if "report" in outputs else range(0)
        self.first_time: Fraction | None = None
        with writing(path):
            self._file = path.open("wb")

    def add(self, split: ObjectFrame) -> None:
        self.first_time = split.frame.time if self.first_time is None else self.first_time
        if not self._is_needed:
            return
        packed = zlib.compress(np.packbits(split.mask).data, 1) if self._keeps_masks else b""
        if split.frame.index not in self._shown:
            split = replace(split, frame=replace(split.frame, pixels=_NOTHING), background=_NOTHING)
        with writing(self._path):
            pickle.dump((replace(split, mask=_NOTHING, missing=None), packed), self._file)

    def close(self) -> None:
        with writing(self._path):
            self._file.close()

    def abort(self) -> None:
        with suppress(OSError):
            self._file.close()


def replay(path: Path, layout: Layout) -> Iterator[ObjectFrame]:
    with writing(path), path.open("rb") as file:
        while file.peek(1):
            split, packed = pickle.load(file)
            if packed:
                bits = np.frombuffer(zlib.decompress(packed), np.uint8)
                flags = np.unpackbits(bits, count=layout.width * layout.height)
                split = replace(split, mask=255 * flags.reshape(layout.height, -1))
            yield split
