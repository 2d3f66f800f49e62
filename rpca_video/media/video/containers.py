"""Opening a file with FFmpeg as data only, and what its header and first packets tell."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from itertools import pairwise
from pathlib import Path
from statistics import median_low
from typing import Any

import av
from av.container import InputContainer
from av.format import Flags
from av.stream import Disposition
from av.video.stream import VideoStream

from rpca_video.errors import InputError
from rpca_video.media.failures import reading
from rpca_video.media.limits import MAX_PIXELS, check_frame_size
from rpca_video.media.signatures import explain_non_video, is_animated_png

_OPENING_OTHER_FILES = (
    "avisynth concat dash hls image2 imf lavfi mlv rtp rtsp sap sdp vapoursynth vobsub"
)
_DRAWING_TEXT = "adf bin idf tty xbin"
_NO_TIMESTAMPS: Any = Flags.no_timestamps.value  # PyAV's versions declare different types
_SURVEY_PACKETS = 500
_SURVEY_BYTES = 32 << 20
# Decoders check this against padded sizes; the exact limit is checked on the frames.
_DECODER_LIMIT = {"max_pixels": str(MAX_PIXELS + MAX_PIXELS // 16)}


@cache
def _allowed_formats() -> str:
    refused = f"{_OPENING_OTHER_FILES} {_DRAWING_TEXT}".split()
    return ",".join(sorted(av.formats_available.difference(refused)))


@contextmanager
def open_video(path: Path, name: str) -> Iterator[tuple[InputContainer, VideoStream]]:
    """The file and its main video stream. `path` is absolute, or a colon would make it a URL."""
    with reading(name):
        with _open(path, name, {}) as container:
            stream = main_stream(container, name)
            if not _is_indexed_avi(container, stream):
                yield container, stream
                return
        # This flag makes FFmpeg follow the index. Else it counts frames, and loses step at damage.
        with _open(path, name, {"fflags": "+sortdts"}) as container:
            yield container, main_stream(container, name)


def _open(path: Path, name: str, options: dict[str, str]) -> InputContainer:
    with path.open("rb") as file:
        start = file.read(4096)
    options = options | {"format_whitelist": _allowed_formats(), "protocol_whitelist": "file"}
    arguments: dict[str, Any] = {
        "format": "apng" if is_animated_png(start) else None,
        "options": dict(_DECODER_LIMIT),  # opening a file already decodes a frame or two
    }
    if int(av.__version__.split(".")[0]) < 19:  # later versions cope with any tags by themselves
        arguments["metadata_errors"] = "replace"
    try:
        container: InputContainer = av.open(str(path), container_options=options, **arguments)
    except av.FFmpegError as error:
        raise InputError(f"{name} {explain_non_video(start)}") from error
    return container


def _is_indexed_avi(container: InputContainer, stream: VideoStream) -> bool:
    """Whether the index reaches the end; a recording that broke off has more data after it."""
    if container.format.name != "avi" or not len(entries := stream.index_entries) > 0:
        return False
    last = entries[len(entries) - 1]
    room_for_index = 128 * len(entries) + (1 << 20)
    is_at_end = last.pos + last.size + room_for_index >= (container.size or 0)
    return is_at_end and last.timestamp + 1 >= stream.frames > 0


def main_stream(container: InputContainer, name: str) -> VideoStream:
    videos = [s for s in container.streams.video if not s.disposition & Disposition.attached_pic]
    if not videos:
        raise InputError(
            f"{name} has no video stream{', only audio' * bool(container.streams.audio)}"
        )
    decodable = [stream for stream in videos if stream.codec_context is not None]
    if not decodable:
        raise InputError(f"{name} uses a video codec for which there is no decoder")
    # Cameras add previews and thumbnails as further streams.
    stream = max(
        decodable, key=lambda s: (s.frames != 1, s.codec_context.width * s.codec_context.height)
    )
    decoder = stream.codec_context
    check_frame_size(name, decoder.width or 1, decoder.height or 1)
    decoder.options = dict(_DECODER_LIMIT)
    if decoder.name == "h264":
        decoder.thread_count = 1  # slice threads switch off its concealment of damage
    return stream


def demux(container: InputContainer, *streams: VideoStream) -> Iterator["av.Packet[Any]"]:
    """The packets that hold data, of the given streams or of all."""
    # At the end of the file, PyAV stumbles over any stream that began only in its midst.
    with suppress(IndexError):
        yield from (packet for packet in container.demux(*streams) if packet.size)


def fraction(value: Any) -> Fraction | None:
    """PyAV's rationals are None or 0/1 when unset, and of a type that depends on its version."""
    return Fraction(value.numerator, value.denominator) if value else None


def declared_end(stream: VideoStream) -> Fraction | None:
    """When the video ends by its header, in seconds on its own clock, if the header says."""
    time_base, format = fraction(stream.time_base), stream.container.format.name
    if format == "avi" and stream.frames and time_base:
        return stream.frames * time_base  # FFmpeg shortens the duration of a cut AVI to fit
    if stream.duration and time_base and format != "asf":  # there it is the whole file's
        return ((stream.start_time or 0) + stream.duration) * time_base
    if found := re.fullmatch(r"(\d+):(\d+):(\d+(?:\.\d+)?)", stream.metadata.get("DURATION", "")):
        return 3600 * int(found[1]) + 60 * int(found[2]) + Fraction(found[3])
    return None


def declared_length(container: InputContainer) -> Fraction | None:
    """The seconds of the longest stream, which may be the sound."""
    return Fraction(container.duration, av.time_base) if container.duration else None


@dataclass(frozen=True)
class Survey:
    timed: bool  # whether the file records when each frame is shown
    rate: Fraction  # frames a second, at the usual step between them
    mean_rate: Fraction
    count: int  # exact for short intact files, an estimate for others


def survey(container: InputContainer, stream: VideoStream) -> Survey:
    """Measure on the first packets what headers often lack or get wrong."""
    stamps, count, size, ended = _read_stamps(container, stream)
    timed = bool(stamps) and not container.format.flags & _NO_TIMESTAMPS
    time_base = fraction(stream.time_base) or Fraction(1)
    steps = [later - earlier for earlier, later in pairwise(sorted(set(stamps)))] if timed else []
    rate = _usual_rate(stream, median_low(steps) * time_base if steps else None)
    mean_rate = len(steps) / (sum(steps) * time_base) if steps else rate
    end = declared_end(stream) or declared_length(container)
    if ended:
        total = count
    elif "mov" in container.format.name and stream.frames > count:
        total = stream.frames
    elif timed and end:
        total = round((end - min(stamps) * time_base) * mean_rate)
    else:
        total = count * (container.size or 0) // max(size, 1)
    return Survey(timed, rate, mean_rate, max(total, count))


def _read_stamps(
    container: InputContainer, stream: VideoStream
) -> tuple[list[int], int, int, bool]:
    """The time stamps, number and bytes of the first packets, and whether they are all."""
    stamps, count, size = [], 0, 0
    in_decoding_order = container.format.name == "avi"
    with suppress(av.FFmpegError):
        for packet in demux(container, stream):
            if packet.is_discard:
                continue
            count, size = count + 1, size + packet.size
            if (stamp := packet.dts if in_decoding_order else packet.pts) is not None:
                stamps.append(stamp)
            if count >= _SURVEY_PACKETS or size >= _SURVEY_BYTES:
                return stamps, count, size, False
    return stamps, count, size, True


def _usual_rate(stream: VideoStream, step: Fraction | None) -> Fraction:
    """A declared rate if the measured step bears it out: it is not rounded to the time base."""
    declared = [rate for r in (stream.guessed_rate, stream.average_rate) if (rate := fraction(r))]
    if step is None:
        return declared[0] if declared else Fraction(25)
    return next((rate for rate in declared if abs(rate * step - 1) < Fraction(1, 8)), 1 / step)


def key_frames(container: InputContainer, stream: VideoStream) -> Iterator[tuple[int, int, int]]:
    """For each key frame up to any damage: the packets and shown frames before it, and its time."""
    shown = 0
    with suppress(av.FFmpegError):
        for before, packet in enumerate(demux(container, stream)):
            if packet.is_corrupt:
                return
            if packet.is_keyframe and packet.pts is not None:
                yield before, shown, packet.pts
            shown += not packet.is_discard
