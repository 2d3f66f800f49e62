"""Changes that are no objects. Each works in place on (frames, planes, height, width) video.

`times` holds the number of each frame in a longer clip.
"""

from collections.abc import Iterator

import cv2
import numpy as np

from rpca_video.arrays import Array
from training.rendering.chance import Chance, blurred
from training.rendering.layers import SHEET
from training.rendering.scenery import SHAPE, SIDE

_SHEET = (SHEET, SHEET)
_ROWS, _COLUMNS = np.indices(SHAPE, np.float32)


def foliage(chance: Chance, video: Array, times: Array) -> None:
    """Leaves and branches that sway, from a hedge to a tree that fills the view."""
    planes, leaf = video.shape[1], chance.scale(1.3, 7)
    crown = chance.field(SHAPE, chance.scale(25, 90)) + chance.between(-0.8, 1.2)
    leaves = crown.clip(max=chance.between(0, 1.2)) + 0.9 * chance.field(SHAPE, leaf)
    cover = np.float32(leaves + 0.5 * chance.field(SHAPE, 3 * leaf) > 0.3) * (crown > -0.8)
    for _ in range(chance.whole(0, 4)):
        ends = chance.numbers.integers(0, SIDE, (2, 2)).tolist()
        cv2.line(cover, *ends, 1, chance.whole(1, 2))
    colour = chance.colour(0.5, 15, 170)[:planes, None, None]
    shading = np.exp(chance.between(0.1, 0.6) * (chance.field(SHAPE, leaf) + chance.texture(SHAPE)))
    tree = blurred(np.concatenate([colour * shading * cover, cover[None]]), chance.between(0.4, 1))
    for frame, shifts in zip(video, _sway(chance, times, chance.scale(0.6, 14)), strict=True):
        moved = _displaced(tree, *shifts)
        frame *= 1 - moved[-1]
        frame += moved[:-1]


def wind(chance: Chance, video: Array, times: Array) -> None:
    """What the scene itself shows bends to and fro, as a tree does in gusts."""
    loose = (chance.field(SHAPE, 110) + chance.between(0, 1.2)).clip(0, 1)
    shifts = _sway(chance, times, chance.scale(1.5, 18))
    for frame, (across, down) in zip(video, shifts, strict=True):
        frame[:] = _displaced(frame, loose * across, loose * down)


def cloth(chance: Chance, video: Array, times: Array) -> None:
    """A flag or an awning: one edge is fixed, and folds run through the rest."""
    planes, sheet = video.shape[1], np.zeros((video.shape[1] + 1, *SHAPE), np.float32)
    left, top, height = chance.whole(0, 50), chance.whole(0, 70), chance.whole(15, 80)
    length = int(height * chance.between(1, 2))
    for rows in np.array_split(np.arange(top, min(top + height, SIDE)), chance.whole(1, 5)):
        sheet[:, rows, left : left + length] = np.r_[chance.colour(1.5)[:planes], 1][:, None, None]
    sheet, free = blurred(sheet, 0.7), ((_COLUMNS - left) / length).clip(0, 1.5)
    shifts = _sway(chance, times, height * chance.between(0.08, 0.3), gusty=False)
    folds = _views(chance, chance.field(_SHEET, height, 0.25), times, chance.scale(0.5, 4))
    depth = chance.between(0.05, 0.3)
    for frame, (across, down), fold in zip(video, shifts, folds, strict=True):
        moved = _displaced(sheet, free * across, free * (2 * down + height / 15 * fold))
        frame *= 1 - moved[-1]
        frame += moved[:-1] * np.exp(depth * fold)


def clouds(chance: Chance, video: Array, times: Array) -> None:
    """Billows that drift over the sky, or as fog over the land."""
    planes, cell, stretch = video.shape[1], chance.scale(10, 60), chance.scale(1, 3)
    fine = chance.between(0.35, 0.6)
    billows = sum(fine**k * chance.field(_SHEET, max(1.5, cell / 2**k), stretch) for k in range(4))
    cover = (chance.scale(0.3, 1.8) * (billows + chance.between(-0.8, 0.8))).clip(0, 1)
    horizon = chance.between(30, 190) + chance.scale(2, 25) * chance.field((1, SIDE), 20)
    sky = ((horizon - _ROWS) / chance.scale(1, 40)).clip(0, 1)
    blue = np.float32([chance.between(70, 200), chance.between(0, 35), -chance.between(0, 25)])
    white = np.float32([chance.between(90, 260), *chance.numbers.normal(0, 7, 2)])
    if chance.happens(0.65):
        video += sky * (blue[:planes, None, None] - video)
    pace, density = chance.scale(0.1, 3), chance.between(0.4, 1)
    shades = _views(chance, 1 + 0.1 * np.roll(billows, int(cell / 3), 0), times, pace)
    for frame, view, shade in zip(video, _views(chance, cover, times, pace), shades, strict=True):
        frame += density * sky * view * (white[:planes, None, None] * shade - frame)


def water(chance: Chance, video: Array, times: Array) -> None:
    """Ripples and glints; upright, they are a fountain or an escalator."""
    region = chance.field(SHAPE, 90, 3) + chance.between(-0.5, 2)
    region = (chance.scale(1, 8) * region).clip(0, 1)
    cell, stretch = chance.scale(1.2, 6), chance.scale(1.5, 7)
    waves = chance.field(_SHEET, cell, stretch) + 0.6 * chance.field(_SHEET, 3 * cell, stretch)
    waves += chance.between(-0.15, 0.3) * (waves**2 - 1.3)
    if chance.happens(0.3):
        waves += chance.between(2, 8) * (chance.field(_SHEET, 1.5, 2) - 1.8).clip(0)
    if chance.happens(0.3):  # crests that break
        crests = chance.field(_SHEET, 2 * cell, stretch) + 0.4 * chance.field(_SHEET, 1.5)
        waves += chance.between(1, 4) * (crests - 1.2).clip(0, 1)
    waves = waves.T if chance.happens(0.15) else waves
    colour = chance.scale(3, 28) * np.float32([1, *chance.numbers.normal(0, 0.12, 2)])
    colour = colour[: video.shape[1], None, None] * region
    one, other = (_views(chance, waves, times, chance.scale(0.2, 6)) for _ in range(2))
    swell, mixed = np.exp(0.25 * chance.wander(times, 80)), chance.between(0, 0.8)
    views = (size * (a + mixed * b) for size, a, b in zip(swell, one, other, strict=True))
    for frame, view in zip(video, views, strict=True):
        frame += colour * view


def tape(chance: Chance, video: Array, times: Array) -> None:
    """A striped ribbon or a cable that flutters."""
    along, period = np.arange(-SIDE, 2 * SIDE, 2), chance.whole(2, 8)
    height, slope = chance.whole(0, SIDE), chance.between(-1, 1)
    reach, width = chance.scale(0.5, 4), chance.whole(1, 2)
    colours = [chance.colour(0.5)[: video.shape[1], None, None] for _ in range(2)]
    for frame, phase in zip(video, 2 * chance.wander(times, chance.scale(6, 60)), strict=True):
        swing = reach * np.sin(along / 40 + phase) * np.sin(phase)
        points = np.int32(16 * np.c_[along, height + slope * (along - SIDE / 2) + swing])
        stripes = [points[first : first + period + 1] for first in range(0, len(points), period)]
        for colour, own in zip(colours, (stripes, stripes[::2]), strict=True):
            cover = cv2.polylines(np.zeros(SHAPE, np.uint8), own, False, 255, width, cv2.LINE_AA, 4)
            frame += blurred(cover / np.float32(255), 0.6) * (colour - frame)


def rain(chance: Chance, video: Array, times: Array) -> None:
    streaks, length = np.zeros(_SHEET, np.float32), chance.scale(8, 35)
    slant = chance.between(-0.45, 0.45)
    for x, y in chance.numbers.integers(0, SHEET, (int(chance.scale(20, 300)), 2)).tolist():
        fall = length * chance.between(0.6, 1.3)
        cv2.line(streaks, (x, y), (int(x + slant * fall), int(y + fall)), chance.between(0.5, 1))
    _fall(chance, video, times, chance.scale(0.15, 1.1) * blurred(streaks, chance.between(0, 0.7)))


def snow(chance: Chance, video: Array, times: Array) -> None:
    flakes = np.zeros(_SHEET, np.float32)
    for x, y in chance.numbers.integers(0, SHEET, (int(chance.scale(60, 400)), 2)).tolist():
        end = (x + chance.whole(-1, 1), y + chance.whole(0, 5))
        cv2.line(flakes, (x, y), end, chance.between(0.3, 1), int(chance.scale(1, 3.5)))
    _fall(
        chance, video, times, chance.between(0.25, 0.7) * blurred(flakes, chance.between(0.6, 1.3))
    )


def passing_light(chance: Chance, video: Array, times: Array) -> None:
    """Clouds, lamps and screens: wide, soft changes that a background does not fully follow."""
    depth, cell, steepness = chance.scale(0.03, 0.5), chance.scale(25, 130), chance.scale(0.6, 9)
    sheet = chance.field(_SHEET, cell) + chance.between(0, 0.25) * chance.field(_SHEET, cell / 4)
    sheet = depth * np.tanh(steepness * (sheet + chance.between(-0.5, 1)))
    lit = np.float32(1)
    if chance.happens(0.4):  # what lies in the shade anyway does not change
        lit = (3 * (video[0, 0] / (video[0, 0].mean() + 1) - chance.between(0.4, 0.9))).clip(0, 1)
    tint = np.float32([0, *chance.numbers.normal(0, 8, 2)])[: video.shape[1], None, None]
    for frame, view in zip(video, _views(chance, sheet, times, chance.scale(0.3, 8)), strict=True):
        frame *= np.exp(lit * view)
        frame += tint * lit * view


def shimmer(chance: Chance, video: Array, _times: Array) -> None:
    """Hot air, or a camera that is not quite steady or not quite registered."""
    reach, cell = chance.scale(0.1, 0.8), chance.pick({chance.scale(5, 20): 1, 200: 2})
    for frame in video:
        size = reach * (2.5 if chance.happens(0.1) else 1)
        frame[:] = _displaced(frame, *(size * chance.field(SHAPE, cell) for _ in range(2)))
        if chance.happens(0.2):
            frame[:] = blurred(frame, 1.5 * size)


def _sway(chance: Chance, times: Array, reach: float, gusty: bool = True) -> Array:
    """(frames, 2, height, width) shifts across and down."""
    cell, period = chance.scale(8, 90), chance.scale(5, 70)
    modes = [chance.field(SHAPE, cell) / 2 + chance.between(-0.6, 0.6) for _ in range(4)]
    courses = np.array([[chance.wander(times, period) * s for _ in modes] for s in (0.6, 0.3)])
    if gusty and chance.happens(0.5):
        calm = ~chance.spell(times, chance.between(0.08, 0.3))
        courses *= np.where(calm, chance.between(0.05, 0.4), 1.5).astype(np.float32)
    return np.tensordot(reach * courses.transpose(2, 0, 1), np.array(modes), 1)


def _fall(chance: Chance, video: Array, times: Array, opacity: Array) -> None:
    white = np.float32([chance.between(190, 255), 0, 0])[: video.shape[1], None, None]
    for frame, view in zip(video, _views(chance, opacity.clip(max=1), times, 30), strict=True):
        frame += view * (white - frame)


def _views(chance: Chance, sheet: Array, times: Array, speed: float) -> Iterator[Array]:
    """A window that wanders over the sheet, by about `speed` pixels a frame."""
    paths = (times * speed * chance.between(0.3, 1) + chance.between(0, SHEET) for _ in range(2))
    for y, x in zip(*(np.abs(path % (2 * SIDE - 2) - SIDE + 1) for path in paths), strict=True):
        yield cv2.getRectSubPix(np.float32(sheet), SHAPE, (x + SIDE / 2, y + SIDE / 2))


def _displaced(planes: Array, across: Array, down: Array) -> Array:
    places = (_COLUMNS + across, _ROWS + down)
    return np.stack(
        [cv2.remap(p, *places, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REFLECT) for p in planes]
    )
