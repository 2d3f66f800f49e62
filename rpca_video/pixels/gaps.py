"""Missing pixels: NaN in a frame, or white in the user's picture of them."""

from dataclasses import dataclass, replace

import cv2
import numpy as np

from rpca_video.arrays import Array
from rpca_video.media.frames import Frame, Layout
from rpca_video.pixels.sizes import flags_per_entry, resize
from rpca_video.pixels.ycbcr import level_range


@dataclass(frozen=True, slots=True)
class Observation:
    """A frame, and the (height, width) boolean map of its pixels that are declared missing."""

    frame: Frame
    missing: Array | None = None
    pose: Array | None = None  # roughly, if the camera was followed; see `camera.trajectory`
    past: tuple[Frame, ...] = ()  # the frames that came `comparison.LAGS` before, if any did

    def also_missing(self, flags: Array | None) -> "Observation":
        if flags is None:
            return self
        return replace(self, missing=flags if self.missing is None else self.missing | flags)

    def shows_nothing(self) -> bool:
        if self.missing is not None and self.missing.all():
            return True
        pixels = self.frame.pixels
        return pixels.dtype.kind == "f" and bool(np.isnan(pixels[0]) and np.isnan(pixels).all())


def unknown_entries(observation: Observation, layout: Layout) -> Array | None:
    """Flat flags, or None if every entry is known."""
    unknown = None if observation.missing is None else flags_per_entry(observation.missing, layout)
    if layout.dtype.kind == "f":
        invalid = ~np.isfinite(observation.frame.pixels)
        unknown = invalid if unknown is None else unknown | invalid
    return unknown if unknown is not None and unknown.any() else None


def shrink(observation: Observation, layout: Layout, small: Layout) -> tuple[Array, Array | None]:
    """The frame at a smaller size, averaged over what is known, and its unknown entries."""
    unknown = unknown_entries(observation, layout)
    if unknown is None:
        return resize(observation.frame.pixels, layout, small), None
    return shrink_known(observation.frame.pixels, unknown, layout, small)


def shrink_known(
    pixels: Array, unknown: Array, layout: Layout, small: Layout
) -> tuple[Array, Array]:
    total = resize(np.where(unknown, 0, pixels).astype(np.float32), layout, small)
    share = resize((~unknown).astype(np.float32), layout, small)
    mean = total / np.maximum(share, 1e-3) + np.float32(0.5 * (layout.dtype.kind == "u"))
    return mean.astype(layout.dtype), share < 1e-3


def fill_gaps(samples: Array, unknown: Array, layout: Layout) -> None:
    """Puts plausible values into (samples, entries): from other samples, or else neighbours."""
    never = np.asarray(unknown.all(axis=0))
    typical = np.zeros(samples.shape[1], np.float32)
    for entries in np.array_split(np.flatnonzero(~never), 64):
        ordered = np.sort(np.where(unknown[:, entries], np.inf, samples[:, entries]), axis=0)
        middle = np.count_nonzero(~unknown[:, entries], axis=0) // 2
        typical[entries] = ordered[middle, np.arange(len(entries))]
    if never.any():
        black, level = level_range(layout)
        for plane, holes in zip(layout.planes(typical), layout.planes(never), strict=True):
            levels = (plane - np.float32(black)) / np.float32(level)
            painted = cv2.inpaint(levels, holes.view(np.uint8), 3, cv2.INPAINT_NS)
            plane[holes] = painted[holes] * level + black
    np.copyto(samples, typical, casting="unsafe", where=unknown)
