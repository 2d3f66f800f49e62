"""Encoding frames into a video file with the input's timing."""

from contextlib import suppress
from fractions import Fraction
from pathlib import Path

import av
from av.container import OutputContainer
from av.video.frame import PictureType

from rpca_video.arrays import Array
from rpca_video.media.failures import writing
from rpca_video.media.frames import Frame, Timing
from rpca_video.media.video.av_frames import range_code
from rpca_video.media.writers.encodings import Encoding
from rpca_video.media.writers.repeats import once_per_picture
from rpca_video.media.writers.sound import Sound
from rpca_video.media.writers.timecodes import later_timecode

_MUXERS = {"mp4": "mp4", "mov": "mov", "mkv": "matroska"}
_MATROSKA_TICK = Fraction(1, 1000)
# MP4 counts a frame's duration in 31 bits of ticks, so a finer clock overflows in a pause.
_FINEST_TICK = Fraction(1, 600_000)
_TIME_LAPSE = 100  # seconds from frame to frame


class VideoWriter:
    def __init__(self, path: Path, encoding: Encoding, timing: Timing) -> None:
        self.warnings = list(encoding.warnings)
        self._path, self._prepare = path, once_per_picture(encoding.prepare)
        self._time_base = _time_base(encoding.suffix, timing)
        self._step = max(1, round(1 / (timing.rate * self._time_base)))
        self._origin: int | None = None
        self._tick, self._timing = -1, timing
        self._sound: Sound | None = None
        if encoding.suffix == "mkv" and timing.rate * _MATROSKA_TICK > 1:
            self.warnings.append("mkv counts in milliseconds, so it plays at 1000 frames a second")
        with writing(path):
            self._container = open_container(path, timing, encoding.suffix)
            self._stream = self._add_stream(encoding, timing)

    def _add_stream(self, encoding: Encoding, timing: Timing) -> av.VideoStream:
        rate = timing.rate.limit_denominator(100_000) or timing.rate
        stream = self._container.add_stream(encoding.codec, rate, options=dict(encoding.options))
        assert isinstance(stream, av.VideoStream)
        encoder = stream.codec_context
        encoder.width, encoder.height = encoding.width, encoding.height
        encoder.pix_fmt = encoding.pixel_format
        encoder.time_base = stream.time_base = self._time_base
        encoder.thread_count, encoder.thread_type = encoding.threads, encoding.thread_type
        if timing.pixel_shape != 1:
            encoder.sample_aspect_ratio = timing.pixel_shape
        if tags := encoding.tags:
            encoder.colorspace, encoder.color_range = tags.matrix, range_code(tags)
            encoder.color_primaries, encoder.color_trc = tags.primaries, tags.transfer
        return stream

    def write(self, frame: Frame, alpha: Array | None = None) -> None:
        tick = _round_quotient(frame.time, self._time_base)
        if self._origin is None:
            self._origin = tick
            self._begin(frame.time)
        self._tick = max(tick - self._origin, self._tick + 1)  # muxers refuse a repeated time
        with writing(self._path):
            picture = self._prepare(frame.pixels, alpha)
            picture.pts, picture.pict_type = self._tick, PictureType.NONE
            self._mux(picture)
            if self._sound:
                self._sound.until(self._tick * self._time_base)

    def close(self) -> None:
        with writing(self._path):
            self._mux(None)
            if self._sound:
                self._sound.until((self._tick + self._step) * self._time_base)
                self._sound.close()
            self._container.close()

    def abort(self) -> None:
        if self._sound:
            self._sound.close()
        with suppress(av.FFmpegError, OSError):
            self._container.close()

    def _begin(self, time: Fraction) -> None:
        """Only the first frame says where in the input the video begins."""
        timing = self._timing
        with writing(self._path):
            if timing.sound:
                self._sound = Sound(self._container, timing.sound, time)
            if code := timing.timecode and later_timecode(timing.timecode, time, timing.rate):
                self._container.metadata["timecode"] = code

    def _mux(self, picture: av.VideoFrame | None) -> None:
        for packet in self._stream.encode(picture):
            packet.duration = self._step  # or the last frame would last no time
            self._container.mux(packet)


def open_container(path: Path, timing: Timing, suffix: str | None = None) -> OutputContainer:
    suffix = suffix or path.suffix[1:]
    clock = str(_time_base(suffix, timing).denominator)
    options = {"fflags": "+bitexact"}  # no random identifiers: equal frames give equal bytes
    if suffix != "mkv":  # in the default of milliseconds, fast frames are cut off
        options["movie_timescale"] = clock
    if suffix != "mkv" and timing.rate < 1:  # or the muxer makes the clock finer
        options["video_track_timescale"] = clock
    if suffix == "mp4":
        options["movflags"] = "+faststart"
    return av.open(str(path.absolute()), "w", format=_MUXERS[suffix], container_options=options)


def _time_base(suffix: str, timing: Timing) -> Fraction:
    if suffix == "mkv":
        return _MATROSKA_TICK
    finest = Fraction(1) if 1 / timing.rate > _TIME_LAPSE else _FINEST_TICK
    return max(Fraction(1, timing.time_base.denominator), finest)


def _round_quotient(time: Fraction, tick: Fraction) -> int:
    """round(time / tick), without the cost of Fraction's arithmetic on every frame."""
    divisor = time.denominator * tick.numerator
    return (2 * time.numerator * tick.denominator + divisor) // (2 * divisor)
