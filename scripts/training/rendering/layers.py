"""Sheets of objects with their shadows and reflections, which slide over a scene."""

from collections.abc import Callable
from dataclasses import dataclass

import cv2
import numpy as np

from rpca_video.arrays import Array
from training.examples import OBJECT, SHADOW
from training.rendering.chance import Chance, blurred
from training.rendering.figures import PARTS
from training.rendering.scenery import SIDE

SHEET = 2 * SIDE
_EDGE = 0.36  # the share of a soft object's full strength at which it ends
_THIN = 0.12  # a tail or a leg that blurs to less than this is lost

Figure = Callable[[Chance, float], Array]


@dataclass
class Layer:
    """A scene under it becomes `scene * (1 - opacity) + light`."""

    light: Array
    opacity: Array
    body: Array  # 0 to 1: how much of each pixel is an object
    core: Array  # the same before any blur
    shade: Array  # and how much is shadow

    @classmethod
    def empty(cls, planes: int) -> "Layer":
        sheets = np.zeros((planes + 4, SHEET, SHEET), np.float32)
        return cls(sheets[:planes], *sheets[planes:])

    def filtered(self, blur: Callable[[Array], Array]) -> "Layer":
        light = np.stack([blur(plane) for plane in self.light])
        return Layer(light, blur(self.opacity), blur(self.body), self.core, self.shade)

    def labels(self) -> Array:
        inside = self.body > np.where(self.core > 0.5, _THIN, _EDGE)
        return np.where(inside, np.uint8(OBJECT), np.uint8(SHADOW) * (self.shade > 0.4))

    def paste(self, x: int, y: int, light: Array, opacity: Array, **marks: Array) -> None:
        """Lays a patch on top, with its corner at (x, y). `marks` are its other planes."""
        height, width = opacity.shape
        if min(x + width, y + height) <= 0 or max(x, y) >= SHEET:
            return
        here = np.s_[..., max(y, 0) : y + height, max(x, 0) : x + width]
        there = np.s_[..., max(-y, 0) : SHEET - y, max(-x, 0) : SHEET - x]
        clear = 1 - opacity[there]
        self.light[here] = self.light[here] * clear + light[: len(self.light)][there]
        self.opacity[here] = 1 - (1 - self.opacity[here]) * clear
        for name, mark in marks.items():
            np.maximum(getattr(self, name)[here], mark[there], out=getattr(self, name)[here])


@dataclass(frozen=True)
class Look:
    """What the objects of one clip have in common."""

    figures: dict[Figure, float]
    size: float
    crowding: float  # about the share of the sheet that they cover
    colour: Callable[[], Array]
    variety: float  # how far the colours of one object's parts differ, from 0 to 1
    roughness: float
    softness: float = 0
    opacity: float = 1  # 0 for things that only add light
    fading: float = 0  # the share of it that is lost towards a tail or fins
    shadow: float = 0  # the share of the light that a cast shadow takes
    overhead: bool = False  # the view is from above, so shadows have their objects' shapes
    halo: float = 0  # and the share taken all around the object
    reflection: float = 0
    headlights: float = 0
    smudges: float = 0  # the levels that faint, soft patches of light and shade reach


def objects(chance: Chance, look: Look, planes: int) -> Layer:
    layer, sprites = Layer.empty(planes), []
    count = np.clip(round(look.crowding * 3 * (SHEET / look.size) ** 2), 3, 40)
    x = y = SIDE
    for _ in range(count):
        size = min(look.size * chance.scale(0.65, 1.5), 1.1 * SHEET)
        if chance.happens(0.05):
            size = chance.scale(3, 14)  # a ball or a bird among larger things
        if chance.happens(0.25):  # beside the last, as in a shoal or a queue
            x, y = (int(at + chance.between(-0.8, 0.8) * size) for at in (x, y))
        else:
            x, y = chance.whole(10, SHEET - 10), chance.whole(10, SHEET - 10)
        light, body, core = _sprite(chance, look, size, planes)
        if body.max() > _EDGE:
            sprites.append((x - body.shape[1] // 2, y - len(body) // 2, light, body, core))
    if look.smudges:
        _smudge(chance, look, layer)
    sun = _Sun.random(chance, look)
    for x, y, light, body, _ in sprites:
        _ground(chance, look, sun, layer, x, y, light, body)
    if look.shadow and not look.overhead and chance.happens(0.3):  # of things that are out of view
        for _, _, light, body, _ in sprites[:3]:
            _ground(chance, look, sun, layer, *chance.numbers.integers(0, SHEET, 2), light, body)
    for x, y, light, body, core in sorted(sprites, key=lambda sprite: sprite[1] + len(sprite[3])):
        layer.paste(x, y, light, look.opacity * body, body=body, core=core)
    return layer


def _smudge(chance: Chance, look: Look, layer: Layer) -> None:
    """The shadows and reflections of things out of view."""
    for _ in range(chance.whole(2, 10)):
        size = chance.scale(max(8, look.size / 3), min(120, 4 * look.size + 10))
        parts = chance.pick(look.figures)(chance, size / 2)
        shape = blurred(np.pad(np.float32(parts > 0), 4), chance.scale(0.8, 1 + size / 16))
        shape = cv2.resize(shape, None, fx=2, fy=2)
        levels = look.smudges * chance.between(0.3, 1) * (1 if chance.happens(0.3) else -1)
        corner = (chance.whole(0, SHEET) - len(shape) // 2 for _ in range(2))
        layer.paste(*corner, np.float32([levels, 0, 0])[:, None, None] * shape, 0 * shape)


def _sprite(chance: Chance, look: Look, size: float, planes: int) -> tuple[Array, Array, Array]:
    parts = chance.pick(look.figures)(chance, size)
    left, top, width, height = cv2.boundingRect(parts)
    softness = min(look.softness, size / 7)
    parts = np.pad(parts[top : top + height, left : left + width], int(2.5 * softness) + 1)
    main = look.colour()
    colours = np.array([main + look.variety * (look.colour() - main) for _ in range(PARTS)])
    colours[1] = main
    colours[4:6] *= 1 - look.variety * chance.between(0, 0.95)  # hair, glass, shoes and tyres
    if look.headlights:
        colours[7] = (400, 0, 0)
    colours[0] = 0
    light = colours.T[:planes, parts]
    if look.roughness:
        shading = chance.texture(parts.shape) + chance.field(parts.shape, max(2, size / 3))
        light *= np.exp(look.roughness * chance.scale(0.5, 1.5) * shading)
    core = np.float32(parts > 0)
    solid = core
    if look.fading:  # what is thin lets the light through
        bulk = blurred(core, max(1, size / 14))
        solid = core * (1 - look.fading * (1.25 - 1.6 * bulk / bulk.max()).clip(0, 1))
    return blurred(light * solid, softness), blurred(solid, softness), core


@dataclass(frozen=True)
class _Sun:
    """How the shadows of one clip fall."""

    skew: Array  # takes a pixel's place, from the object's foot, to that of its shadow
    offset: Array  # in the object's heights
    softness: float
    tint: Array  # the light that is left, beyond a share of the scene's own

    @classmethod
    def random(cls, chance: Chance, look: Look) -> "_Sun":
        if not look.overhead and chance.happens(0.62):
            lean, length = chance.between(-2.4, 2.4), chance.sign() * chance.between(0.15, 0.8)
            if chance.happens(0.35):  # low, and to one side
                lean, length = chance.sign() * chance.between(1, 3.5), chance.between(0.15, 0.45)
            skew = np.array([[1, lean], [0, length]])
            offset = np.array([0, -chance.scale(0.02, 0.25)])
        elif not look.overhead and chance.happens(0.45):  # beneath it
            skew = np.diag([chance.between(1, 1.2), chance.between(0.4, 0.8)])
            offset = np.array([chance.between(-0.2, 0.2), chance.between(0.05, 0.2)])
        else:  # from above, or on a wall
            skew = np.eye(2) * chance.between(0.9, 1.2)
            offset = chance.scale(0.08, 0.7) * chance.numbers.normal(0, 0.8, 2)
        sky = chance.between(0, 9) * chance.happens(0.6)
        tint = look.shadow * np.float32([chance.between(0, 12), sky, -0.6 * sky])
        return cls(skew, offset, chance.scale(0.4, 6), tint[:, None, None])


def _ground(
    chance: Chance, look: Look, sun: _Sun, layer: Layer, x: int, y: int, light: Array, body: Array
) -> None:
    """All that an object does to its surroundings."""
    height, width = body.shape
    size = float(np.sqrt(body.sum()))

    def cast(plane: Array, skew: Array, offset: Array, softness: float) -> tuple[int, int, Array]:
        foot = np.array([width / 2, height])
        corners = (np.array([(0, 0), (width, 0), (0, height), (width, height)]) - foot) @ skew.T
        low = np.floor(corners.min(axis=0) - 2.5 * softness)
        extent = np.int32(corners.max(axis=0) + 2.5 * softness - low + 1)
        shrink = max(1, softness / 2)  # a wide blur is done small
        matrix = np.c_[skew, -skew @ foot - low] / shrink
        moved = cv2.warpAffine(plane, matrix, np.int32(extent / shrink + 1).tolist())
        corner = np.int32((x, y) + foot + low + offset * height)
        return *corner.tolist(), cv2.resize(blurred(moved, softness / shrink), extent.tolist())

    if look.halo:
        skew, offset = np.eye(2) * 1.15, chance.numbers.normal(0.1, 0.15, 2)
        *corner, shade = cast(body, skew, offset, size * chance.between(0.15, 0.5))
        layer.paste(
            *corner, np.zeros((3, *shade.shape), np.float32), look.halo * shade, shade=shade
        )
    if look.shadow:
        *corner, shade = cast(body, sun.skew, sun.offset, min(sun.softness, size / 4))
        layer.paste(*corner, sun.tint * shade, look.shadow * shade, shade=shade)
    if look.reflection:
        skew, offset = np.diag([1, -1]), np.zeros(2)
        if chance.happens(0.5):  # in the wall of a tank
            skew, offset = np.eye(2), size / height * chance.numbers.normal(0, 1.6, 2)
        softness = size * chance.between(0.08, 0.45)
        *corner, image = cast(look.reflection * body, skew, offset, softness)
        colour = light.sum(axis=(1, 2), keepdims=True) / size**2
        layer.paste(*corner, colour * image, look.opacity * image)
    if look.headlights:
        skew = np.array([[1, chance.between(-1, 1)], [0, -chance.between(1, 2)]])
        *corner, beam = cast(body, skew, np.array([0, 0.1]), size * chance.between(0.15, 0.35))
        glare = look.headlights * np.float32([15, -2, 1])[:, None, None] * beam
        layer.paste(*corner, glare, -look.headlights * beam)


def spots(chance: Chance, colour: Array, radius: float, crowding: float, planes: int) -> Layer:
    """Particles that add `colour` at their middles, in and out of focus, some with a ring."""
    layer, spread = Layer.empty(planes), chance.pick({0: 1, 0.2: 2, 0.4: 2})
    ring = chance.between(0.3, 0.9) * chance.happens(0.25)

    def scatter(sigma: float, share: float) -> tuple[Array, Array]:
        count = max(5, int(share * SHEET**2 / (6 * sigma**2)))
        places = tuple(chance.numbers.integers(0, SHEET, (2, count)))
        points = np.zeros((2, SHEET, SHEET), np.float32)
        points[0][places] = 2 * np.pi * sigma**2
        points[1][places] = points[0][places] * chance.numbers.lognormal(0, spread, count)
        body, strength = blurred(points, sigma)
        if ring:
            strength = (strength - 1.5 * ring * blurred(points[1], 1.9 * sigma)) / (1 - 0.4 * ring)
        return body, colour[:planes, None, None] * strength

    sigmas = [radius] if chance.happens(0.5) else [0.85 * radius, 1.35 * radius]
    for sigma in sigmas:
        body, light = scatter(sigma, crowding / len(sigmas))
        layer.body += body
        layer.light += light
    if chance.happens(0.35):  # a haze of others, out of focus or at the edge of the light
        haze = scatter(radius * chance.scale(1.2, 2), min(2, crowding * chance.scale(2, 20)))[1]
        layer.light += chance.between(0.08, 0.25) * haze
    return layer


def speckle(chance: Chance, strength: float) -> Layer:
    """Tracers in a sheet of laser light, too many to tell apart. The brightest are the objects."""
    layer, sigma = Layer.empty(1), chance.between(0.48, 0.8)
    seeded = chance.numbers.random((SHEET, SHEET)) < chance.scale(0.04, 0.4)
    sizes = np.exp(chance.between(0.55, 1) * chance.normal(SHEET, SHEET).clip(max=3.5))
    light = blurred(sizes * seeded, sigma)
    light /= np.quantile(light, 0.95)
    layer.body += _EDGE * light
    beam = np.exp(chance.between(0, 0.4) * chance.field(light.shape, 120))
    layer.light += strength * light * beam
    return layer
