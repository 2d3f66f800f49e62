"""How far each part of a scene strays from its background when no object covers it.

All figures are in the footage's own units, so no choice of black and white affects a mask.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import cv2
import numpy as np

from rpca_video.arrays import Array
from rpca_video.core.threads import parallel_map
from rpca_video.mask.looks import Looks
from rpca_video.pixels.comparison import Comparison, Planes, Residual

# The maps of a `Noise`. All but `WIDE_GRAIN` are of the residuals of blocks.
GRAIN = 0  # the deviation of the quietest part of them, which objects and sway hardly reach
RISE, FALL = 1, 2  # what one in twenty exceeds, upwards and downwards: sway, ripples, flicker
WIDE_GRAIN = 3
CHROMA_GRAIN, CHROMA_SWAY = 4, 5

_FEWEST_SAMPLES, _MOST_SAMPLES, _SAMPLED_PIXELS = 24, 96, 20_000_000
_QUANTILES = (0.05, 0.2, 0.35, 0.5, 0.65, 0.8, 0.95)
_SPAN_OF_30_PERCENT = 0.72  # the narrowest of the three that are tried, in normal deviations
_LOOKED_AT = 32  # samples
_BAND = 2_000_000  # values sorted at once
# The least noise: that of rounding, and that of the background's own fit.
_ROUNDING, _PRECISION = 0.25, 5e-4
_DROWNED, _PART = 3, 32  # times the grain, which noise alone gives 1.9; tiles
_VIDEO_BLACK = 16
_UNKNOWN_CONTRAST = 2  # times the clip's; its own frames seldom reach that


@dataclass(frozen=True)
class Noise:
    """The yardsticks of one scene."""

    maps: Array  # (6, rows, columns) float32, a value per tile
    step: float  # between two values that a pixel can have
    black: float  # the luma of no light
    bright: float  # that of the scene's highlights, above `black`
    saturation: float  # the scene's mean chroma, over `bright`
    texture: float  # its mean difference between nearby pixels, over `bright`
    contrast: float  # the size of the clip's strong changes
    breadth: float  # theirs, from 0 for points to 1 for wide areas
    polarity: float  # from -1 if they all darken to 1 if they all brighten
    looks: Looks | None = None  # a saved model of format 1 has none

    def scaled(self, factor: float) -> "Noise":
        if factor == 1:
            return self
        maps = self.maps * np.float32(factor)
        return replace(self, maps=maps, step=self.step * factor, contrast=self.contrast * factor)

    def rearranged(self, tiles: Array) -> "Noise":
        """For a view that shows these tiles, given as flat indices."""
        maps = self.maps.reshape(len(self.maps), -1).take(tiles, axis=1, mode="clip")
        looks = self.looks and replace(
            self.looks, places=self.looks.places.take(tiles, mode="clip")
        )
        return replace(self, maps=maps, looks=looks)

    def facing(self, comparison: Comparison) -> "Noise":
        """For a frame of other footage. Fitted on an empty scene, it knows no strong changes."""
        signed, cubes, fourths = _moments(comparison.residual.luma)
        if fourths <= _UNKNOWN_CONTRAST * self.contrast * cubes:
            return self
        return replace(self, contrast=fourths / cubes, polarity=signed / cubes)


def noise_samples(samples: int, pixels: int) -> int:
    """How many of the samples are measured."""
    return min(samples, max(_FEWEST_SAMPLES, min(_MOST_SAMPLES, _SAMPLED_PIXELS // pixels)))


def measure_noise(
    compare: Callable[[int], Comparison], samples: int, step: float, covered: Array | None = None
) -> Noise:
    """`compare(i)` gives a sample. `covered` is (samples, height, width) flags of any size."""
    middle = compare(samples // 2)
    rows, columns = middle.residual.wide.shape
    count = noise_samples(samples, middle.frame.luma.size)
    chosen = np.linspace(0, samples - 1, count).round().astype(int)
    # A tile's values lie together: four blocks from each sample.
    luma = np.empty((rows, columns, count, 4), np.float32)
    chroma = np.empty_like(luma) if len(middle.frame.chroma) else None
    wide = np.empty((rows, columns, count), np.float32)
    hidden = np.zeros(wide.shape, bool)
    stride = -(-count // _LOOKED_AT)
    planes = 1 + len(middle.frame.chroma)
    residuals, colours = np.empty((2, len(chosen[::stride]), rows, columns, planes), np.float32)

    def gather(slot: int) -> tuple[float, ...]:
        each = compare(int(chosen[slot]))
        luma[:, :, slot], wide[:, :, slot] = _by_tile(each.residual.luma), each.residual.wide
        if chroma is not None:
            chroma[:, :, slot] = _by_tile(each.residual.chroma)
        if covered is not None:
            hidden[:, :, slot] = _share(covered[chosen[slot]], rows, columns) > 0
        if each.unknown is not None:
            hidden[:, :, slot] |= _share(each.unknown, rows, columns) > 0.9
        if slot % stride == 0:
            seen, behind = (_blocks(p, slot // stride) for p in (each.frame, each.background))
            residuals[slot // stride], colours[slot // stride] = seen - behind, seen
            colours[slot // stride, ..., 1:] -= each.neutral
        return *_levels(each), *_changes(each.residual), *_changes(_busiest(each.residual))

    figures = np.array(parallel_map(gather, range(count)))
    darkest, brightest, saturation, texture = np.median(figures[:, :4], axis=0)
    floor = max(_ROUNDING * step, _PRECISION * (brightest - darkest))
    limited = middle.layout.model == "yuv" and not middle.layout.tags.full_range
    black = _VIDEO_BLACK if limited else min(0.0, darkest)
    maps = _maps(luma, chroma, wide, hidden, floor)
    bright = max(brightest - black, 40 * step, 8 * float(np.median(maps[GRAIN])))
    grain, (whole, busiest) = float(np.median(maps[GRAIN])), figures[:, 4:].sum(0).reshape(2, -1)
    # In a large frame, the noise of all the rest can outweigh a small, faint object.
    is_drowned = whole[2] < _DROWNED * grain * whole[1]
    signed, cubes, fourths, wide_fourths = busiest if is_drowned else whole
    contrast = max(fourths / cubes if cubes else 0, 4 * floor)
    breadth = (4 * wide_fourths / fourths) ** 0.25 if fourths else 0
    scene = step, black, bright, saturation / bright, texture / bright
    changes = contrast, breadth, signed / cubes if cubes else 0
    looks = Looks.drawn(residuals, colours, np.moveaxis(hidden[..., ::stride], 2, 0), grain)
    yardsticks: list[Any] = [float(each) for each in (*scene, *changes)]
    return replace(Noise(maps, *yardsticks), looks=looks)


def _blocks(planes: Planes, turn: int) -> Array:
    """(rows, columns, planes): of each tile, the block whose turn it is."""
    y, x, luma = turn >> 1 & 1, turn & 1, planes.luma
    pixels = [luma[2 * y + down :: 4, 2 * x + across :: 4] for down in (0, 1) for across in (0, 1)]
    mean = (pixels[0].astype(np.float32) + pixels[1] + pixels[2] + pixels[3]) / 4
    return np.stack([mean, *planes.chroma[:, y::2, x::2]], axis=2, dtype=np.float32)


def _maps(luma: Array, chroma: Array | None, wide: Array, hidden: Array, floor: float) -> Array:
    seen = np.count_nonzero(~hidden, axis=2).astype(np.float32)
    lowest, *middle, highest = _quantiles(luma, hidden, _QUANTILES)
    grain = np.min(np.subtract(middle[2:], middle[:-2]), axis=0) / _SPAN_OF_30_PERCENT
    wide_grain = 1.48 * _quantiles(np.abs(wide), hidden, (0.5,))[0]
    tints = [np.zeros_like(grain)] * 2 if chroma is None else _quantiles(chroma, hidden, (0.4, 0.9))
    floors = floor * np.array([1, 2, 2, 0.5, 2, 3], np.float32)
    widths = (5, 3, 3, 5, 5, 3)
    raw = (grain, highest, -lowest, wide_grain, *tints)
    return np.stack([_pooled(*each, seen) for each in zip(raw, floors, widths, strict=True)])


def _pooled(values: Array, floor: float, width: int, seen: Array) -> Array:
    """A geometric mean over neighbouring tiles. Those never seen get the scene's usual value."""
    if not seen.any():
        return np.full(values.shape, floor, np.float32)
    logs = np.log(np.hypot(values.clip(0), floor), where=seen > 0, out=np.zeros_like(seen))
    usual, prior = np.median(logs[seen > 0]), np.float32(0.5)
    total, weight = (cv2.GaussianBlur(each, (width, width), 0) for each in (logs * seen, seen))
    return np.asarray(np.exp((total + prior * usual) / (weight + prior)), np.float32)


def _quantiles(values: Array, hidden: Array, fractions: tuple[float, ...]) -> Array:
    """For each fraction a map, from the samples of each tile that are not hidden."""
    rows, columns = hidden.shape[:2]
    result = np.empty((len(fractions), rows, columns), np.float32)
    height = max(1, _BAND // values[0].size)

    def select(top: int) -> None:
        band, unseen = values[top : top + height], hidden[top : top + height]
        band[unseen] = np.finfo(np.float32).max / 4
        ordered = band.reshape(len(band), columns, -1)
        ordered.sort()
        counts = np.count_nonzero(~unseen, axis=2) * (ordered.shape[2] // unseen.shape[2])
        places = (counts[..., None] * np.array(fractions)).astype(np.intp)
        result[:, top : top + height] = np.take_along_axis(ordered, places, 2).transpose(2, 0, 1)

    parallel_map(select, range(0, rows, height))
    return result


def _by_tile(blocks: Array) -> Array:
    pairs = blocks.view(np.int64)  # two blocks move as one value
    return np.stack([pairs[::2], pairs[1::2]], axis=2).view(np.float32)


def _share(flags: Array, rows: int, columns: int) -> Array:
    return cv2.resize(flags.astype(np.float32), (columns, rows), interpolation=cv2.INTER_AREA)


def _levels(comparison: Comparison) -> tuple[float, float, float, float]:
    """The background's shadows, its highlights, its mean chroma, and its texture."""
    luma, chroma = comparison.background.luma, comparison.background.chroma
    stride = max(1, int(luma.size**0.5) // 48)
    ordered = np.sort(luma[::stride, ::stride], axis=None)
    tints = np.abs(chroma[:, ::stride, ::stride] - np.float32(comparison.neutral))
    saturation = float(tints.mean()) if tints.size else 0
    texture = cv2.absdiff(luma[:-2:stride, :-2:stride], luma[2::stride, 2::stride]).mean()
    return ordered[len(ordered) // 100], ordered[len(ordered) * 98 // 100], saturation, texture


def _busiest(residual: Residual) -> Residual:
    """The part around the strongest change, of the size that the network was trained on."""
    peak = np.unravel_index(np.abs(residual.wide).argmax(), residual.wide.shape)
    top, left = (
        np.clip(at - _PART // 2, 0, max(0, side - _PART))
        for at, side in zip(peak, residual.wide.shape, strict=True)
    )
    luma = residual.luma[2 * top :, 2 * left :][: 2 * _PART, : 2 * _PART]
    return replace(residual, luma=luma, wide=residual.wide[top:, left:][:_PART, :_PART])


def _changes(residual: Residual) -> tuple[float, ...]:
    return *_moments(residual.luma), _moments(residual.wide)[-1]


def _moments(residual: Array) -> tuple[float, float, float]:
    """The sums of the cubes, of their sizes, and of the fourth powers.

    Their ratios ignore noise without a threshold.
    """
    scale = float(cv2.norm(residual, cv2.NORM_INF)) or 1.0
    values = residual.ravel() / np.float32(scale)
    squares = values * values
    signed, cubes = (float(squares @ each) * scale**3 for each in (values, np.abs(values)))
    return signed, cubes, float(squares @ squares) * scale**4
