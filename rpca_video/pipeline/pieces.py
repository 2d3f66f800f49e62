"""A long input in pieces of whole windows, which can be separated anywhere and then joined.

A piece encodes its own clips. For the other outputs it records its frames' blobs and masks, which
the join plays to them in order. Its notes are pickles: a worker reads only what its batch wrote.
"""

import os
import pickle
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import Any

from rpca_video.core.queues import Turns, in_chunks
from rpca_video.mask.doubts import Tally
from rpca_video.media.failures import writing
from rpca_video.media.reader import Selection
from rpca_video.media.source import Source
from rpca_video.media.writers.joining import join_clip
from rpca_video.options.declared import Options
from rpca_video.options.output_table import OUTPUTS
from rpca_video.outputs.clips import timing_for
from rpca_video.outputs.feeding import feed
from rpca_video.outputs.record import Separation
from rpca_video.outputs.recording import Recorder, replay
from rpca_video.outputs.sink import Setting, Sink
from rpca_video.pipeline.separate import run_separation, separate_frames, setting_for
from rpca_video.pipeline.starting import Warnings, open_input
from rpca_video.schedule.budget import DEFAULT_WINDOW
from rpca_video.schedule.history import History
from rpca_video.system import files

Span = tuple[int, int | None]  # its first frame and its last, from 1; None is the input's end
_MOST_WINDOWS = 4
_NOTES, _FRAMES = "notes.pickle", "frames.pickle"


def divide(input: Path, options: Options) -> tuple[Span, ...]:
    """Nothing for an input that stays whole. It depends on no number of workers."""
    if options.count or input.is_fifo() or (options.fit_frames == "all" and not options.window):
        return ()
    with open_input(input, options) as source:
        indices = source.reader.expected_indices(Selection(options.start, options.end))
    # A piece begins without the samples of the window before, so it holds a few short ones.
    window = options.window or DEFAULT_WINDOW
    length = window * min(_MOST_WINDOWS, -(-DEFAULT_WINDOW // window))
    firsts = [index + 1 for index in indices[: len(indices) // length * length : length]]
    lasts = [*(first - 1 for first in firsts[1:]), None]
    return tuple(zip(firsts, lasts, strict=True)) if len(firsts) > 1 else ()


def within_span(options: Options, span: Span, is_first: bool) -> Options:
    return replace(
        options, start=options.start if is_first else span[0], end=span[1] or options.end
    )


def keep_piece(folder: Path, make: Callable[[Path], Any]) -> None:
    """`make` fills a folder and gives its notes. The piece appears whole, and is made only once."""
    if folder.exists():
        return
    draft = folder.with_name(f"{folder.name}.{os.urandom(4).hex()}.part")
    try:
        with writing(draft):
            draft.mkdir(parents=True)
        notes = pickle.dumps(make(draft))
        with writing(folder):
            (draft / _NOTES).write_bytes(notes)
            if not folder.exists():
                files.move(draft, folder)
    finally:
        files.remove(draft)


def read_notes(folder: Path) -> Any:
    with writing(folder):
        return pickle.loads((folder / _NOTES).read_bytes())


def separate_piece(input: Path, options: Options, span: Span, is_first: bool, folder: Path) -> Any:
    clips, warn = _encoded_in_pieces(options), Warnings(silent=True)
    with open_input(input, options) as whole:
        indices = whole.reader.expected_indices(Selection(options.start, options.end))
    own = within_span(options, span, is_first)
    with open_input(input, own) as source:
        history = History(source.layout, keeps_model="model" in options.write)
        mute = replace(source.timing, sound=(), timecode=None)
        setting = replace(setting_for(source, folder, own), timing=mute, write=clips)
        recorder = Recorder(folder / _FRAMES, set(options.write) - set(clips), indices)
        sinks, tally = separate_frames(source, setting, history, warn, extra=[recorder])
        said = [*warn.said, *source.warnings, *(line for sink in sinks for line in sink.warnings)]
    return history, tally, recorder.first_time, said


def join_pieces(input: Path, output: Path, options: Options, pieces: Sequence[Path]) -> Separation:
    return run_separation(input, output, options, work=partial(_join, pieces))


def _join(
    pieces: Sequence[Path], source: Source, setting: Setting, history: History, warn: Warnings
) -> tuple[list[Sink], Tally]:
    tally, times, clips = Tally(), list[Fraction](), _encoded_in_pieces(setting.options)
    for piece in pieces:
        own_history, own_tally, time, said = read_notes(piece)
        history.extend(own_history)
        tally, times = tally + own_tally, [*times, time]
        for warning in said:
            warn(warning)
    for name in clips:
        parts = [next(piece.glob(f"{name}*")) for piece in pieces]
        join_clip(parts, times, setting.folder / parts[0].name, timing_for(name, setting.timing))
    others = tuple(name for name in setting.write if name not in clips)

    def frames() -> Iterator[Any]:
        for piece in pieces:
            yield from replay(piece / _FRAMES, setting.layout)

    return feed(in_chunks(frames(), 16), replace(setting, write=others), Turns(2)), tally


def _encoded_in_pieces(options: Options) -> tuple[str, ...]:
    """An overlay that shows the tracks' numbers has to wait for them."""
    clips = (name for name in options.write if not OUTPUTS[name].files)
    return tuple(name for name in clips if name != "overlay" or "tracks" not in options.write)
