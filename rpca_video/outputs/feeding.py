"""The outputs of a run, each fed on a thread of its own."""

from collections.abc import Iterable
from contextlib import ExitStack, closing
from functools import partial
from importlib import import_module
from itertools import chain

from rpca_video.core.queues import Lane, Turns
from rpca_video.objects.finding import ObjectFrame
from rpca_video.options.output_table import OUTPUTS
from rpca_video.outputs.sink import Setting, Sink

_BACKLOG = 2  # chunks by which a sink may fall behind


def open_sink(name: str, setting: Setting) -> Sink:
    module, kind = OUTPUTS[name].sink.split(".")
    sink: Sink = getattr(import_module(f"{__package__}.{module}"), kind)(name, setting)
    return sink


def feed(
    chunks: Iterable[list[ObjectFrame]], setting: Setting, turns: Turns, extra: Iterable[Sink] = ()
) -> list[Sink]:
    """Opens the setting's outputs, passes them every frame, and closes them."""
    with ExitStack() as failure, ExitStack() as threads:
        sinks, lanes = [], []
        for sink in chain(extra, (open_sink(name, setting) for name in setting.write)):
            sinks.append(sink)
            failure.callback(sinks[-1].abort)
            lanes.append(threads.enter_context(closing(Lane[None](1, _BACKLOG, turns))))
        for chunk in chunks:
            for lane, sink in zip(lanes, sinks, strict=True):
                lane.submit(partial(_add_all, sink), chunk)
        for lane, sink in zip(lanes, sinks, strict=True):
            list(lane.drain())
            lane.submit(type(sink).close, sink)
        for lane in lanes:
            list(lane.drain())
        for sink in sinks:
            sink.revisit()
        failure.pop_all()
    return sinks


def _add_all(sink: Sink, frames: list[ObjectFrame]) -> None:
    for frame in frames:
        sink.add(frame)
