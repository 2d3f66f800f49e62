"""Footage of any size, length and camera, made from a real clip."""

from collections.abc import Iterable
from itertools import cycle, islice
from pathlib import Path

import av
import cv2
import numpy as np

from rpca_video.arrays import Array

_OPTIONS = {"preset": "veryfast", "crf": "20", "bf": "0"}
_MOST_ENCODED = 500


def looped(source: Path, path: Path, width: int, height: int, frames: int) -> Path:
    """Encodes up to 500 frames once, and repeats their packets."""
    pictures = islice(_pictures(source), min(frames, _MOST_ENCODED))
    return written((cv2.resize(each, (width, height)) for each in pictures), path, frames)


def shaken(source: Path, path: Path) -> Path:
    """720 × 480 from the middle, on a mast in the wind: by about 4 pixels and 0.3 degrees."""
    random = np.random.default_rng(0)

    def view(picture: Array) -> Array:
        middle = np.array(picture.shape[1::-1]) / 2
        matrix = cv2.getRotationMatrix2D(middle, random.normal(0, 0.3), 1)
        matrix[:, 2] += (360, 240) - middle + random.normal(0, 4, 2)
        return cv2.warpAffine(picture, matrix, (720, 480), borderMode=cv2.BORDER_REFLECT)

    return written(map(view, _pictures(source)), path)


def panned(source: Path, path: Path, width: int, height: int, frames: int) -> Path:
    """Across two widths of the view."""

    def view(picture: Array, left: int) -> Array:
        wide = cv2.resize(picture[len(picture) // 4 :], (3 * width, height))
        return np.ascontiguousarray(wide[:, left : left + width])

    lefts = np.linspace(0, 2 * width, frames).astype(int)
    return written(map(view, _pictures(source), lefts), path)


def _pictures(source: Path) -> Iterable[Array]:
    with av.open(str(source)) as file:
        yield from (frame.to_ndarray(format="rgb24") for frame in file.decode(video=0))


def written(pictures: Iterable[Array], path: Path, frames: int | None = None) -> Path:
    """At 25 frames a second, and repeated up to `frames`."""
    with av.open(str(path), "w") as file:
        stream, packets = file.add_stream("libx264", 25, options=_OPTIONS), []
        for index, picture in enumerate(pictures):
            if not index:
                stream.codec_context.height, stream.codec_context.width = picture.shape[:2]
            packets += stream.encode(av.VideoFrame.from_ndarray(picture, "rgb24"))
        packets += stream.encode(None)
        for index, original in enumerate(islice(cycle(packets), frames or len(packets))):
            packet = av.Packet(bytes(original))
            packet.stream, packet.time_base = stream, original.time_base
            packet.pts = packet.dts = index
            packet.duration, packet.is_keyframe = 1, original.is_keyframe
            file.mux(packet)
    return path
