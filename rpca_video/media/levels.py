"""Which values of deep data are black and white. Files do not say, so a few frames are probed."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import cv2
import numpy as np

from rpca_video.arrays import Array
from rpca_video.media.contrast import find_band, smoothed_sample
from rpca_video.media.frames import Layout

_INTEGER_WHITES = (255, 1023, 4095, 16383, 65535)
_OVERSHOOT = 0.15  # noise and ringing take unclipped floats a little beyond their nominal range
_MARGIN = 0.25  # of the probed span, on each side, for objects that the probe missed
_MOST_NOISE = 4 / 255  # stretching stops where noise reaches this fraction of the range
# A range is kept unless stretching gains this much. Grey data is seldom a photograph.
_LEAST_GAIN = {"gray": 2, "rgb": 4}
_SAMPLES_PER_FRAME = 20_000


def probe_count(pixels_per_frame: int) -> int:
    """How many frames to probe: fewer when they are large."""
    return max(3, min(16, 32_000_000 // pixels_per_frame))


def with_levels(
    layout: Layout, frames: Iterable[list[Array]], declared_white: int | None = None
) -> Layout:
    """The layout with `black`, `white` and `shown` set, from frames given as lists of planes."""
    ranges, raw, smoothed = [], [], []
    probed = list(frames)
    dead = dead_pixels([planes[len(planes) // 2] for planes in probed])
    for planes in probed:
        if dead is not None:
            usual = [np.median(plane[~dead]).astype(plane.dtype) for plane in planes]
            planes = [np.where(dead, *pair) for pair in zip(usual, planes, strict=True)]
        ranges += [found for plane in planes if (found := _range_without_outliers(plane))]
        plane = planes[len(planes) // 2]
        raw.append(plane.ravel()[:: plane.size // _SAMPLES_PER_FRAME | 1].astype(np.float64))
        if len(planes) == len(layout.plane_shapes):
            smoothed.append(np.concatenate([smoothed_sample(plane) for plane in planes]))
    if not ranges:
        return replace(layout, black=0.0, white=float(declared_white or 1))
    low, high = min(low for low, _ in ranges), max(high for _, high in ranges)
    values = np.stack(raw)
    black, white = _whole_range(low, high, values, layout, declared_white)
    layout = replace(layout, black=black, white=white)
    is_nominal = black == 0 and white in (1, declared_white, *_INTEGER_WHITES)
    # Counts that happen to stay below 256 are no picture that was made for a screen.
    is_dim = layout.dtype.kind == "u" and white == 255
    if not smoothed or (is_nominal and not is_dim and _has_8_bits(values, white)):
        return layout
    band = find_band(np.stack(smoothed), _noise(values))
    least_gain = _LEAST_GAIN[layout.model] if is_nominal else 1
    if band is None or (band[1] - band[0]) * least_gain > white - black:
        return layout
    shown = max(band[0], black), min(band[1], white)
    return replace(layout, shown=shown) if shown[0] < shown[1] else layout


def dead_pixels(planes: Sequence[Array]) -> Array | None:
    """Flags for what never changes and lies far outside the data: fill values, borders, gaps."""
    if len(planes) < 3 or planes[0].dtype == np.uint8 or len({p.shape for p in planes}) > 1:
        return None
    still = np.logical_and.reduce([plane == planes[0] for plane in planes[1:]])
    if not 0 < still.mean() < 0.9:
        return None
    live = np.concatenate([plane[~still][:: plane.size // 5000 + 1] for plane in planes])
    if not len(live := live[np.isfinite(live)].astype(np.float64)):
        return None
    # A drawing keeps still too, but then no noise is left in the pixels that change.
    noisy = np.mean(planes[0][~still] != planes[1][~still]) > 0.5
    low, high = np.quantile(live, (0.001, 0.999))
    dead = still & ((planes[0] < low - 2 * (high - low)) | (planes[0] > high + 2 * (high - low)))
    return np.asarray(dead) if noisy and dead.any() else None


def relevelled(layout: Layout, frames: Sequence[Array], keep_if_near: bool = False) -> Layout:
    """With the levels of these flat frames: a stream's first frames say little about its last."""
    if layout.dtype == np.uint8 or layout.bits:
        return layout
    probes = frames[:: -(-len(frames) // probe_count(layout.width * layout.height))]
    found = with_levels(replace(layout, shown=None), map(layout.planes, probes))
    shared = min(found.white, layout.white) - max(found.black, layout.black)
    is_near = 3 * shared > max(found.white - found.black, layout.white - layout.black)
    return layout if keep_if_near and is_near else found


def _whole_range(
    low: float, high: float, values: Array, layout: Layout, declared_white: int | None
) -> tuple[float, float]:
    """Black and white, with room for all the data.

    The nominal range of the data's bit depth, so that one scene gets the same contrast however
    it is stored; or, for clean data in a narrow band such as a thermal camera's, that band.
    """
    dtype, gain = layout.dtype, _LEAST_GAIN[layout.model]
    white = declared_white or _nominal_white(low, high, values, dtype)
    width = max((high - low) * (1 + 2 * _MARGIN), _noise(values) / _MOST_NOISE)
    if white and (width * gain >= white or width == 0 or _has_8_bits(values, white)):
        return 0.0, float(white)
    width = width or abs(high) or 1.0
    black = (low + high - width) / 2
    if low >= 0:
        black = max(black, 0.0)
    if dtype.kind == "u":
        return float(round(black)), float(min(round(black + width) + 1, 65535))
    return black, black + width


def _range_without_outliers(plane: Array) -> tuple[float, float] | None:
    """The plane's extremes without hot and dead pixels, or None if all of it is missing."""
    if plane.dtype.kind == "f" and (missing := np.isnan(plane)).any():
        if missing.mean() > 0.2:  # too sparse for a median of neighbours
            known = plane[~missing]
            return (float(known.min()), float(known.max())) if known.size else None
        plane = np.where(missing, np.nanmedian(plane), plane)
    smooth = cv2.medianBlur(np.ascontiguousarray(plane), 3)
    return float(smooth.min()), float(smooth.max())


def _nominal_white(low: float, high: float, values: Array, dtype: np.dtype[Any]) -> int | None:
    if dtype.kind == "u":
        # Dark 8-bit pictures that were widened to 16 bits would pass for 12 or 14.
        if _has_8_bits(values, 65535) or not (values % 256).any():
            return 65535
        return next(white for white in _INTEGER_WHITES if high <= white)
    for white in (1, *_INTEGER_WHITES):
        if -_OVERSHOOT * white <= low and high <= (1 + _OVERSHOOT) * white:
            return white
    return None


def _has_8_bits(values: Array, white: float) -> bool:
    """Whether the values are 8-bit levels, rescaled; stretching them would reveal nothing."""
    levels = values[np.isfinite(values)] * (255 / white)
    # The first test keeps out values so small that they all round to zero.
    return bool(levels.max(initial=0) > 0.5 and np.abs(levels - np.rint(levels)).max() < 1e-3)


def _noise(values: Array) -> float:
    """The standard deviation of a still pixel, from the same pixels in several frames."""
    changes = np.abs(np.diff(values, axis=0))
    changes = changes[np.isfinite(changes)]
    # The median of |a - b| for two normal samples is 0.954 of their deviation.
    return float(np.median(changes)) / 0.954 if changes.size else 0.0
