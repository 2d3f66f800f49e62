"""The outputs of a run, each fed on a thread of its own."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path

from rpca_video.core.queues import Lane, Turns
from rpca_video.mask.masked_frame import MaskedFrame
from rpca_video.media.frames import Layout, Timing
from rpca_video.objects.finding import ObjectFrame
from rpca_video.outputs.clips import ClipSink
from rpca_video.outputs.object_table import ObjectTable
from rpca_video.outputs.sink import Sink

_BACKLOG = 2  # chunks by which a sink may fall behind
_TABLES = frozenset({"objects", "tracks"})


def open_sink(
    name: str, folder: Path, format: str, layout: Layout, timing: Timing, threads: int
) -> Sink:
    if name in _TABLES:
        return ObjectTable(folder / f"{name}.csv", with_tracks=name == "tracks")
    return ClipSink(name, folder, format, layout, timing, threads)


@contextmanager
def feeding(
    sinks: list[Sink], prepare: Callable[[MaskedFrame], ObjectFrame], turns: Turns
) -> Iterator[Callable[[list[MaskedFrame]], None]]:
    """Gives a function that passes frames to every sink. Leaving without an error closes them."""
    with ExitStack() as stack:
        lanes = [Lane[None](1, _BACKLOG, turns) for _ in sinks]
        for lane in lanes:
            stack.callback(lane.close)

        def feed(splits: list[MaskedFrame]) -> None:
            prepared = list(map(prepare, splits))
            for lane, sink in zip(lanes, sinks, strict=True):
                lane.submit(partial(_add_all, sink), prepared)

        yield feed
        for lane, sink in zip(lanes, sinks, strict=True):
            list(lane.drain())
            lane.submit(_close, sink)
        for lane in lanes:
            list(lane.drain())


def _add_all(sink: Sink, splits: list[ObjectFrame]) -> None:
    for split in splits:
        sink.add(split)


def _close(sink: Sink) -> None:
    sink.close()
