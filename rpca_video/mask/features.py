"""What the network is told about each block. Every feature is a ratio, so none has a unit.

The weights are trained on exactly these: after any change here, train them again.
"""

import numpy as np

from rpca_video.arrays import Array
from rpca_video.core.compiled import inlined, lean_kernel
from rpca_video.mask.noise import (
    CHROMA_GRAIN,
    CHROMA_SWAY,
    FALL,
    GRAIN,
    RISE,
    WIDE_GRAIN,
    Noise,
)
from rpca_video.pixels.comparison import Comparison

FEATURES = 32
_F = np.float32


def describe(comparison: Comparison, noise: Noise, tiles: Array, out: Array) -> None:
    """Fills `out` with a row for each block of the `tiles`, which are flat indices.

    The four blocks of a tile follow each other in reading order.
    """
    frame, behind = comparison.frame, comparison.background
    scene = (noise.black, noise.bright, noise.saturation, noise.texture)
    changes = (noise.contrast, noise.breadth, noise.polarity)
    _describe(
        frame.luma, behind.luma, frame.chroma, behind.chroma, comparison.residual.wide, noise.maps,
        np.array([*scene, *changes, comparison.neutral], np.float32), tiles, out,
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


@lean_kernel
def _describe(
    frame: Array,
    behind: Array,
    colours: Array,
    colours_behind: Array,
    wide: Array,
    maps: Array,
    scene: Array,
    tiles: Array,
    out: Array,
) -> None:
    black, bright, saturation, texture = scene[0], scene[1], scene[2], scene[3]
    contrast, breadth, polarity, neutral = scene[4], scene[5], scene[6], scene[7]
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
            f = out[4 * index + block]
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
            tint = own_tint = fading = _F(0)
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
            for feature in range(FEATURES):
                f[feature] /= _F(1) + _F(0.25) * abs(f[feature])
