"""A stretch of a recording as an MP4 with its sound, without encoding where that can be done."""

import heapq
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import replace
from fractions import Fraction
from itertools import chain
from pathlib import Path
from typing import Any

import av

from rpca_video.media.convert import conform
from rpca_video.media.failures import writing
from rpca_video.media.frames import Frame, Layout, Piece, Timing
from rpca_video.media.source import open_source
from rpca_video.media.stacks.axes import WHOLE, Part
from rpca_video.media.video.containers import open_video
from rpca_video.media.video.pieces import coding, packets, within
from rpca_video.media.writers.encodings import choose_encoding
from rpca_video.media.writers.sound import Sound
from rpca_video.media.writers.video import VideoWriter

_COPIED = ("h264", "hevc", "av1", "vp9")  # what MP4 holds and players show
_TICK = Fraction(1, 90_000)
_LONGEST_LEAD = 2  # seconds from the key frame; more are in the file, but are not shown
_REORDERING = 6  # frames


def write_excerpt(
    path: Path,
    pieces: Sequence[Piece],
    start: Fraction,
    end: Fraction,
    rate: Fraction,
    part: Part = WHOLE,
) -> None:
    """`rate` times the frames of inputs that have no times of their own."""
    pieces = within(pieces, start, end)
    if all(piece.origin is not None for piece in pieces):
        codings = {coding(piece, audio=False) for piece in pieces}
        if len(codings) == 1 and (own := codings.pop()) and own[0] in _COPIED:
            with writing(path), suppress(ValueError):  # the muxer refuses its times
                return _copy(path, pieces, start, end, rate)
    with closing(_frames(pieces, start, end, rate, part)) as frames:
        return encode_excerpt(path, frames, pieces)


def encode_excerpt(
    path: Path, frames: Iterator[tuple[Layout, Timing, Frame]], pieces: Sequence[Piece] = ()
) -> None:
    layout, timing, _ = first = next(frames)
    timing = replace(timing, time_base=_TICK, sound=tuple(pieces))
    writer = VideoWriter(path, choose_encoding("mp4", "picture", layout, timing, 1), timing)
    try:
        for own, _, frame in chain([first], frames):
            pixels = frame.pixels if own == layout else conform(frame.pixels, own, layout)
            writer.write(replace(frame, pixels=pixels))
        writer.close()
    except BaseException:
        writer.abort()
        raise


def _frames(
    pieces: Sequence[Piece], start: Fraction, end: Fraction, rate: Fraction, part: Part
) -> Generator[tuple[Layout, Timing, Frame], None, None]:
    for piece in pieces:
        span: dict[str, Any] = {
            "start": max(start - piece.begins, Fraction(0)),
            "end": end - piece.begins,
        }
        with open_source(piece.path, fps=rate, part=part, allow_still=True, **span) as source:
            source.fewest = 0
            with closing(source.frames()) as frames:
                for frame in frames:
                    yield (
                        source.layout,
                        source.timing,
                        replace(frame, time=frame.time + piece.begins),
                    )


def _copy(
    path: Path, pieces: Sequence[Piece], start: Fraction, end: Fraction, rate: Fraction
) -> None:
    key = _key_frame(pieces[0], start)
    zero = key if start - key <= _LONGEST_LEAD else start
    options = {"movflags": "+faststart", "fflags": "+bitexact"}
    with av.open(str(path.absolute()), "w", format="mp4", container_options=options) as container:
        with open_video(pieces[0].path, pieces[0].path.name) as (_, source):
            stream = container.add_stream_from_template(source, opaque=True)
        stream.time_base, step = _TICK, round(1 / (rate * _TICK))
        if stream.codec_context.name == "hevc":
            stream.codec_context.codec_tag = "hvc1"  # Apple's players take no other
        # Times of decoding are made anew, as some containers have none.
        ticks = [round((key - zero) / _TICK) - step * late for late in range(_REORDERING, 0, -1)]
        with (
            closing(Sound(container, pieces, zero)) as sound,
            closing(_from_key(pieces, key, end)) as own,
        ):
            for time, packet in own:
                packet.time_base, packet.stream, packet.duration = _TICK, stream, step
                packet.pts = round((time - zero) / _TICK)
                packet.dts = heapq.heappushpop(ticks, packet.pts)
                sound.until(packet.dts * _TICK)
                container.mux(packet)
            sound.until((max(ticks) + step) * _TICK)


def _key_frame(piece: Piece, start: Fraction) -> Fraction:
    """The time of the last one by `start`, or else of the first."""
    key = None
    with closing(packets(piece, start, audio=False)) as own:
        for time, packet in own:
            if time is not None and key is not None and time > start:
                break
            key = time if packet.is_keyframe else key
    if key is None:
        raise ValueError("no key frame")
    return key


def _from_key(
    pieces: Sequence[Piece], key: Fraction, end: Fraction
) -> Generator[tuple[Fraction, "av.Packet[Any]"], None, None]:
    latest = key - 1
    for piece in pieces:
        first = None  # frames that are shown before a key frame need data from before it
        with closing(packets(piece, key, audio=False)) as own:
            for time, packet in own:
                if time is None:
                    raise ValueError("a packet has no time")
                if first is None and packet.is_keyframe and time >= key and time > latest:
                    first = time
                if time > latest >= end:
                    return
                if first is not None and time >= first:
                    latest = max(latest, time)
                    yield time, packet
