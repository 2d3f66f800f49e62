"""Any video that FFmpeg decodes, read as a clip."""

from collections.abc import Generator, Iterator
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from itertools import islice
from pathlib import Path

import av
import numpy as np
from av.container import InputContainer
from av.video.frame import VideoFrame
from av.video.stream import VideoStream

from rpca_video.arrays import Array
from rpca_video.errors import InputError
from rpca_video.media import av_frames
from rpca_video.media.containers import declared_end, fraction, open_video, survey
from rpca_video.media.convert import conform, flatten
from rpca_video.media.decoding import decode
from rpca_video.media.frames import Frame, Layout, Timing
from rpca_video.media.levels import find_levels, probe_count
from rpca_video.media.limits import check_frame_size
from rpca_video.media.orientation import Orientation
from rpca_video.media.pictures import without_infinities
from rpca_video.media.reader import Selection, list_frames
from rpca_video.media.timeline import Timeline

_END_TOLERANCE = 2.5  # frames by which an intact video may stop short of its declared end


class VideoReader:
    """The `Reader` of a video file. The first frame sets the layout, and the others follow it."""

    def __init__(self, path: Path, name: str, fps: float | None) -> None:
        self._path, self._name = path, name
        self.warnings: list[str] = []
        with open_video(path, name) as (container, stream):
            self._survey = survey(container, stream)
        with open_video(path, name) as (container, stream):
            opening = [frame for frame, _ in islice(decode(container, stream), 2) if frame]
            if not opening:
                raise InputError(f"{name} is damaged or empty: no frame of it can be decoded")
            self.is_single = len(opening) == 1
            self._orientation = _orientation_of(opening[0])
            self._first_kind = _kind_of(opening[0])
            self.layout = self._layout_of(opening[0])
            self.timing = self._timing_of(stream, fps)
            if self.layout.dtype != np.uint8:
                self._find_levels(container, stream, opening[0])

    def expected_frames(self, selection: Selection) -> int:
        rate = self._survey.mean_rate if self._survey.timed else self.timing.rate
        return len(selection.indices(self._survey.count, rate))

    def frames(self, selection: Selection, warnings: list[str]) -> Generator[Frame, None, None]:
        time_base = self.timing.time_base
        numerator, denominator = time_base.as_integer_ratio()
        with open_video(self._path, self._name) as (container, stream):
            timeline = self._timeline(container, stream)
            converted, pixels = None, np.empty(0)
            first, changed = None, None
            for picture, index, tick, stand_in in timeline.place(decode(container, stream)):
                time = Fraction(tick * numerator, denominator)
                if selection.is_after(index, time):
                    break
                if selection.is_before(index, time):
                    continue
                first = index if first is None else first
                if picture is not converted:
                    converted, pixels = picture, self._pixels(picture)
                    changed = changed or self._describe_change(picture, index)
                yield Frame(pixels, index, time, stand_in)
                last = index
            else:
                warnings += self._describe_early_end(stream, timeline)
        if first is not None:
            warnings += self._describe_damage(timeline, range(first, last + 1))
        warnings += [changed] if changed else []

    def _timing_of(self, stream: VideoStream, fps: float | None) -> Timing:
        shape = fraction(stream.sample_aspect_ratio) or Fraction(1)
        shape = 1 / shape if self._orientation.transposed else shape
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

    def _layout_of(self, frame: VideoFrame) -> Layout:
        check_frame_size(self._name, frame.width, frame.height)
        format = frame.format
        width, height = self._orientation.upright_pair(frame.width, frame.height)
        dtype = av_frames.sample_type(format)
        if dtype == np.uint8 and av_frames.has_colour(format) and not _is_rgb(frame):
            step = self._orientation.upright_pair(*_chroma_step(frame))
            return Layout(
                width, height, "yuv", dtype, chroma_step=step, tags=av_frames.tags_of(frame)
            )
        bits = format.components[0].bits
        if not av_frames.is_planar_grey_or_rgb(format):
            bits = 8 * dtype.itemsize
        white = 1.0 if dtype == np.float32 else float((1 << bits) - 1)
        return Layout(
            width, height, "rgb" if av_frames.has_colour(format) else "gray", dtype, 0.0, white
        )

    def _upright_planes(self, frame: VideoFrame, layout: Layout) -> list[Array]:
        if layout.model == "yuv":
            if not frame.format.name.startswith("yuv") or _chroma_step(frame) != _stored_step(
                frame
            ):
                frame = av_frames.reformat(frame, av_frames.YUV_FORMATS[_chroma_step(frame)])
            planes = av_frames.plane_views(frame)[:3]
        else:
            planes = av_frames.grey_or_rgb_planes(frame)
        return [self._orientation.upright(without_infinities(plane)) for plane in planes]

    def _pixels(self, frame: VideoFrame) -> Array:
        if _kind_of(frame) == self._first_kind:
            return flatten(self._upright_planes(frame, self.layout))
        layout = self._layout_of(frame)
        if frame.format.name == self._first_kind[0]:
            layout = replace(layout, black=self.layout.black, white=self.layout.white)
        return conform(flatten(self._upright_planes(frame, layout)), layout, self.layout)

    def _find_levels(
        self, container: InputContainer, stream: VideoStream, first: VideoFrame
    ) -> None:
        """Grey and RGB may hold a sensor's raw counts. YUV is made to be shown as it is."""
        layout = self.layout
        if layout.model == "rgb" and not _is_rgb(first):
            return
        frames = _spread_frames(container, stream, first, probe_count(layout.size))
        probes = (
            self._upright_planes(f, layout) for f in frames if _kind_of(f) == self._first_kind
        )
        declared = int(layout.white) if 1 < layout.white < 65535 else None
        black, white = find_levels(probes, layout.dtype, declared)
        self.layout = replace(layout, black=black, white=white)

    def _describe_change(self, frame: VideoFrame, index: int) -> str | None:
        _, width, height, _ = self._first_kind
        if (frame.width, frame.height) != (width, height):
            return (
                f"{self._name} changes size from {width}x{height} to {frame.width}x{frame.height} "
                f"at frame {index + 1}; all frames are scaled to the first size"
            )
        if self.layout.model == "gray" and av_frames.has_colour(frame.format):
            return (
                f"{self._name} turns from grey to colour at frame {index + 1}; it is read as grey"
            )
        return None

    def _describe_early_end(self, stream: VideoStream, timeline: Timeline) -> list[str]:
        end = declared_end(stream) if self._survey.timed else None
        missing = float(end or 0) - timeline.last_stamp * self.timing.time_base
        if end is None or missing * self.timing.rate <= _END_TOLERANCE:
            return []
        return [
            f"{self._name} is cut short: its last {missing:.2f} s "
            f"(about {round(missing * self.timing.rate)} frames) are missing or cannot be read"
        ]

    def _describe_damage(self, timeline: Timeline, selected: range) -> list[str]:
        findings = []
        if lost := [index for index in timeline.lost if index in selected]:
            findings.append(
                f"{list_frames(lost)} cannot be read; a neighbouring frame is repeated instead"
            )
        if flawed := [index for index in timeline.flawed if index in selected]:
            findings.append(f"pictures near {list_frames(flawed)} may be corrupt")
        return [f"{self._name} is damaged: {'; '.join(findings)}"] if findings else []


def _kind_of(frame: VideoFrame) -> tuple[str, int, int, bool]:
    return frame.format.name, frame.width, frame.height, av_frames.is_full_range(frame)


def _is_rgb(frame: VideoFrame) -> bool:
    return frame.format.is_rgb or frame.format.has_palette


def _stored_step(frame: VideoFrame) -> tuple[int, int]:
    return 16 // frame.format.chroma_width(16), 16 // frame.format.chroma_height(16)


def _chroma_step(frame: VideoFrame) -> tuple[int, int]:
    """DV's 4:1:1 and the like are widened: not all of them have a turned counterpart."""
    across, down = _stored_step(frame)
    return min(across, 2), min(down, 2)


def _orientation_of(frame: VideoFrame) -> Orientation:
    matrix = frame.side_data.get("DISPLAYMATRIX")
    if matrix is None:
        return Orientation()
    return Orientation.from_display_matrix(np.frombuffer(bytes(matrix), np.int32))


def _spread_frames(
    container: InputContainer, stream: VideoStream, first: VideoFrame, count: int
) -> Iterator[VideoFrame]:
    """Up to `count` frames from all over the video, or from its start if it cannot seek."""
    yield first
    start, end = stream.start_time or 0, declared_end(stream)
    time_base = fraction(stream.time_base)
    length = end / time_base - start if end and time_base else 0
    seen = {first.pts}
    for place in range(1, count):
        with suppress(av.FFmpegError):
            if length:
                container.seek(start + int(length * place / count), stream=stream)
            frame = next(container.decode(stream), None)
            if frame and (frame.pts is None or frame.pts not in seen):
                seen.add(frame.pts)
                yield frame
