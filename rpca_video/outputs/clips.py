"""The outputs that have a picture for each frame of the input, and how each picture is drawn."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import cv2
import numpy as np

from rpca_video.arrays import Array
from rpca_video.media.convert import black_pixel, flatten, to_rgb
from rpca_video.media.frames import Frame, Layout, Timing
from rpca_video.media.writers.encodings import Kind
from rpca_video.media.writers.opening import open_writer
from rpca_video.objects.finding import ObjectFrame
from rpca_video.outputs.matting import matte
from rpca_video.outputs.sink import Setting, Sink
from rpca_video.pixels.foreground import foreground

_WITH_SOUND = ("foreground", "cutout", "overlay")
_BYTE = np.dtype(np.uint8)
_LINES_PER_SIDE = 400  # an outline is a pixel wide up to a short side of about 600


@dataclass(frozen=True)
class _Clip:
    layout: Layout  # of the pictures that are written
    pixels: Callable[[ObjectFrame], Array]
    kind: Kind = "picture"
    alpha: Callable[[ObjectFrame], Array | None] = lambda _: None  # asked after `pixels`


class ClipSink(Sink):
    def __init__(self, name: str, setting: Setting) -> None:
        self._clip = clip = _CLIPS[name](setting.layout)
        timing = timing_for(name, setting.timing)
        self._writer = open_writer(
            setting.folder, name, setting.options.format, clip.layout, timing,
            kind=clip.kind, threads=setting.threads,
        )  # fmt: skip

    def add(self, split: ObjectFrame) -> None:
        picture = Frame(self._clip.pixels(split), split.frame.index, split.frame.time)
        self._writer.write(picture, self._clip.alpha(split))

    def close(self) -> None:
        self._writer.close()
        self.warnings = self._writer.warnings

    def abort(self) -> None:
        self._writer.abort()


def timing_for(name: str, timing: Timing) -> Timing:
    return timing if name in _WITH_SOUND else replace(timing, sound=(), timecode=None)


def _background(layout: Layout) -> _Clip:
    return _Clip(layout, lambda split: split.background, "background")


def _foreground(layout: Layout) -> _Clip:
    on_black = partial(foreground, layout, np.array(black_pixel(layout), layout.dtype))
    pixels = _one_blank(lambda split: on_black(split.frame.pixels, split.mask))
    return _Clip(layout, pixels, "foreground")


def _mask(layout: Layout) -> _Clip:
    grey = Layout(layout.width, layout.height, "gray", _BYTE)
    return _Clip(grey, _one_blank(lambda split: split.mask.ravel()), "mask")


def _one_blank(draw: Callable[[ObjectFrame], Array]) -> Callable[[ObjectFrame], Array]:
    """Frames with an empty mask share one picture, which the writer then prepares only once."""
    blank: list[Array] = []

    def drawn(split: ObjectFrame) -> Array:
        if cv2.hasNonZero(split.mask):
            return draw(split)
        if not blank:
            blank.append(draw(split))
        return blank[0]

    return drawn


def _residual(layout: Layout) -> _Clip:
    """Input minus background, signed, in the input's own units."""

    def difference(split: ObjectFrame) -> Array:
        frame, background = to_rgb(layout, split.frame.pixels), to_rgb(layout, split.background)
        return _planar(np.subtract(frame, background, dtype=np.float32))

    span = layout.white - layout.black
    model: Literal["gray", "rgb"] = "gray" if layout.model == "gray" else "rgb"
    signed = Layout(layout.width, layout.height, model, np.dtype(np.float32), -span, span)
    if layout.shown:
        band = layout.shown[1] - layout.shown[0]
        signed = replace(signed, shown=(-band, band))
    return _Clip(signed, difference)


def _cutout(layout: Layout) -> _Clip:
    alphas: list[Array] = []

    def colours(split: ObjectFrame) -> Array:
        frame, ground = to_rgb(layout, split.frame.pixels), to_rgb(layout, split.background)
        own, alpha = matte(
            frame, ground, split.mask, layout.white - layout.black, _line_width(layout)
        )
        alphas.append(alpha)
        return _planar(own)

    as_rgb = replace(layout, model="rgb", chroma_step=(1, 1), from_yuv=True)
    return _Clip(
        as_rgb if layout.model == "yuv" else layout, colours, "cutout", lambda _: alphas.pop()
    )


_CLIPS = {
    "background": _background,
    "foreground": _foreground,
    "mask": _mask,
    "residual": _residual,
    "cutout": _cutout,
}


def _line_width(layout: Layout) -> int:
    return max(1, round(min(layout.width, layout.height) / _LINES_PER_SIDE))


def _planar(picture: Array) -> Array:
    return flatten(list(cv2.split(picture)))
