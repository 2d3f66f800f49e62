"""A camera on the network, at an address that the user gave.

Its packets go into short files on disk as they are, from which events are cut.
"""

import logging
import threading
import time
from collections.abc import Generator
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from queue import Empty, Full, Queue
from typing import Any

import av
from av.container import InputContainer, OutputContainer

from rpca_video.errors import InputError, OutputError
from rpca_video.media.failures import cause_of, writing
from rpca_video.media.frames import Frame, Piece, Timing
from rpca_video.media.reader import Selection
from rpca_video.media.video.containers import demux, fraction, main_stream
from rpca_video.media.video.unpacking import Unpacker
from rpca_video.system.printable import without_secrets

_log = logging.getLogger(__name__)

# No "file": a playlist that a server sends must not reach this machine's files.
_OPTIONS = {
    "protocol_whitelist": "http,https,tcp,tls,rtsp,rtsps,rtp,udp,crypto",
    "analyzeduration": "1000000",  # microseconds
}
_TIMEOUT, _LONGEST_PAUSE = 10.0, 15.0  # seconds without data; between two tries to connect
_SEGMENT, _CLOCK_JUMP = 2, 10  # seconds
_WAITING_BYTES, _MOST_WAITING = 120_000_000, 150  # of frames; beyond these the oldest are dropped
_TICK, _HIGHEST_RATE = Fraction(1, 90_000), Fraction(120)


class CameraReader:
    """The `Reader` of a camera, for one pass. A break in the connection is only a gap in time."""

    def __init__(self, address: str, folder: Path) -> None:
        self._address, self.name, self._folder = address, without_secrets(address), folder
        self.pieces: list[Piece] = []  # whole ones
        self.warnings: list[str] = []
        self.pixel_size: float | None = None
        self.is_single, self.dropped, self.breaks = False, 0, 0
        self.has_ended, self._stop, self._ready = (threading.Event() for _ in range(3))
        self._failure: BaseException | None = None
        self._segment: OutputContainer | None = None
        self._open = Piece(folder, Fraction(0), Fraction(0))
        self._count, self._latest = 0, Fraction(0)
        threading.Thread(target=self._run, name="rpca-video-camera", daemon=True).start()
        try:
            while not self._ready.wait(0.1):
                if self.has_ended.is_set():
                    raise self._failure or InputError(f"{self.name} sent no picture")
        except BaseException:
            self._stop.set()
            raise

    def expected_indices(self, selection: Selection) -> range:
        return range(0)

    def entry_points(self, wanted: list[int]) -> list[int]:
        return []

    def frames(self, selection: Selection, warnings: list[str]) -> Generator[Frame, None, None]:
        while not (self.has_ended.is_set() and self._waiting.empty()):
            with suppress(Empty):  # on Windows, Ctrl-C is heard only between waits
                frame = self._waiting.get(timeout=0.1)
                if selection.is_after(frame.index, frame.time):
                    return
                if not selection.is_before(frame.index, frame.time):
                    yield frame
        if self._failure:
            raise self._failure

    def close(self) -> None:
        """Finishes the last piece."""
        self._stop.set()
        self.has_ended.wait(_TIMEOUT + 1)

    def holds(self, moment: Fraction) -> bool:
        """Whether the pieces reach this time."""
        return any((piece.ends or 0) >= moment for piece in self.pieces[-1:])

    def forget_before(self, moment: Fraction) -> None:
        while self.pieces and (self.pieces[0].ends or 0) < moment:
            self.pieces.pop(0).path.unlink(missing_ok=True)

    def _run(self) -> None:
        pause, began = 0.0, time.monotonic()
        is_rtsp = self._address.lower().startswith("rtsp")
        options = _OPTIONS | ({"rtsp_transport": "tcp"} if is_rtsp else {})
        try:
            while not self._stop.wait(pause):
                count, cause = self._count, "it ended"
                try:
                    with av.open(
                        self._address, container_options=options, timeout=_TIMEOUT
                    ) as container:
                        gone = Fraction(round(time.monotonic() - began, 3)).limit_denominator(1000)
                        self._receive(
                            container,
                            max(gone, self._latest + 1 / self.timing.rate)
                            if count
                            else Fraction(0),
                        )
                        if self._is_file:
                            return
                except (av.FFmpegError, OSError) as error:
                    cause = without_secrets(cause_of(error))
                finally:
                    self._end_segment(self._latest + _TICK)
                if not self._count:
                    raise InputError(f"cannot read {self.name}: {cause}")
                if self._count > count and not self._stop.is_set():
                    self.breaks += 1
                    _log.warning("the connection to %s broke (%s); trying again", self.name, cause)
                pause = 0.3 if self._count > count else min(2 * pause, _LONGEST_PAUSE)
        except BaseException as error:
            self._failure = error
        finally:
            self.has_ended.set()

    def _receive(self, container: InputContainer, begins: Fraction) -> None:
        video, arrived = main_stream(container, self.name), time.monotonic()
        sound = [each for each in container.streams.audio[:1] if each.codec_context is not None]
        self._is_file = bool(container.duration) and container.format.name not in ("rtsp", "hls")
        # Pictures in a row have no times, so they get those of their arrival.
        by_arrival, shift = container.format.name.endswith(("jpeg", "_pipe")), None
        own = Fraction(0)
        for packet in demux(container, video, *sound):  # type: ignore[arg-type]
            is_video, tick = packet.stream_index == video.index, fraction(packet.time_base)
            if self._stop.is_set():
                return
            if shift is None and not (is_video and packet.is_keyframe):
                continue
            if by_arrival:  # those that were held up come in a burst
                now = round((time.monotonic() - arrived) / _TICK) * _TICK
                own = max(now, own + 1 / _HIGHEST_RATE)
            else:
                own = (packet.pts or 0) * (tick or _TICK)
            if shift is None or (is_video and abs(own + shift - self._latest) > _CLOCK_JUMP):
                shift = (begins if shift is None else self._latest + 1 / self.timing.rate) - own
            packet.pts, packet.time_base = round((own + shift) / _TICK), _TICK
            if is_video:
                self._latest = max(self._latest, packet.pts * _TICK)
                with suppress(av.InvalidDataError):
                    for frame in packet.decode():
                        self._offer(frame, video)
            self._store(packet, [video, *sound], is_video)

    def _offer(self, picture: Any, video: av.VideoStream) -> None:
        if not self._count:
            self._unpacker = Unpacker(self.name, picture, lambda _: [picture])
            self.layout = self._unpacker.layout
            rate = fraction(video.average_rate) or fraction(video.guessed_rate) or Fraction(25)
            self.timing = Timing(min(rate, _HIGHEST_RATE), _TICK)
            room = min(_MOST_WAITING, max(4, _WAITING_BYTES // self.layout.frame_bytes))
            self._waiting: Queue[Frame] = Queue(room)
            self._ready.set()
        pixels, _ = self._unpacker.unpack(picture, self._count)
        frame, self._count = Frame(pixels, self._count, (picture.pts or 0) * _TICK), self._count + 1
        while not self._stop.is_set():
            try:
                return self._waiting.put(frame, block=self._is_file, timeout=0.1)
            except Full:
                if not self._is_file:
                    with suppress(Empty):
                        self._waiting.get_nowait()
                        self.dropped += 1
        return None

    def _store(self, packet: "av.Packet[Any]", streams: list[Any], is_video: bool) -> None:
        moment = (packet.pts or 0) * _TICK
        if (
            is_video
            and packet.is_keyframe
            and (not self._segment or moment >= self._open.begins + _SEGMENT)
        ):
            self._end_segment(moment)
            self._open = Piece(self._folder / f"{packet.pts}.nut", moment, moment)
            with writing(self._open.path):
                self._segment = av.open(str(self._open.path.absolute()), "w", format="nut")
                self._copies = [
                    self._segment.add_stream_from_template(s, opaque=True) for s in streams
                ]
                self._copies[0].time_base, self._stored = _TICK, [-1, -1]
        if self._segment and moment >= 0:
            # Only the order counts; the muxer must not shift the times to make room for it.
            number = int(not is_video)
            packet.dts = self._stored[number] = (
                self._stored[0] + 1 if is_video else max(packet.pts or 0, self._stored[1] + 1)
            )
            packet.pts, packet.stream = max(packet.pts or 0, packet.dts), self._copies[number]
            try:
                self._segment.mux(packet)
            except OSError as error:
                raise OutputError(f"cannot write {self._open.path}: {cause_of(error)}") from None

    def _end_segment(self, moment: Fraction) -> None:
        if self._segment:
            segment, self._segment = self._segment, None
            with writing(self._open.path):
                segment.close()
            self.pieces.append(replace(self._open, ends=moment))
