"""A frame beside its background, in one form for every colour model and at their own depth."""

from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from rpca_video.arrays import Array
from rpca_video.core.compiled import lean_kernel
from rpca_video.media.frames import Layout

TILE = 4  # pixels
LAGS = (1, 4)  # frames


@dataclass(frozen=True)
class Planes:
    """A picture, padded to whole tiles."""

    luma: Array
    chroma: Array  # Cb and Cr, a value per block; no planes if the picture is grey

    @classmethod
    def of(cls, pixels: Array, layout: Layout) -> "Planes":
        height, width = layout.height, layout.width
        luma, rest = pixels[: height * width].reshape(height, width), pixels[height * width :]
        shape = (height + -height % TILE, width + -width % TILE)
        blocks = (shape[0] // 2, shape[1] // 2)
        if layout.model == "rgb":
            planes = cls(np.empty(shape, np.float32), np.empty((2, *blocks), np.float32))
            _from_rgb(_padded(pixels.reshape(3, height, width), shape), planes.luma, planes.chroma)
            return planes
        if layout.model == "gray":
            return cls(_padded(luma, shape), rest.reshape(0, *blocks))
        chroma = rest.reshape(2, *layout.plane_shapes[1])
        if layout.chroma_step != (2, 2):
            size = (-(-width // 2), -(-height // 2))
            chroma = np.stack([cv2.resize(plane, size) for plane in chroma])
        return cls(_padded(luma, shape), _padded(chroma, blocks))


@dataclass(frozen=True)
class Residual:
    """How a frame differs from its background, as float32."""

    luma: Array  # the mean of each block
    chroma: Array  # the size of each block's change of colour; empty if the frame is grey
    wide: Array  # at each tile, the mean of `luma` over 3 × 3 tiles


@dataclass(frozen=True)
class Comparison:
    layout: Layout
    frame: Planes
    background: Planes
    unknown: Array | None  # (height, width) flags
    past: tuple[Planes, ...] = ()  # the frames that came `LAGS` before, if the camera is fixed

    @classmethod
    def of(
        cls, layout: Layout, pixels: Array, background: Array, unknown: Array | None = None
    ) -> "Comparison":
        """From flat arrays. Entries that are `unknown` go with their known neighbours."""
        if unknown is not None:
            pixels = _filled(layout, pixels, background, unknown)
            unknown = layout.planes(unknown)[0]
        return cls(layout, Planes.of(pixels, layout), Planes.of(background, layout), unknown)

    @property
    def neutral(self) -> int:
        """The chroma of grey."""
        return 128 if self.layout.model == "yuv" else 0

    @cached_property
    def residual(self) -> Residual:
        frame, behind = self.frame, self.background
        height, width = frame.chroma.shape[1:]
        luma = np.empty((height, width), np.float32)
        chroma = np.empty((height if len(frame.chroma) else 0, width), np.float32)
        _subtract(frame.luma, behind.luma, frame.chroma, behind.chroma, luma, chroma)
        tiles = cv2.resize(luma, (width // 2, height // 2), interpolation=cv2.INTER_AREA)
        return Residual(luma, chroma, cv2.sepFilter2D(tiles, -1, _THIRDS, _THIRDS))


_THIRDS = np.full(3, 1 / 3, np.float32)


def _padded(planes: Array, shape: tuple[int, int]) -> Array:
    if planes.shape[-2:] == shape:
        return planes
    margins = [(0, to - now) for now, to in zip(planes.shape[-2:], shape, strict=True)]
    return np.pad(planes, [(0, 0)] * (planes.ndim - 2) + margins, "edge")


def _filled(layout: Layout, pixels: Array, background: Array, unknown: Array) -> Array:
    change = np.where(unknown, background, pixels).astype(np.float32) - background
    for plane, holes in zip(layout.planes(change), layout.planes(unknown), strict=True):
        known = (~holes).astype(np.float32)
        total, share = (cv2.GaussianBlur(each, (9, 9), 1) for each in (plane, known))
        np.copyto(plane, total / np.maximum(share, np.float32(1e-4)), where=holes)
    filled = background + change
    if layout.dtype.kind == "u":
        filled = np.rint(filled).clip(0, np.iinfo(layout.dtype).max)
    return np.asarray(filled, layout.dtype)


@lean_kernel
def _from_rgb(rgb: Array, luma: Array, chroma: Array) -> None:
    for y in range(len(luma)):
        red, green, blue, row = rgb[0, y], rgb[1, y], rgb[2, y], luma[y]
        for x in range(len(row)):
            row[x] = (
                np.float32(0.299) * np.float32(red[x])
                + np.float32(0.587) * np.float32(green[x])
                + np.float32(0.114) * np.float32(blue[x])
            )
        if y % 2 == 0:
            continue
        for plane, (colour, scale) in enumerate(((2, 0.564), (0, 0.713))):
            upper, lower, above = rgb[colour, y - 1], rgb[colour, y], luma[y - 1]
            target, quarter = chroma[plane, y // 2], np.float32(scale / 4)
            for x in range(len(target)):
                left = np.float32(upper[2 * x]) + np.float32(lower[2 * x])
                right = np.float32(upper[2 * x + 1]) + np.float32(lower[2 * x + 1])
                grey = above[2 * x] + above[2 * x + 1] + row[2 * x] + row[2 * x + 1]
                target[x] = quarter * (left + right - grey)


@lean_kernel
def _subtract(
    frame: Array, behind: Array, colours: Array, colours_behind: Array, luma: Array, chroma: Array
) -> None:
    for y in range(len(luma)):
        top, bottom, row = frame[2 * y], frame[2 * y + 1], luma[y]
        old_top, old_bottom = behind[2 * y], behind[2 * y + 1]
        for x in range(len(row)):
            row[x] = np.float32(0.25) * (
                (np.float32(top[2 * x]) - np.float32(old_top[2 * x]))
                + (np.float32(top[2 * x + 1]) - np.float32(old_top[2 * x + 1]))
                + (np.float32(bottom[2 * x]) - np.float32(old_bottom[2 * x]))
                + (np.float32(bottom[2 * x + 1]) - np.float32(old_bottom[2 * x + 1]))
            )
    for y in range(len(chroma)):
        blue, red, row = colours[0, y], colours[1, y], chroma[y]
        old_blue, old_red = colours_behind[0, y], colours_behind[1, y]
        for x in range(len(row)):
            bluer = np.float32(blue[x]) - np.float32(old_blue[x])
            redder = np.float32(red[x]) - np.float32(old_red[x])
            row[x] = np.sqrt(bluer * bluer + redder * redder)
