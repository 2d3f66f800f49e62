"""Decoding a stream to its end whatever damage it has, and noting the signs of that damage."""

from collections.abc import Iterator
from dataclasses import dataclass

import av
from av.container import InputContainer
from av.video.frame import VideoFrame
from av.video.stream import VideoStream

_MOST_READ_ERRORS = 100  # in a row; some demuxers find their way again, others never advance
_MATROSKA_OVERHEAD = 256  # bytes between packets that cluster and block headers can explain


@dataclass
class Signs:
    """What went wrong since the last frame."""

    failed_packets: int = 0
    broken: bool = False  # certain damage
    doubtful: bool = False  # damage only if frames turn out to be missing


def decode(
    container: InputContainer, stream: VideoStream
) -> Iterator[tuple[VideoFrame | None, Signs]]:
    """Each frame with the signs seen before it, and lastly None with those seen after all."""
    signs = Signs()
    decoder = stream.codec_context
    for packet, doubtful in _packets(container, stream):
        signs.doubtful |= doubtful
        if packet is None:
            signs.broken = True
            continue
        signs.broken |= packet.is_corrupt
        try:
            frames = decoder.decode(packet if packet.size else None)
        except av.FFmpegError:
            signs.broken = True
            signs.failed_packets += bool(packet.size)
            continue
        for frame in frames:
            signs.broken |= frame.is_corrupt
            yield frame, signs
            signs = Signs()
    yield None, signs


def _packets(
    container: InputContainer, stream: VideoStream
) -> Iterator[tuple[av.Packet | None, bool]]:
    """The stream's packets, None for a read error, and lastly an empty one to drain the decoder.

    With each comes whether data before it may be missing: the stream does not begin with a key
    frame, or Matroska's demuxer has skipped bytes, of which it gives no other sign.
    """
    watch_bytes = "matroska" in container.format.name
    expected_at: int | None = None
    first = True
    for packet in _demux(container, [] if watch_bytes else [stream]):
        if packet is None:
            yield None, False
        elif packet.stream_index != stream.index:
            if expected_at is not None:
                expected_at += packet.size + 16
        elif packet.size:
            position = packet.pos if watch_bytes else None
            skipped = position is not None and expected_at is not None and position > expected_at
            if position is not None:
                expected_at = position + packet.size + _MATROSKA_OVERHEAD
            yield packet, skipped or (first and not packet.is_keyframe)
            first = False
    yield av.Packet(), False


def _demux(container: InputContainer, streams: list[VideoStream]) -> Iterator[av.Packet | None]:
    errors = 0
    while errors < _MOST_READ_ERRORS:
        try:
            for packet in container.demux(*streams):
                errors = 0
                yield packet
        except av.FFmpegError:
            errors += 1
            yield None
        else:
            return
