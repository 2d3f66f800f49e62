"""What the network is told about each block. Every feature is a ratio, so none has a unit.

The weights are trained on exactly these: after any change here, train them again.
"""

import numpy as np

from rpca_video.arrays import Array
from rpca_video.core.compiled import inlined, lean_kernel
from rpca_video.mask.looks import SLOTS, Looks
from rpca_video.mask.noise import (
    CHROMA_GRAIN,
    CHROMA_SWAY,
    FALL,
    GRAIN,
    RISE,
    WIDE_GRAIN,
    Noise,
)
from rpca_video.network.sparse import ONE
from rpca_video.pixels.comparison import Comparison

FEATURES = 40
_NO_LOOKS = Looks(np.zeros((0, 0, 2 * SLOTS), np.int16), 1, 0, np.zeros((0, 0), np.int32))
_F = np.float32


def describe(comparison: Comparison, noise: Noise, tiles: Array, out: Array) -> None:
    """Fills `out`, of int16, with a row for each block of the `tiles`, which are flat indices.

    The four blocks of a tile follow each other in reading order.
    """
    frame, behind = comparison.frame, comparison.background
    scene = (noise.black, noise.bright, noise.saturation, noise.texture)
    changes = (noise.contrast, noise.breadth, noise.polarity)
    looks = noise.looks or _NO_LOOKS
    last, earlier = (each.luma for each in comparison.past or (frame, frame))
    others = (comparison.neutral, len(comparison.past), looks.unit, looks.level)
    _describe(
        frame.luma, behind.luma, frame.chroma, behind.chroma, comparison.residual.wide, noise.maps,
        last, earlier, looks.values, looks.places,
        np.array([*scene, *changes, *others], np.float32), tiles,
        np.empty(4 * FEATURES, np.float32), out.ravel(),
    )  # fmt: skip


@inlined
def _gradient(luma: Array, y: int, x: int) -> tuple[np.float32, np.float32]:
    """Across the block whose first pixel is at (y, x), from the pixels around it."""
    above, below = max(y - 1, 0), min(y + 2, luma.shape[0] - 1)
    left, right = max(x - 1, 0), min(x + 2, luma.shape[1] - 1)
    down = _F(luma[below, x]) + _F(luma[below, x + 1]) - _F(luma[above, x]) - _F(luma[above, x + 1])
    across = _F(luma[y, right]) + _F(luma[y + 1, right]) - _F(luma[y, left]) - _F(luma[y + 1, left])
    return down, across


@inlined
def _length(a: np.float32, b: np.float32) -> np.float32:
    return _F(np.sqrt(a * a + b * b))


@inlined
def _nearest(
    looks: Array, first: int, luma: np.float32, blue: np.float32, red: np.float32, reach: np.float32
) -> tuple[np.float32, np.float32]:
    """How well the best of some slots matches, from 0 to 1, and how many of them do."""
    least, total, tinted = np.int32(1 << 30), _F(0), _F(2 * (len(looks) > 1))
    lumas, blues, reds = looks[0, first:], looks[len(looks) // 2, first:], looks[-1, first:]
    # A loop of a constant length would be unrolled, and one for the least float not vectorised.
    for slot in range(np.uintp(looks.shape[1] // 2)):
        gap = abs(luma - _F(lumas[slot]))
        gap += tinted * (abs(blue - _F(blues[slot])) + abs(red - _F(reds[slot])))
        match = reach / (reach + gap)
        least, total = min(least, np.int32(_F(64) * gap)), total + match * match * match
    return reach / (reach + _F(least) / _F(64)), total


@lean_kernel
def _describe(
    frame: Array,
    behind: Array,
    colours: Array,
    colours_behind: Array,
    wide: Array,
    maps: Array,
    last: Array,
    earlier: Array,
    looks: Array,
    places: Array,
    scene: Array,
    tiles: Array,
    of_tile: Array,
    out: Array,
) -> None:
    black, bright, saturation, texture = scene[0], scene[1], scene[2], scene[3]
    contrast, breadth, polarity, neutral = scene[4], scene[5], scene[6], scene[7]
    has_past, per_unit, level = scene[8] > 0, _F(1) / scene[9], scene[10]
    per_bright, per_contrast = _F(1) / bright, _F(1) / contrast
    dark = _F(0.03) * bright  # added to both sides of a ratio, which keeps that of dark pixels calm
    for index in range(len(tiles)):
        row, column = divmod(tiles[index], wide.shape[1])
        grain, rise, fall = (
            maps[GRAIN, row, column],
            maps[RISE, row, column],
            maps[FALL, row, column],
        )
        per_grain, per_tint = _F(1) / grain, _F(1) / maps[CHROMA_SWAY, row, column]
        per_edge = _F(1) / (_F(12) * grain + _F(0.3) * contrast)
        for block in range(4):
            f = of_tile[FEATURES * block :]
            y, x = 4 * row + (block & 2), 4 * column + 2 * (block & 1)

            # Each pixel's change, against the noise, the clip's objects, and its own brightness.
            new = old = _F(0)
            for pixel in range(4):
                value = _F(frame[y + (pixel >> 1), x + (pixel & 1)]) - black
                was = _F(behind[y + (pixel >> 1), x + (pixel & 1)]) - black
                f[pixel] = (value - was) * per_grain * _F(1 / 8)
                f[4 + pixel] = (value - was) * per_contrast * _F(2)
                f[8 + pixel] = _F(4) * (value - was) / (abs(value) + abs(was) + dark + dark)
                new, old = new + _F(0.25) * value, old + _F(0.25) * was
            change, gain = new - old, (abs(new) + dark) / (abs(old) + dark)
            f[12] = change / (_F(2) * (rise if change > 0 else fall))
            f[13] = wide[row, column] / (_F(5) * maps[WIDE_GRAIN, row, column])

            # The change of colour, as it is and beyond what a change of light explains.
            tint = own_tint = fading = blue = red = old_blue = old_red = _F(0)
            if len(colours):
                blue, red = _F(colours[0, y >> 1, x >> 1]), _F(colours[1, y >> 1, x >> 1])
                old_blue = _F(colours_behind[0, y >> 1, x >> 1]) - neutral
                old_red = _F(colours_behind[1, y >> 1, x >> 1]) - neutral
                blue, red, relit = blue - neutral, red - neutral, min(gain, _F(2))
                tint = _length(blue - old_blue, red - old_red)
                own_tint = _length(blue - relit * old_blue, red - relit * old_red)
                fading = _length(blue, red) - _length(old_blue, old_red)
            f[16] = own_tint * per_tint * _F(0.5)
            f[17] = tint / (_F(5) * maps[CHROMA_GRAIN, row, column])
            f[18] = own_tint * per_contrast * _F(6)
            f[19] = own_tint * per_bright * _F(25)
            f[20] = fading * per_bright * _F(20)

            # Whose edges these are: light keeps the scene's, and an object brings its own.
            down, across = _gradient(frame, y, x)
            old_down, old_across = _gradient(behind, y, x)
            edge, old_edge = _length(down, across), _length(old_down, old_across)
            f[21], f[22] = edge * per_edge, old_edge * per_edge
            shared = down * old_down + across * old_across
            relit_edge, faint = gain * old_edge, _F(6) * grain
            f[23] = _F(4) * gain * shared / (edge * edge + relit_edge * relit_edge + faint * faint)

            # The place, and the kind of footage.
            f[14] = _F(4) * breadth - _F(2)
            f[15] = _F(1.5) * polarity * abs(polarity)
            f[24] = _F(2) * old * per_bright - _F(1)
            f[25] = _F(2) * new * per_bright - _F(1)
            f[26] = rise * per_grain * _F(0.25) - _F(0.5)
            f[27] = fall * per_grain * _F(0.25) - _F(0.5)
            f[28] = _F(40) * grain * per_bright
            f[29] = _F(10) * np.sqrt(texture) - _F(1.5)
            f[30] = _F(1.5) * contrast * per_bright
            f[31] = min(_F(50) * saturation, _F(1))

            # The recent past: whether the change was there already, and how steady it is.
            for lag, before in enumerate((last, earlier)):
                then = motion = _F(0)
                for pixel in range(4):
                    value = _F(before[y + (pixel >> 1), x + (pixel & 1)])
                    then += _F(0.25) * (value - black)
                    motion += abs(_F(frame[y + (pixel >> 1), x + (pixel & 1)]) - value)
                size = abs(change) + _F(4) * grain
                f[32 + 2 * lag] = _F(2) * (then - old) / size if has_past else _F(0)
                f[33 + 2 * lag] = _F(0.5) * motion / size if has_past else _F(-1)

            # Whether the tile, or its surroundings, have looked like this before.
            f[36] = f[37] = f[38] = f[39] = _F(-1)
            if len(looks):
                known = looks[places[row, column]]
                reach = (_F(2) * grain + _F(0.15) * (abs(change) + _F(2) * tint)) * per_unit
                bluer, redder = (blue - old_blue) * per_unit, (red - old_red) * per_unit
                best, total = _nearest(known, 0, change * per_unit, bluer, redder, reach)
                f[36], f[37] = _F(3) * best, np.sqrt(total)
                luma = (new + black - level) * per_unit
                best, total = _nearest(known, SLOTS, luma, blue * per_unit, red * per_unit, reach)
                f[38], f[39] = _F(3) * best, np.sqrt(total)
        own = out[4 * FEATURES * index :]
        for place in range(np.uintp(len(of_tile))):
            bounded = of_tile[place] / (_F(1) + _F(0.25) * abs(of_tile[place]))
            own[place] = np.int32(np.rint(_F(ONE) * bounded))
