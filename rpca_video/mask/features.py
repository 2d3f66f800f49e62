"""What the network is told about each block. Every feature is a ratio, so none has a unit.

The weights are trained on exactly these: after any change here, train them again.
"""

import numpy as np

from rpca_video.arrays import Array
from rpca_video.core.compiled import inlined, lean_kernel, subroutine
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
_F, _U = np.float32, np.uintp  # unsigned indices spare numba its test for negative ones

# Blocks are described a run at a time, in a flat table with a row for each of their values. So the
# arithmetic goes along rows, and is vectorised. The features are the first rows; then come these:
_RUN = 64
_NEW, _OLD, _LAST, _EARLIER, _SLOPES, _COLOURS, _SOUGHT = range(FEATURES, FEATURES + 28, 4)
_MAPS, _WIDE, _REACH, _ROWS = (_SOUGHT + rows for rows in (6, 12, 13, 14))


def describe(comparison: Comparison, noise: Noise, tiles: Array, out: Array) -> None:
    """Fills `out`, of int16, with a row for each block of the `tiles`, which are flat indices.

    The four blocks of a tile follow each other in reading order.
    """
    frame, behind = comparison.frame, comparison.background
    scene = (noise.black, noise.bright, noise.saturation, noise.texture)
    changes = (noise.contrast, noise.breadth, noise.polarity)
    looks = noise.looks or _NO_LOOKS
    last, earlier = (each.luma for each in comparison.past or (frame, frame))
    neutral = comparison.neutral if len(frame.chroma) else 0  # grey frames leave their rows at 0
    others = (neutral, len(comparison.past), looks.unit, looks.level)
    _describe(
        frame.luma, behind.luma, frame.chroma, behind.chroma, comparison.residual.wide, noise.maps,
        last, earlier, looks.values, looks.places,
        np.array([*scene, *changes, *others], np.float32), tiles,
        np.zeros(_ROWS * _RUN, np.float32), np.empty(FEATURES * _RUN, np.int16), out.ravel(),
    )  # fmt: skip


@lean_kernel
def _describe(
    frame: Array, behind: Array, colours: Array, colours_behind: Array, wide: Array, maps: Array,
    last: Array, earlier: Array, looks: Array, places: Array, scene: Array, tiles: Array,
    table: Array, whole: Array, out: Array,
) -> None:  # fmt: skip
    for first in range(0, len(tiles), _RUN // 4):
        run = tiles[first : first + _RUN // 4]
        blocks = _U(4 * len(run))
        for index in range(len(run)):
            row, column = divmod(run[index], wide.shape[1])
            y, x, own = 4 * row, 4 * column, table[4 * index :]
            _take_pixels(frame, y, x, own[_NEW * _RUN :])
            _take_pixels(behind, y, x, own[_OLD * _RUN :])
            _take_pixels(last, y, x, own[_LAST * _RUN :])
            _take_pixels(earlier, y, x, own[_EARLIER * _RUN :])
            _take_slopes(frame, y, x, own[_SLOPES * _RUN :])
            _take_slopes(behind, y, x, own[(_SLOPES + 2) * _RUN :])
            for block in range(4):
                v, u = _U(2 * row + (block >> 1)), _U(2 * column + (block & 1))
                for plane in range(len(colours)):
                    own[_at(_COLOURS + plane, block)] = colours[plane, v, u]
                    own[_at(_COLOURS + 2 + plane, block)] = colours_behind[plane, v, u]
                for kind in range(6):
                    own[_at(_MAPS + kind, block)] = maps[kind, _U(row), _U(column)]
                own[_at(_WIDE, block)] = wide[_U(row), _U(column)]
        _compare(table, blocks, scene)
        for index in range(len(run) * (len(looks) > 0)):
            _search(looks[places[divmod(run[index], wide.shape[1])]], table[4 * index :])
        _finish(table, blocks, len(looks) > 0, whole, out[4 * FEATURES * first :])


@inlined
def _at(row: int, block: int) -> np.uintp:
    return _U(_U(row * _RUN) + _U(block))


@inlined
def _take_pixels(luma: Array, y: int, x: int, rows: Array) -> None:
    for down in range(4):
        line = luma[_U(y + down)]
        for across in range(4):
            pixel, block = 2 * (down & 1) + (across & 1), (down & 2) + (across >> 1)
            rows[_at(pixel, block)] = line[_U(x + across)]


@inlined
def _take_slopes(luma: Array, top: int, left: int, rows: Array) -> None:
    """Down and across each block, from the pixels around it."""
    for block in range(4):
        y, x = top + (block & 2), left + 2 * (block & 1)
        above, below = luma[_U(max(y - 1, 0))], luma[_U(min(y + 2, luma.shape[0] - 1))]
        before, after = _U(max(x - 1, 0)), _U(min(x + 2, luma.shape[1] - 1))
        upper, lower, one, other = luma[_U(y)], luma[_U(y + 1)], _U(x), _U(x + 1)
        down = _F(below[one]) + _F(below[other]) - _F(above[one]) - _F(above[other])
        across = _F(upper[after]) + _F(lower[after]) - _F(upper[before]) - _F(lower[before])
        rows[_at(0, block)], rows[_at(1, block)] = down, across


@inlined
def _length(a: np.float32, b: np.float32) -> np.float32:
    return _F(np.sqrt(a * a + b * b))


@subroutine
def _compare(f: Array, blocks: np.uintp, scene: Array) -> None:
    black, bright, saturation, texture = scene[0], scene[1], scene[2], scene[3]
    contrast, breadth, polarity, neutral = scene[4], scene[5], scene[6], scene[7]
    has_past, per_unit, level = scene[8] > 0, _F(1) / scene[9], scene[10]
    per_bright, per_contrast = _F(1) / bright, _F(1) / contrast
    dark = _F(0.03) * bright  # added to both sides of a ratio, which keeps that of dark pixels calm
    for i in range(blocks):
        grain = f[_at(_MAPS + GRAIN, i)]
        rise, fall = f[_at(_MAPS + RISE, i)], f[_at(_MAPS + FALL, i)]
        per_grain, per_edge = _F(1) / grain, _F(1) / (_F(12) * grain + _F(0.3) * contrast)

        # Each pixel's change, against the noise, the clip's objects, and its own brightness.
        new = old = _F(0)
        for pixel in range(4):
            value, was = f[_at(_NEW + pixel, i)] - black, f[_at(_OLD + pixel, i)] - black
            f[_at(pixel, i)] = (value - was) * per_grain * _F(1 / 8)
            f[_at(4 + pixel, i)] = (value - was) * per_contrast * _F(2)
            f[_at(8 + pixel, i)] = _F(4) * (value - was) / (abs(value) + abs(was) + dark + dark)
            new, old = new + _F(0.25) * value, old + _F(0.25) * was
        change, gain = new - old, (abs(new) + dark) / (abs(old) + dark)
        f[_at(12, i)] = change / (_F(2) * (rise if change > 0 else fall))
        f[_at(13, i)] = f[_at(_WIDE, i)] / (_F(5) * f[_at(_MAPS + WIDE_GRAIN, i)])

        # The change of colour, as it is and beyond what a change of light explains.
        blue, red = f[_at(_COLOURS, i)] - neutral, f[_at(_COLOURS + 1, i)] - neutral
        old_blue, old_red = f[_at(_COLOURS + 2, i)] - neutral, f[_at(_COLOURS + 3, i)] - neutral
        tint, relit = _length(blue - old_blue, red - old_red), min(gain, _F(2))
        own_tint = _length(blue - relit * old_blue, red - relit * old_red)
        f[_at(16, i)] = own_tint * _F(0.5) / f[_at(_MAPS + CHROMA_SWAY, i)]
        f[_at(17, i)] = tint / (_F(5) * f[_at(_MAPS + CHROMA_GRAIN, i)])
        f[_at(18, i)] = own_tint * per_contrast * _F(6)
        f[_at(19, i)] = own_tint * per_bright * _F(25)
        f[_at(20, i)] = (_length(blue, red) - _length(old_blue, old_red)) * per_bright * _F(20)

        # Whose edges these are: light keeps the scene's, and an object brings its own.
        down, across = f[_at(_SLOPES, i)], f[_at(_SLOPES + 1, i)]
        old_down, old_across = f[_at(_SLOPES + 2, i)], f[_at(_SLOPES + 3, i)]
        edge, old_edge = _length(down, across), _length(old_down, old_across)
        f[_at(21, i)], f[_at(22, i)] = edge * per_edge, old_edge * per_edge
        shared = _F(4) * gain * (down * old_down + across * old_across)
        relit_edge, faint = gain * old_edge, _F(6) * grain
        f[_at(23, i)] = shared / (edge * edge + relit_edge * relit_edge + faint * faint)

        # The place, and the kind of footage.
        f[_at(14, i)] = _F(4) * breadth - _F(2)
        f[_at(15, i)] = _F(1.5) * polarity * abs(polarity)
        f[_at(24, i)] = _F(2) * old * per_bright - _F(1)
        f[_at(25, i)] = _F(2) * new * per_bright - _F(1)
        f[_at(26, i)] = rise * per_grain * _F(0.25) - _F(0.5)
        f[_at(27, i)] = fall * per_grain * _F(0.25) - _F(0.5)
        f[_at(28, i)] = _F(40) * grain * per_bright
        f[_at(29, i)] = _F(10) * np.sqrt(texture) - _F(1.5)
        f[_at(30, i)] = _F(1.5) * contrast * per_bright
        f[_at(31, i)] = min(_F(50) * saturation, _F(1))

        # The recent past: whether the change was there already, and how steady it is.
        per_size = _F(1) / (abs(change) + _F(4) * grain)
        for lag in range(2):
            then = motion = _F(0)
            for pixel in range(4):
                value = f[_at(_LAST + 4 * lag + pixel, i)]
                then += _F(0.25) * (value - black)
                motion += abs(f[_at(_NEW + pixel, i)] - value)
            f[_at(32 + 2 * lag, i)] = _F(2) * (then - old) * per_size if has_past else _F(0)
            f[_at(33 + 2 * lag, i)] = _F(0.5) * motion * per_size if has_past else _F(-1)

        # What to search for among the scene's other looks: the change, and the colour itself.
        f[_at(_REACH, i)] = (_F(2) * grain + _F(0.15) * (abs(change) + _F(2) * tint)) * per_unit
        f[_at(_SOUGHT, i)] = change * per_unit
        f[_at(_SOUGHT + 1, i)] = (blue - old_blue) * per_unit
        f[_at(_SOUGHT + 2, i)] = (red - old_red) * per_unit
        f[_at(_SOUGHT + 3, i)] = (new + black - level) * per_unit
        f[_at(_SOUGHT + 4, i)], f[_at(_SOUGHT + 5, i)] = blue * per_unit, red * per_unit


@inlined
def _search(looks: Array, f: Array) -> None:
    """Whether a tile, or its surroundings, have looked like each of its blocks before."""
    tinted = _F(2 * (len(looks) > 1))
    for kind in range(2):
        lumas, blues = looks[0, kind * SLOTS :], looks[len(looks) // 2, kind * SLOTS :]
        reds, sought = looks[-1, kind * SLOTS :], _SOUGHT + 3 * kind
        for i in range(4):
            luma, blue, red = f[_at(sought, i)], f[_at(sought + 1, i)], f[_at(sought + 2, i)]
            least, total, reach = np.int32(1 << 30), _F(0), f[_at(_REACH, i)]
            # A loop of a constant length would be unrolled, and a least float not vectorised.
            for slot in range(_U(looks.shape[1] // 2)):
                gap = abs(luma - _F(lumas[slot]))
                gap += tinted * (abs(blue - _F(blues[slot])) + abs(red - _F(reds[slot])))
                match = reach / (reach + gap)
                least, total = min(least, np.int32(_F(64) * gap)), total + match * match * match
            f[_at(36 + 2 * kind, i)], f[_at(37 + 2 * kind, i)] = least, total


@subroutine
def _finish(f: Array, blocks: np.uintp, has_looks: bool, whole: Array, out: Array) -> None:
    """Bounds the features, rounds them into `whole`, and turns that into a row for each block."""
    for i in range(blocks):
        reach = f[_at(_REACH, i)]
        for row in range(36, 40, 2):  # how well the best look matches, and how many of them do
            best = _F(3) * reach / (reach + f[_at(row, i)] / _F(64))
            many = np.sqrt(f[_at(row + 1, i)])
            f[_at(row, i)] = best if has_looks else _F(-1)
            f[_at(row + 1, i)] = many if has_looks else _F(-1)
    for place in range(_U(FEATURES * _RUN)):
        whole[place] = np.int32(np.rint(_F(ONE) * f[place] / (_F(1) + _F(0.25) * abs(f[place]))))
    for i in range(blocks):
        for row in range(FEATURES):
            out[_U(FEATURES) * i + _U(row)] = whole[_at(row, i)]
