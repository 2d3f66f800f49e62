"""Clips that were written in parts, as one. Nothing is encoded again."""

import shutil
from collections.abc import Sequence
from contextlib import closing
from fractions import Fraction
from pathlib import Path

import av
import numpy as np

from rpca_video.media.failures import writing
from rpca_video.media.frames import Timing
from rpca_video.media.writers.sound import Sound
from rpca_video.media.writers.timecodes import later_timecode
from rpca_video.media.writers.video import open_container


def join_clip(
    parts: Sequence[Path], times: Sequence[Fraction], target: Path, timing: Timing
) -> None:
    """`times` are those of the parts' first frames in the input. The parts stay as they are."""
    with writing(target):
        if parts[0].is_dir():
            target.mkdir()
            frames = (frame for part in parts for frame in sorted(part.glob("[0-9]*")))
            for number, frame in enumerate(frames, 1):
                shutil.copyfile(frame, target / f"{number:06}{frame.suffix}")
        elif target.suffix == ".npy":
            _join_arrays(parts, target)
        else:
            _join_videos(parts, times, target, timing)


def _join_arrays(parts: Sequence[Path], target: Path) -> None:
    npy, shapes = np.lib.format, []
    for part in parts:
        with part.open("rb") as file:
            npy.read_magic(file)
            shape, _, dtype = npy.read_array_header_1_0(file)
            shapes.append((shape[0], file.tell()))
    whole = sum(count for count, _ in shapes), *shape[1:]
    with target.open("wb") as joined:
        npy.write_array_header_1_0(
            joined, {"descr": dtype.str, "fortran_order": False, "shape": whole}
        )
        for part, (_, offset) in zip(parts, shapes, strict=True):
            with part.open("rb") as file:
                file.seek(offset)
                shutil.copyfileobj(file, joined)


def _join_videos(
    parts: Sequence[Path], times: Sequence[Fraction], target: Path, timing: Timing
) -> None:
    with open_container(target, timing) as joined:
        with av.open(str(parts[0])) as first:
            stream = joined.add_stream_from_template(first.streams.video[0])
            stream.time_base = first.streams.video[0].time_base
        if code := timing.timecode and later_timecode(timing.timecode, times[0], timing.rate):
            joined.metadata["timecode"] = code
        with closing(Sound(joined, timing.sound, times[0])) as sound:
            latest = Fraction(-1)
            for part, time in zip(parts, times, strict=True):
                with av.open(str(part)) as own:
                    for packet in own.demux(own.streams.video[0]):
                        if packet.pts is None or not (tick := packet.time_base):
                            continue
                        shift, dts = round((time - times[0]) / tick), packet.dts
                        dts = packet.pts if dts is None else dts
                        packet.dts = max(dts + shift, round(latest / tick) + 1) if shift else dts
                        packet.pts, packet.stream = max(packet.pts + shift, packet.dts), stream
                        latest, end = (
                            packet.dts * tick,
                            (packet.pts + (packet.duration or 0)) * tick,
                        )
                        joined.mux(packet)
                        sound.until(latest)
            sound.until(end)
