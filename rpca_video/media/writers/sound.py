"""The input's sound, beside a picture that is being written."""

from collections.abc import Generator, Sequence
from contextlib import closing, suppress
from fractions import Fraction
from typing import Any

import av
import numpy as np
from av.container import OutputContainer

from rpca_video.arrays import Array
from rpca_video.media.frames import Piece
from rpca_video.media.video.containers import open_video
from rpca_video.media.video.pieces import coding, packets

# Those that the container's usual players and editors take. Others are encoded again.
_COPIED = {
    "mp4": ("aac", "mp3"),
    "mov": ("aac", "pcm_s16le", "pcm_s24le", "pcm_s16be", "pcm_s24be"),
    "matroska": ("aac", "mp3", "ac3", "flac", "opus", "vorbis", "pcm_s16le", "pcm_s24le"),
}
_ENCODED = {"mp4": "aac", "mov": "pcm_s16le", "matroska": "flac"}
_SETTINGS = {"aac": {"aac_coder": "fast"}}  # FFmpeg 9.1's default can hang where silence ends
_RATE, _SLIP = 48_000, 480  # samples: in a second, and by which the sound may run off its times
_RUN_UP = Fraction(1, 10)  # seconds that a decoder needs before the first that is heard

_Timed = Generator[tuple[Fraction, "av.Packet[Any]"], None, None]


class Sound:
    """Adds a stream if the pieces have any sound. Its time 0 is the recording's `start`."""

    def __init__(
        self, container: OutputContainer, pieces: Sequence[Piece], start: Fraction
    ) -> None:
        self._container, self._start = container, start
        codings = {piece: coding(piece, audio=True) for piece in pieces if piece.origin is not None}
        heard = [piece for piece, own in codings.items() if own]
        self._next: tuple[Fraction, av.Packet[Any]] | None = None
        self._packets = self._copied([])
        if not heard:
            return
        first, format = codings[heard[0]], container.format.name
        assert first
        if first[0] in _COPIED[format] and len({codings[piece] for piece in heard}) == 1:
            with open_video(heard[0].path, heard[0].path.name) as (source, _):
                self._stream = container.add_stream_from_template(source.streams.audio[0])
            self._packets = self._copied(heard)
        else:
            layout = "mono" if first[2] == 1 else "stereo"
            codec = _ENCODED[format]
            stream = container.add_stream(codec, _RATE, _SETTINGS.get(codec), layout=layout)
            assert isinstance(stream, av.AudioStream)
            self._stream, self._packets = stream, self._encoded(heard, layout)

    def until(self, time: Fraction) -> None:
        """Writes what begins before this time of the output."""
        self._next = self._next or next(self._packets, None)
        while self._next and self._next[0] < time:
            self._container.mux(self._next[1])
            self._next = next(self._packets, None)

    def close(self) -> None:
        self._packets.close()

    def _copied(self, pieces: Sequence[Piece]) -> _Timed:
        # Matroska has no times before 0, and would delay the picture to make room for them.
        last = -Fraction(1, 10**6) if self._container.format.name == "matroska" else -_RUN_UP
        for piece in pieces:
            with closing(packets(piece, self._start, audio=True)) as own:
                for time, packet in own:
                    if time is None or not packet.time_base or time - self._start <= last:
                        continue
                    if piece.ends is not None and time >= piece.ends and piece is not pieces[-1]:
                        break
                    last = time - self._start
                    packet.pts = packet.dts = round(last / packet.time_base)
                    packet.stream = self._stream
                    yield last, packet
                    last += (packet.duration or 0) * packet.time_base / 2

    def _encoded(self, pieces: Sequence[Piece], layout: str) -> _Timed:
        done = 0
        for position, samples in (
            each for piece in pieces for each in self._decoded(piece, layout)
        ):
            if abs(position - done) > _SLIP or not done:
                samples = np.pad(samples, [(0, 0), (max(0, position - done), 0)])[
                    :, max(0, done - position) :
                ]
            if samples.size:
                frame = av.AudioFrame.from_ndarray(np.ascontiguousarray(samples), "fltp", layout)
                frame.sample_rate, frame.pts, frame.time_base = _RATE, done, Fraction(1, _RATE)
                done += samples.shape[1]
                yield from (
                    (Fraction(each.pts or 0, _RATE), each) for each in self._stream.encode(frame)
                )
        yield from ((Fraction(each.pts or 0, _RATE), each) for each in self._stream.encode(None))

    def _decoded(self, piece: Piece, layout: str) -> Generator[tuple[int, Array], None, None]:
        """Runs of (channels, samples), each with the number of its first sample in the output."""
        resampler = av.AudioResampler("fltp", layout, _RATE)
        shift = float(piece.begins - (piece.origin or 0) - self._start)
        with closing(packets(piece, self._start, audio=True)) as own:
            for time, packet in own:
                with suppress(av.FFmpegError, ValueError):  # damage leaves a silence
                    wanted = time is None or time > self._start - 5 * _RUN_UP
                    for frame in packet.decode() if wanted else ():
                        for run in resampler.resample(frame):
                            yield round(((run.time or 0) + shift) * _RATE), run.to_ndarray()
