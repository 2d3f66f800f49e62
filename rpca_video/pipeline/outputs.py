"""The outputs of a run, each fed on a thread of its own."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import cv2
import numpy as np

from rpca_video.arrays import Array
from rpca_video.media.convert import black_pixel
from rpca_video.media.frames import Frame, Layout, Timing
from rpca_video.media.writers import Writer, open_writer
from rpca_video.pipeline.sinks import Sink, SplitFrame
from rpca_video.pipeline.streams import Lane, Turns

_BACKLOG = 2  # chunks by which a sink may fall behind


@dataclass(frozen=True)
class _ClipSink:
    writer: Writer
    pixels_of: Callable[[SplitFrame], Array]

    @property
    def warnings(self) -> list[str]:
        return self.writer.warnings

    def add(self, split: SplitFrame) -> None:
        self.writer.write(Frame(self.pixels_of(split), split.frame.index, split.frame.time))

    def close(self) -> None:
        self.writer.close()

    def abort(self) -> None:
        self.writer.abort()


def open_sink(
    name: str, folder: Path, format: str, layout: Layout, timing: Timing, threads: int
) -> Sink:
    open_clip = partial(open_writer, folder, name, format, timing=timing, threads=threads)
    if name == "background":
        return _ClipSink(open_clip(layout), lambda split: split.background)
    if name == "foreground":
        return _ClipSink(open_clip(layout), partial(_foreground, layout, _black_frame(layout)))
    if name == "mask":
        grey = Layout(layout.width, layout.height, "gray", np.dtype(np.uint8))
        return _ClipSink(open_clip(grey, kind="mask"), lambda split: split.mask.ravel())
    from rpca_video.pipeline.extra_outputs import open_extra

    return open_extra(name, folder, format, layout, timing, threads)


@contextmanager
def feeding(sinks: list[Sink], turns: Turns) -> Iterator[Callable[[list[SplitFrame]], None]]:
    """Gives a function that passes frames to every sink. Leaving without an error closes them."""
    with ExitStack() as stack:
        lanes = [Lane[None](1, _BACKLOG, turns) for _ in sinks]
        for lane in lanes:
            stack.callback(lane.close)

        def feed(splits: list[SplitFrame]) -> None:
            for lane, sink in zip(lanes, sinks, strict=True):
                lane.submit(partial(_add_all, sink), splits)

        yield feed
        for lane, sink in zip(lanes, sinks, strict=True):
            list(lane.drain())
            lane.submit(_close, sink)
        for lane in lanes:
            list(lane.drain())


def _add_all(sink: Sink, splits: list[SplitFrame]) -> None:
    for split in splits:
        sink.add(split)


def _close(sink: Sink) -> None:
    sink.close()


def _black_frame(layout: Layout) -> Array:
    pixels = np.empty(layout.size, layout.dtype)
    for plane, black in zip(layout.planes(pixels), black_pixel(layout), strict=True):
        plane[:] = black
    return pixels


def _foreground(layout: Layout, black: Array, split: SplitFrame) -> Array:
    pixels, mask = black.copy(), split.mask
    for source, target in zip(
        layout.planes(split.frame.pixels), layout.planes(pixels), strict=True
    ):
        if mask.shape != source.shape:
            mask = cv2.resize(mask, (source.shape[1], source.shape[0]))
        cv2.copyTo(source, mask, target)
    return pixels
