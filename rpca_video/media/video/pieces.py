"""A stretch of a recording, as the packets of the files that hold it."""

from collections.abc import Generator, Sequence
from contextlib import suppress
from fractions import Fraction
from typing import Any

import av

from rpca_video.media.frames import Piece
from rpca_video.media.video.containers import demux, fraction, open_video

_SEEK_MARGIN = 2  # seconds by which sound and picture may be out of step in a file


def within(pieces: Sequence[Piece], start: Fraction, end: Fraction | None) -> list[Piece]:
    return [
        p for p in pieces if (p.ends is None or p.ends > start) and (end is None or p.begins < end)
    ]


def packets(
    piece: Piece, start: Fraction, audio: bool
) -> Generator[tuple[Fraction | None, "av.Packet[Any]"], None, None]:
    """Of the picture or of the sound, each with its time; from a key frame before `start`."""
    shift = piece.begins - (piece.origin or 0)
    with open_video(piece.path, piece.path.name) as (container, video):
        stream: Any = next(iter(container.streams.audio), None) if audio else video
        if stream is None:
            return
        if start - piece.begins > _SEEK_MARGIN and container.format.name != "mpegts":
            with suppress(av.FFmpegError):
                container.seek(int((start - shift - _SEEK_MARGIN) * av.time_base))
        tick = fraction(stream.time_base) or 1
        with suppress(av.FFmpegError):  # damage ends it
            for packet in demux(container, stream):
                yield None if packet.pts is None else packet.pts * tick + shift, packet


def coding(piece: Piece, audio: bool) -> tuple[Any, ...] | None:
    """All that must be equal for packets to be joined; the codec's name comes first."""
    with open_video(piece.path, piece.path.name) as (container, video):
        if not audio:
            own = video.codec_context
            return own.codec.canonical_name, own.width, own.height, own.extradata
        if (
            not container.streams.audio
            or (sound := container.streams.audio[0].codec_context) is None
        ):
            return None
        return sound.codec.canonical_name, sound.sample_rate, sound.channels, sound.extradata
