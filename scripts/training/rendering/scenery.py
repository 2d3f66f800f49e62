"""Empty scenes."""

from collections.abc import Sequence

import cv2
import numpy as np

from rpca_video.arrays import Array
from training.rendering.chance import Chance, blurred

SIDE = 128
SHAPE = (SIDE, SIDE)


def cluttered(chance: Chance, saturation: float) -> Array:
    """A street, a room or a field: surfaces, small things, lines and markings."""
    parts = np.zeros(SHAPE, np.uint8)
    for part in range(1, chance.whole(1, 6)):
        corners = chance.numbers.integers(-SIDE, 2 * SIDE, (chance.whole(3, 5), 2))
        cv2.fillConvexPoly(parts, cv2.convexHull(np.int32(corners)), part)
    for _ in range(int(chance.scale(1, 30)) - 1):
        x, y, part = chance.whole(0, SIDE), chance.whole(0, SIDE), chance.whole(1, 15)
        if chance.happens(0.5):
            far = (x + int(chance.scale(2, 50)), y + int(chance.scale(2, 50)))
            cv2.rectangle(parts, (x, y), far, part, -1)
        else:
            far = (x if chance.happens(0.3) else chance.whole(0, SIDE), chance.whole(0, SIDE))
            cv2.line(parts, (x, y), far, part, int(chance.scale(1, 5)))
    for _ in range(chance.pick({0: 3, 1: 1, 3: 1})):  # lettering, and the outlines of bays
        x, y, part = chance.whole(-20, SIDE), chance.whole(0, SIDE), chance.whole(1, 15)
        word = "".join(chr(chance.whole(48, 90)) for _ in range(chance.whole(1, 6)))
        cv2.putText(parts, word, (x, y), 0, chance.scale(0.3, 1.5), part, chance.whole(1, 2))
        if chance.happens(0.4):
            far = x + chance.whole(15, 70), y - chance.whole(15, 50)
            cv2.rectangle(parts, (x - 4, y + 4), far, part, chance.whole(1, 2))
    parts &= 15
    usual, variety = chance.colour(0.6 * saturation, 50, 200), chance.scale(0.2, 1)
    colours = [usual + variety * (chance.colour(saturation) - usual) for _ in range(16)]
    roughness = chance.scale(0.01, 0.25) * chance.numbers.lognormal(0, 0.6, 16).astype(np.float32)
    picture = np.transpose(colours)[:, parts]
    picture *= np.exp(roughness[parts] * chance.texture(SHAPE) + 0.1 * chance.field(SHAPE, 70))
    if chance.happens(0.15):
        picture *= 1 + chance.between(0.05, 0.3) * _tiling(chance)
    for plane in picture[1:]:
        plane += saturation * chance.scale(0.5, 10) * chance.field(SHAPE, chance.scale(3, 40))
    return picture


def photographed(chance: Chance, photographs: Sequence[Array]) -> Array:
    """A part of one of these (height, width, 3) YCbCr pictures."""
    picture = photographs[chance.whole(0, len(photographs) - 1)]
    return regraded(chance, cropped(picture[None], random_view(chance, picture.shape, 0.25, 1.3)))[
        0
    ]


def random_view(
    chance: Chance, shape: tuple[int, ...], least_zoom: float, most_zoom: float
) -> tuple[slice, slice]:
    """A square of a picture, which `cropped` magnifies by between these two factors."""
    side = min(round(SIDE / chance.scale(least_zoom, most_zoom)), *shape[:2])
    top, left = (chance.whole(0, length - side) for length in shape[:2])
    return slice(top, top + side), slice(left, left + side)


def cropped(pictures: Sequence[Array], view: tuple[slice, slice]) -> Array:
    """(frames, 3, height, width), from (height, width, 3) YCbCr pictures."""
    parts = [np.ascontiguousarray(picture[view]) for picture in pictures]
    while len(parts[0]) >= 2 * SIDE:
        parts = [cv2.pyrDown(part) for part in parts]
    video = np.float32([cv2.split(cv2.resize(part, SHAPE)) for part in parts])
    video[:, 1:] -= 128
    return video


def regraded(chance: Chance, video: Array) -> Array:
    """In other colours and another exposure."""
    turn = chance.between(0, 7) if chance.happens(0.4) else chance.between(-0.3, 0.3)
    mix = np.eye(3) * chance.scale(0.55, 1.2)
    mix[1:, 1:] = [[np.cos(turn), -np.sin(turn)], [np.sin(turn), np.cos(turn)]]
    mix[1:] *= mix[0, 0] * chance.scale(0.4, 1.4)
    video = (np.float32(mix) @ video.reshape(len(video), 3, -1)).reshape(video.shape)
    video[:, 0] += chance.between(0, 40) * chance.happens(0.3)
    return video


def bare(chance: Chance, saturation: float, low: float = 25, high: float = 235) -> Array:
    """An arena, a tank or a slide: an even field, perhaps with a wall, dirt or bedding."""
    shade = 1 + chance.scale(0.003, 0.12) * chance.field(SHAPE, chance.scale(30, 120))
    if chance.happens(0.6):
        shade += chance.scale(0.002, 0.1) * chance.texture(SHAPE)
    if chance.happens(0.5):
        inside, radius = np.zeros(SHAPE, np.float32), chance.whole(50, 300)
        angle, distance = chance.between(0, 7), radius + chance.between(-60, 20)
        centre = np.int32(SIDE / 2 + distance * np.array([np.cos(angle), np.sin(angle)]))
        cv2.circle(inside, centre.tolist(), radius, 1, -1 if chance.happens(0.75) else 4)
        inside = inside if chance.happens(0.3) else 1 - inside
        shade *= 1 + (chance.scale(0.15, 1.5) - 1) * blurred(inside, chance.scale(0.5, 3))
    if chance.happens(0.3):
        specks = np.float32(chance.normal(*SHAPE) > chance.between(2.5, 3.5))
        shade *= 1 + chance.between(-2, 2) * blurred(specks, chance.between(0.7, 2))
    return chance.colour(saturation, low, high)[:, None, None] * shade.clip(0.03)


def beyond_a_curve(chance: Chance) -> Array:
    """Flags for what lies outside a round arena, of which the view holds a part."""
    radius, angle = chance.scale(70, 400), chance.between(0, 7)
    centre = SIDE / 2 + (radius - chance.between(-15, 35)) * np.array(
        [np.cos(angle), np.sin(angle)]
    )
    return np.hypot(*(np.indices(SHAPE) - centre[:, None, None])) > radius


def _tiling(chance: Chance) -> Array:
    rows, columns = np.indices(SHAPE, np.float32)
    angle, period = chance.between(0, 3.2), chance.scale(0.5, 5)
    along, across = (
        np.sin((rows * float(np.cos(turn)) + columns * float(np.sin(turn))) / period)
        for turn in (angle, angle + 1.5)
    )
    return np.sign(along * across) if chance.happens(0.5) else along
