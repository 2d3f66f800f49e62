"""The input with a line around the mask, and with the number of each track."""

import tempfile
import zlib
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from itertools import groupby

import cv2
import numpy as np

from rpca_video.arrays import Array
from rpca_video.media.convert import flatten, to_display
from rpca_video.media.failures import writing
from rpca_video.media.frames import Frame, Layout
from rpca_video.media.writers.opening import open_writer
from rpca_video.objects.finding import ObjectFrame
from rpca_video.outputs.sink import Setting, Sink
from rpca_video.outputs.tables import read_table
from rpca_video.report.paths import track_colour

_OUTLINE_COLOUR = (0, 255, 80)
_LINES_PER_SIDE = 400  # an outline is a pixel wide up to a short side of about 600
_FONT, _FONT_SCALE = cv2.FONT_HERSHEY_SIMPLEX, 0.4
_CROSS = cv2.getStructuringElement(cv2.MORPH_CROSS, (3, 3))


class Overlay(Sink):
    """Tracks get their numbers at the end, so their masks wait in a file for another reading."""

    def __init__(self, name: str, setting: Setting) -> None:
        self._setting, layout = setting, setting.layout
        self._width = max(1, round(min(layout.width, layout.height) / _LINES_PER_SIDE))
        shown = Layout(layout.width, layout.height, "rgb", np.dtype(np.uint8))
        self._writer = open_writer(
            setting.folder, name, setting.options.format, shown, setting.timing,
            threads=setting.threads,
        )  # fmt: skip
        self._masks = None
        if "tracks" in setting.options.write:
            with writing(setting.folder):
                self._masks = tempfile.TemporaryFile(dir=setting.folder.parent)  # noqa: SIM115

    def add(self, split: ObjectFrame) -> None:
        if not self._masks:
            self._draw(split.frame, split.mask, [])
            return
        packed = zlib.compress(np.packbits(split.mask).data, 1)
        with writing(self._setting.folder):
            self._masks.write(len(packed).to_bytes(4) + packed)

    def revisit(self) -> None:
        if self._masks and self._setting.frames_again:
            rows = groupby(
                read_table(self._setting.folder / "tracks.csv"), lambda r: int(r["frame"])
            )
            number, own = next(rows, (0, iter(())))
            with self._masks, closing(self._setting.frames_again()) as frames:
                for mask, frame in zip(self._stored_masks(), frames, strict=False):
                    self._draw(frame, mask, list(own) if number == frame.index + 1 else [])
                    if number == frame.index + 1:
                        number, own = next(rows, (0, iter(())))
        self._writer.close()
        self.warnings = self._writer.warnings

    def abort(self) -> None:
        self._writer.abort()
        if self._masks:
            self._masks.close()

    def _stored_masks(self) -> Iterator[Array]:
        assert self._masks
        layout = self._setting.layout
        self._masks.seek(0)
        while size := int.from_bytes(self._masks.read(4)):
            bits = np.frombuffer(zlib.decompress(self._masks.read(size)), np.uint8)
            yield np.unpackbits(bits, count=layout.width * layout.height).reshape(layout.height, -1)

    def _draw(self, frame: Frame, mask: Array, rows: list[dict[str, str]]) -> None:
        """The line lies outside the mask, so it hides no small object."""
        outline = cv2.dilate(mask, _CROSS, iterations=self._width) > mask
        planes = list(cv2.split(to_display(self._setting.layout, frame.pixels)))
        for plane, level in zip(planes, _OUTLINE_COLOUR, strict=True):
            plane[outline] = level
        for row in rows:
            _write_number(planes, int(row["track"]), int(row["x"]), int(row["y"]), self._width)
        self._writer.write(replace(frame, pixels=flatten(planes)))


def _write_number(planes: list[Array], number: int, x: int, y: int, line_width: int) -> None:
    """On a label in the track's colour: above the box, or as near to that as the frame allows."""
    text, scale = str(number), _FONT_SCALE * line_width
    (width, height), _ = cv2.getTextSize(text, _FONT, scale, line_width)
    margin = 2 * line_width
    left = max(0, min(x, planes[0].shape[1] - width - 2 * margin))
    top = max(0, y - height - 3 * margin)
    for plane, level in zip(planes, track_colour(number), strict=True):
        plane[top : top + height + 2 * margin, left : left + width + 2 * margin] = level
        corner = left + margin, top + margin + height
        cv2.putText(plane, text, corner, _FONT, scale, (0,), line_width, cv2.LINE_AA)
