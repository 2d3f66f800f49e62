"""Objects that resemble what is to be passed over, and coloured light that resembles them."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from rpca_video.arrays import Array
from training.rendering import lights, sensors, weather
from training.rendering.chance import Chance, blurred
from training.rendering.figures import animal, blob, box, person, vehicle
from training.rendering.layers import SHEET, Layer, Look, objects
from training.rendering.rarities import lamps
from training.rendering.scenery import SHAPE, SIDE, bare, cluttered, photographed
from training.rendering.worlds import World, outdoors


def any_scene(chance: Chance, photographs: Sequence[Array]) -> Array:
    mottled = sum(
        chance.between(2, 14) * np.stack([chance.field(SHAPE, cell) for _ in range(3)]) * tint
        for cell, tint in ((32, 1), (12, np.float32([1, 0, 0])[:, None, None]), (3, 0.4))
    )
    scenes = {
        lambda: chance.colour(0.4, 50, 180)[:, None, None] + mottled: 4,
        partial(bare, chance, 0.7): 2,
        partial(cluttered, chance, 1): 2,
        partial(photographed, chance, photographs): 3,
    }
    return np.float32(chance.pick(scenes)())


def blatant_world(chance: Chance, photographs: Sequence[Array]) -> World:
    return chance.pick({vivid: 3, faint: 2})(chance, any_scene(chance, photographs))


def lanes_world(chance: Chance, photographs: Sequence[Array]) -> World:
    """Traffic that hides its lanes for most of the time, or long vehicles that hardly advance."""
    scene = any_scene(chance, photographs)[: chance.pick({1: 1, 3: 2})]
    is_slow, axis = chance.happens(0.5), chance.pick({1: 2, 0: 1})
    width = round(chance.scale(10, 45) if is_slow else chance.scale(6, 30))
    length = round(chance.between(35, 115) if is_slow else width * chance.between(0.9, 2.2))
    gap = chance.between(1, 2) if is_slow else chance.between(0.3, 1.2)
    roughness = chance.scale(0.03, 0.2) * (is_slow or chance.happens(0.6))

    def one() -> Array:
        parts = np.zeros((width, length), int)
        for part in range(1, chance.pick({1: 3, 2: 2, 5: 2})):
            rim, start = chance.whole(0, width // 3) * chance.happens(0.5), chance.whole(0, length)
            parts[rim : width - rim, start : start + chance.whole(2, length // 2)] = part
        colours = np.array([chance.colour(2) for _ in range(5)])
        return colours.T[:, parts] * np.exp(roughness * chance.texture(parts.shape))

    def layer() -> Layer:
        sheet, body = Layer.empty(len(scene)), np.ones((width, length), np.float32)
        top = SIDE // 2 + chance.whole(0, 50)
        for _ in range(chance.whole(1, 2 if is_slow else 6)):
            left = chance.whole(0, 70) if is_slow else -chance.whole(0, length)
            while left < SHEET:
                sheet.paste(left, top, np.float32(one()), body, body=body, core=body)
                left += round(length * (1 + gap * chance.between(0.7, 1.3)))
            top += round(width * chance.between(1.2, 2.2))
        return sheet if axis else Layer(*(a.swapaxes(-1, -2).copy() for a in vars(sheet).values()))

    sensor, creeps = partial(sensors.camera, most_noise=4), is_slow * chance.between(0.4, 0.95)
    return World(scene, layer, length, sensor, empty=0, creeps=creeps, axis=axis)


def soft_world(chance: Chance, photographs: Sequence[Array]) -> World:
    """Blurred, plain things on ground that has more detail than they have."""
    scene = any_scene(chance, photographs)
    scene[0] += chance.between(0, 22) * chance.field(SHAPE, chance.scale(1.5, 6))
    return vivid(chance, scene, chance.scale(0.8, 3))


def dark_field_world(chance: Chance, photographs: Sequence[Array]) -> World:
    """Bodies that scatter far more light than the scene, as under infrared. They are no lamps."""
    planes = 1 if chance.happens(0.7) else 3
    scene = any_scene(chance, photographs) if chance.happens(0.7) else bare(chance, 0.5, 60, 200)
    scene = scene[:planes] * np.float32(chance.scale(0.03, 0.35))
    luma = chance.between(90, 230)
    look = Look(
        {animal: chance.scale(1, 12), blob: chance.scale(0.5, 6), person: 1, vehicle: 0.5},
        size=chance.pick({chance.scale(12, 45): 1, chance.scale(45, 150): 4}),
        crowding=chance.scale(0.04, 0.3),
        colour=lambda: chance.colour(0.5 * (planes > 1), 0.7 * luma, luma),
        variety=chance.between(0, 0.7),
        roughness=chance.scale(0.01, 0.12) * chance.happens(0.85),
        softness=chance.scale(0.5, 3) * chance.happens(0.7),
        opacity=chance.pick({1: 1, chance.between(0, 1): 2}),
        fading=chance.between(0.3, 0.8) * chance.happens(0.5),
        overhead=True,
    )

    def layer() -> Layer:
        """Brightest where a body is thickest, and uneven, with a glow around it."""
        sheet = objects(chance, look, planes)
        thickness = blurred(sheet.body, look.size * chance.between(0.04, 0.14))
        uneven = chance.field(sheet.body.shape, look.size * chance.scale(0.3, 1))
        gain = (thickness / thickness.max().clip(1e-3)) ** chance.between(0, 1.5)
        gain = np.float32(gain * np.exp(chance.between(0.1, 0.5) * uneven)).clip(0.15, 1.3)
        sheet.light *= gain
        sheet.opacity *= gain.clip(max=1)
        sheet.light += chance.between(0, 0.3) * blurred(sheet.light, look.size / 8)
        return sheet

    sensor = partial(sensors.camera, most_noise=chance.pick({1: 2, 5: 1}))
    creeps = chance.pick({0: 2, chance.scale(1.5, 6): 1})
    return World(scene, layer, look.size, sensor, empty=0.02, creeps=creeps)


def drawn_world(chance: Chance, photographs: Sequence[Array]) -> World:
    """Flat shapes with hard edges on coloured ground, as markers, balls and animations have."""
    scene = any_scene(chance, photographs)
    if chance.happens(0.5):
        washes = np.stack([chance.field(SHAPE, chance.scale(15, 130)) for _ in range(3)])
        scene = scene + np.float32(chance.between(5, 35) * washes)
        scene[0] = scene[0].clip(10, 235)

    def any_colour() -> Array:
        luma = chance.pick({chance.between(160, 250): 3, chance.between(5, 160): 2})
        angle, strength = chance.between(0, 7), chance.pick({chance.between(0, 100): 3, 0: 1})
        return np.float32([luma, strength * np.cos(angle), strength * np.sin(angle)])

    main, spread = any_colour(), chance.pick({0: 3, 1: 1})
    look = Look(
        {box: 3, blob: 2},
        size=chance.pick({chance.scale(6, 14): 1, chance.scale(14, 70): 4}),
        crowding=chance.scale(0.02, 0.25),
        colour=lambda: main + spread * (any_colour() - main),
        variety=0,
        roughness=0,
    )
    planes = chance.pick({3: 5, 1: 1})
    layer = partial(objects, chance, look, planes)
    sensor = partial(sensors.camera, most_noise=3, codecs=0.25)
    return World(scene[:planes], layer, look.size, sensor, empty=0, sharp=0.7)


def shaded_world(chance: Chance, photographs: Sequence[Array]) -> World:
    """Plain things whose shadows are like patches of light, or in the rain."""
    world = vivid(chance, any_scene(chance, photographs), shadow=chance.between(0.2, 0.55))
    return replace(world, before={weather.rain: 0.35})


def vivid(chance: Chance, scene: Array, softness: float = 0, shadow: float = 0) -> World:
    """Plain things in strong colours, which may be just as bright as the scene."""
    level, is_crowded = float(scene[0].mean()), chance.happens(0.2)

    def any_colour() -> Array:
        luma = chance.pick({level * chance.between(0.7, 1.2): 1, chance.between(30, 220): 1})
        angle = chance.pick({chance.between(1.2, 2.2): 1, chance.between(0, 7): 1})  # often red
        return np.float32(
            [luma, *chance.between(35, 110) * np.array([np.cos(angle), np.sin(angle)])]
        )

    main, spread = any_colour(), chance.pick({0: 1, 0.3: 1, 1: 1})
    look = Look(
        {box: 3, blob: 2, vehicle: 1, person: 0.5},
        size=chance.scale(45, 110) if is_crowded else chance.scale(10, 90),
        crowding=chance.between(0.6, 1.6) if is_crowded else chance.scale(0.02, 0.2),
        colour=lambda: (main + spread * (any_colour() - main)) * chance.between(0.7, 1.1),
        variety=chance.between(0, 1) * chance.happens(0.5),
        roughness=chance.scale(0.01, 0.1) * chance.happens(0.3),
        softness=softness,
        shadow=shadow or chance.between(0.2, 0.5) * chance.happens(0.2),
        overhead=shadow > 0 and chance.happens(0.6),
    )
    layer, sensor = partial(objects, chance, look, 3), partial(sensors.camera, most_noise=4)
    changes = {lights.exposure: 0.2, lights.switch: 0.25}
    return World(scene, layer, look.size, sensor, empty=0, lights=changes)


def faint(chance: Chance, scene: Array) -> World:
    """Small things a few levels off the scene, as far away or in haze."""
    scene, levels = scene[: chance.pick({1: 1, 3: 1})], chance.scale(5, 22)
    usual, sign = scene.mean(axis=(1, 2), keepdims=True), chance.pick({1: 1, -1: 1, 0: 1})
    scene = usual + chance.scale(0.15, 1) * (scene - usual)
    look = Look(
        {box: 2, blob: 2, vehicle: 2, animal: 1},
        size=chance.scale(8, 30),
        crowding=chance.scale(0.003, 0.03),
        colour=lambda: np.float32(
            [levels * chance.scale(0.6, 1.5) * (sign or chance.sign()), 0, 0]
        ),
        variety=chance.between(0, 0.6) * chance.happens(0.5),
        roughness=0,
        softness=chance.scale(0.4, 1.2) * chance.happens(0.5),
        opacity=0,
    )
    layer = partial(objects, chance, look, len(scene))
    sensor = partial(sensors.camera, most_noise=levels / 3.5, codecs=0.5)
    return World(scene, layer, look.size, sensor, empty=0.12, creeps=chance.happens(0.4) * 3)


def tinted_world(chance: Chance, photographs: Sequence[Array]) -> World:
    """Lamps, or patches of strongly coloured light that spread and drift, as at sunrise."""
    scene = photographed(chance, photographs) if chance.happens(0.7) else cluttered(chance, 1)
    if chance.happens(0.5):
        return lamps(chance, scene)

    def glow(chance: Chance, video: Array, times: Array) -> None:
        cell, stretch, edge = chance.scale(12, 70), chance.scale(1, 4), chance.scale(0.8, 4)
        course = chance.wander(times, times.max() * chance.scale(0.3, 3))[:, None, None]
        drift = chance.wander(times, times.max() * chance.scale(0.1, 1))[:, None, None]
        lit = chance.field(SHAPE, cell, stretch) + 0.5 * drift * chance.field(SHAPE, cell, stretch)
        lit = 0.5 + 0.5 * np.tanh(edge * (lit + course - 0.7))
        colour = np.float32([chance.between(0, 90), *chance.numbers.normal((-15, 20), 20)])
        surface = (video[:, :1] + 30) / (video[:, :1].mean() + 30)
        video += np.float32(colour[: video.shape[1], None, None] * lit[:, None] * surface)

    scene = blurred(scene, chance.scale(0.2, 4))
    return replace(outdoors(chance, scene), behind={glow: 1}, empty=0.5)


def creeping(chance: Chance, scene: Array) -> World:
    """Vehicles that move by less than their length, so that the background is a blur of them."""
    look = Look(
        {vehicle: 6, person: 1.5, animal: 1, box: 0.5},
        size=chance.scale(40, 130),
        crowding=chance.scale(0.05, 0.2),
        colour=partial(chance.colour, 1),
        variety=chance.between(0.5, 1),
        roughness=chance.scale(0.05, 0.35),
        shadow=chance.between(0.3, 0.8) * chance.happens(0.4),
    )
    world = replace(outdoors(chance, scene), scene=scene, behind={}, empty=0, size=look.size)
    creeps = chance.scale(0.08, 0.7)
    return replace(world, layer=partial(objects, chance, look, 3), creeps=creeps)
