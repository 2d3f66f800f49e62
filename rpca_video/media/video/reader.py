"""Any video that FFmpeg decodes, read as a clip."""

from collections.abc import Generator, Iterator
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from functools import partial
from itertools import islice
from pathlib import Path

import av
import numpy as np
from av.container import InputContainer
from av.video.frame import VideoFrame
from av.video.stream import VideoStream

from rpca_video.errors import InputError
from rpca_video.media.frames import Frame, Piece, Timing
from rpca_video.media.limits import LIMIT
from rpca_video.media.reader import Selection, list_frames
from rpca_video.media.video.containers import (
    declared_end,
    declared_length,
    fraction,
    key_frames,
    open_video,
    survey,
)
from rpca_video.media.video.decoding import Decoder
from rpca_video.media.video.endings import breaks_off
from rpca_video.media.video.timeline import Timeline
from rpca_video.media.video.unpacking import Unpacker

_END_TOLERANCE = 2.5  # frames by which an intact video may stop short of its declared end
_MOST_LEADING_FRAMES = 16  # those shown before the first key frame, which need earlier data


class VideoReader:
    """The `Reader` of a video file."""

    def __init__(self, path: Path, name: str, fps: float | Fraction | None) -> None:
        self._path, self._name = path, name
        self.pixel_size: float | None = None
        self.warnings: list[str] = []
        with open_video(path, name) as (container, stream):
            self._survey = survey(container, stream)
        with open_video(path, name) as (container, stream):
            opening = [
                frame for frame, _ in islice(Decoder(container, stream).frames(), 2) if frame
            ]
            if not opening and not stream.codec_context.width:  # FFmpeg forgets a size it refuses
                raise InputError(f"{name} is damaged, or has too many pixels; the limit is {LIMIT}")
            if not opening:
                raise InputError(f"{name} is damaged or empty: no frame of it can be decoded")
            if len(opening) == 1 and self._survey.count > 2:
                raise InputError(f"{name} is damaged: only one frame of it can be decoded")
            self.is_single = len(opening) == 1
            self._first_stamp = opening[0].pts
            spread = partial(_spread_frames, container, stream, opening[0])
            self._unpacker = Unpacker(name, opening[0], spread)
            self.layout = self._unpacker.layout
            self.timing = self._timing_of(stream, fps)
            if self._timeline(container, stream).stamp == "pts" and self._first_stamp is not None:
                origin = self._first_stamp * self.timing.time_base
                self.timing = replace(self.timing, sound=(Piece(path, Fraction(0), origin),))
            timecodes = (each.metadata.get("timecode") for each in (*container.streams, container))
            self.timing = replace(self.timing, timecode=next(filter(None, timecodes), None))

    def expected_indices(self, selection: Selection) -> range:
        rate = self._survey.mean_rate if self._survey.timed else self.timing.rate
        return selection.indices(self._survey.count, rate)

    def entry_points(self, wanted: list[int]) -> list[int]:
        origin, indices = self._first_stamp, [0]
        with open_video(self._path, self._name) as (container, stream):
            timeline = self._timeline(container, stream)
            if timeline.stamp != "pts" or origin is None:
                return []
            for _, index, stamp in key_frames(container, stream):
                if timeline.can_resume_at(index, stamp - origin):
                    indices.append(index)
                if index >= wanted[-1]:
                    break
        return [min(indices, key=lambda index: abs(index - each)) for each in wanted]

    def frames(self, selection: Selection, warnings: list[str]) -> Generator[Frame, None, None]:
        numerator, denominator = self.timing.time_base.as_integer_ratio()
        with open_video(self._path, self._name) as (container, stream):
            timeline = self._timeline(container, stream)
            decoder = Decoder(container, stream, self._skip_ahead(selection, timeline))
            converted, pixels = None, np.empty(0)
            given, change = range(0), None
            for picture, index, tick, stand_in in timeline.place(decoder.frames()):
                time = Fraction(tick * numerator, denominator)
                if selection.is_after(index, time):
                    break
                if selection.is_before(index, time):
                    continue
                if picture is not converted:
                    pixels, loss = self._unpacker.unpack(picture, index)
                    converted, change = picture, change or loss
                yield Frame(pixels, index, time, stand_in)
                given = range(given.start if given else index, index + 1)
            else:
                warnings += self._describe_early_end(container, stream, timeline, decoder)
        warnings += self._describe_damage(timeline, given)
        warnings += [change] if change else []

    def _skip_ahead(self, selection: Selection, timeline: Timeline) -> int:
        """How many packets before the selection need no decoding; `timeline` is set to match."""
        origin, skip = self._first_stamp, 0
        if selection.start is None or timeline.stamp != "pts" or origin is None:
            return 0
        with open_video(self._path, self._name) as (container, stream):
            for packets, index, stamp in key_frames(container, stream):
                if not selection.is_before(index - 1, (stamp - origin) * self.timing.time_base):
                    break
                if timeline.can_resume_at(index, stamp - origin):
                    skip = packets
                    timeline.resume_at(index, stamp - origin, origin)
        return skip

    def _timing_of(self, stream: VideoStream, fps: float | Fraction | None) -> Timing:
        shape = fraction(stream.sample_aspect_ratio) or Fraction(1)
        shape = 1 / shape if self._unpacker.orientation.transposed else shape
        rate = self._survey.rate
        if not self._survey.timed:
            return replace(Timing.steady(fps or rate), pixel_shape=shape)
        if fps is not None:
            self.warnings.append(f"--fps is ignored: {self._name} has its own timing")
        return Timing(rate, fraction(stream.time_base) or 1 / rate, shape)

    def _timeline(self, container: InputContainer, stream: VideoStream) -> Timeline:
        step = float(1 / (self.timing.rate * self.timing.time_base))
        if not self._survey.timed:
            return Timeline(step, None)
        # AVI stores times in decoding order, so FFmpeg's guesses are wrong around B-frames.
        if container.format.name == "avi" and stream.codec_context.has_b_frames:
            return Timeline(step, "dts")
        return Timeline(step, "pts", stream.start_time)

    def _describe_early_end(
        self, container: InputContainer, stream: VideoStream, timeline: Timeline, decoder: Decoder
    ) -> list[str]:
        reached = timeline.last_stamp * float(self.timing.time_base)
        if (end := declared_end(stream)) is None:
            end, reached = declared_length(container), max(reached, decoder.other_streams_end)
        missing = float(end or 0) - reached
        if self._survey.timed and end and missing * self.timing.rate > _END_TOLERANCE:
            return [
                f"{self._name} is cut short: its last {missing:.2f} s "
                f"(about {round(missing * self.timing.rate)} frames) are missing or cannot be read"
            ]
        if breaks_off(self._path, container.format.name, decoder.last_packet_end):
            return [f"{self._name} is cut short: it breaks off after {timeline.count} frames"]
        # The HEVC decoder silently drops whatever builds on a lost frame. In other codecs, a
        # packet without a frame can be a field, or a picture that is not meant to be shown.
        dropped = decoder.surplus_packets - len(timeline.lost)
        if stream.codec_context.name == "hevc" and dropped > _MOST_LEADING_FRAMES:
            return [f"{self._name} is damaged: about {dropped} frames cannot be decoded"]
        return []

    def _describe_damage(self, timeline: Timeline, selected: range) -> list[str]:
        findings = []
        if lost := [index for index in timeline.lost if index in selected]:
            findings.append(
                f"{list_frames(lost)} cannot be read; a neighbouring frame is repeated instead"
            )
        if flawed := [index for index in timeline.flawed if index in selected]:
            findings.append(f"pictures near {list_frames(flawed)} may be corrupt")
        return [f"{self._name} is damaged: {'; '.join(findings)}"] if findings else []


def _spread_frames(
    container: InputContainer, stream: VideoStream, first: VideoFrame, count: int
) -> Iterator[VideoFrame]:
    """Up to `count` frames from all over the video, or from its start if it cannot seek."""
    yield first
    start, end = stream.start_time or 0, declared_end(stream) or declared_length(container)
    time_base = fraction(stream.time_base)
    length = end / time_base - start if end and time_base else 0
    seen = {first.pts}
    for place in range(1, count):
        with suppress(av.FFmpegError, IndexError):  # see `demux`
            if length:
                container.seek(start + int(length * place / count), stream=stream)
            frame = next(container.decode(stream), None)
            if frame and (frame.pts is None or frame.pts not in seen):
                seen.add(frame.pts)
                yield frame
