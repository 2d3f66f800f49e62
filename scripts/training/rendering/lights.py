"""Changes of light that a fitted background follows: each gives a gain and a glow to add."""

from collections.abc import Callable

import numpy as np

from rpca_video.arrays import Array
from training.rendering.chance import Chance, blurred
from training.rendering.scenery import SHAPE, SIDE, cluttered

# From the times, arrays that broadcast to (frames, 3, height, width).
Light = Callable[[Chance, Array], tuple[Array, Array]]
_NO_GLOW = np.zeros((1, 3, 1, 1), np.float32)


def exposure(chance: Chance, times: Array) -> tuple[Array, Array]:
    """The whole picture grows brighter and darker, and its white balance drifts."""
    course = chance.wander(times, times.max() * chance.scale(0.1, 2))[:, None, None, None]
    cast = np.float32([chance.between(-4, 4), *chance.numbers.normal(0, 2, 2)])[:, None, None]
    return np.exp(chance.scale(0.02, 0.45) * course), course * cast


def switch(chance: Chance, times: Array) -> tuple[Array, Array]:
    """A lamp or the sun comes and goes, at once or slowly, with its own pools and shadows."""
    shade = chance.between(0, 0.7) * chance.field(SHAPE, chance.scale(30, 130))
    if chance.happens(0.6):
        edges = np.log(np.abs(cluttered(chance, 0)[0]) + 20)
        shade += chance.between(0.3, 1.2) * blurred(edges - edges.mean(), chance.scale(0.8, 6))
    shade = (shade + np.log(chance.scale(0.08, 1.2))).clip(max=0.5)
    course = np.float32(chance.spell(times, chance.between(0.1, 0.85)))
    if chance.happens(0.4):
        course = (0.5 + 0.6 * chance.wander(times, times.max() * chance.scale(0.2, 2))).clip(0, 1)
    course = course[:, None, None, None]
    cast = np.float32([chance.between(0, 10), *chance.numbers.normal(0, 5, 2)])[:, None, None]
    return 1 + course * (np.exp(shade) - 1), course * cast


def lamps(chance: Chance, times: Array) -> tuple[Array, Array]:
    """Signals and beacons that blink in their places."""
    glow, (rows, columns) = _NO_GLOW, np.indices(SHAPE, np.float32)
    size, colour = chance.scale(3, 45), chance.colour(2.5, 60, 220)[:, None, None]
    for _ in range(chance.whole(1, 3)):
        y, x, flat = chance.between(0, SIDE), chance.between(0, SIDE), chance.scale(0.6, 1.6)
        radius = np.hypot((rows - y) * flat, (columns - x) / flat) / size
        lens = (size * (1 - radius) / 2).clip(0, 1) * np.exp(0.25 * chance.texture(SHAPE))
        lit = chance.between(0.3, 1) * lens + chance.between(0.1, 1) * np.exp(-1.5 * radius)
        wave = np.sin(times / chance.scale(1, 12) + chance.between(0, 7))
        course = (0.5 + chance.scale(0.5, 8) * (wave + chance.between(-0.6, 0.6))).clip(0, 1)
        glow = glow + (np.float32(course) + 0.15)[:, None, None, None] * (colour * lit)
    return np.ones((1, 1, 1, 1), np.float32), glow


OUTDOORS: dict[Light, float] = {exposure: 0.25, switch: 0.13, lamps: 0.05}
INDOORS: dict[Light, float] = {exposure: 0.1, switch: 0.03}
