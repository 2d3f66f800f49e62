"""Kinds of footage that are too rare among the others to be learnt there."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from rpca_video.arrays import Array
from training.rendering import lights, sensors, weather
from training.rendering.chance import Chance, blurred
from training.rendering.figures import animal, blob, person
from training.rendering.layers import Layer, Look, objects
from training.rendering.scenery import SHAPE, cluttered, photographed
from training.rendering.worlds import World, arena, laser_sheet, outdoors


def rare_world(chance: Chance, photographs: Sequence[Array]) -> World:
    scene = photographed(chance, photographs) if chance.happens(0.7) else cluttered(chance, 1)
    kind = chance.pick(
        {murk: 18, drops: 6, storm: 20, lamps: 14, throng: 15, laser_sheet: 10, arena: 17}
    )
    return kind(chance) if kind in (laser_sheet, arena) else kind(chance, scene)


def murk(chance: Chance, scene: Array) -> World:
    """Animals in turbid water or haze: soft, and partly seen through. Nothing casts a shadow."""
    scene = scene[: chance.pick({1: 1, 3: 3})]
    usual = scene.mean(axis=(1, 2), keepdims=True)
    scene = usual + chance.between(0.15, 0.8) * (blurred(scene, chance.scale(0.5, 2.5)) - usual)
    scene = np.float32(scene * chance.between(0.35, 1) * np.exp(0.35 * chance.field(SHAPE, 90)))
    opacity, shade = chance.between(0.25, 0.8), chance.pick({chance.between(0, 0.45): 5, 1.9: 1})
    colour = np.resize(opacity * shade * scene.mean(axis=(1, 2)), 3)
    look = Look(
        {animal: 5, blob: 1},
        size=chance.scale(18, 130),
        crowding=chance.scale(0.01, 0.12),
        colour=colour.copy,
        variety=chance.between(0, 0.3),
        roughness=chance.scale(0.01, 0.08),
        softness=chance.scale(0.8, 4),
        opacity=opacity,
    )
    layer, sensor = (
        partial(objects, chance, look, len(scene)),
        partial(sensors.camera, most_noise=2),
    )
    before = {weather.shimmer: 0.2, weather.snow: 0.05}
    return World(scene, layer, look.size, sensor, {}, before, 0.05, lights=lights.INDOORS)


def drops(chance: Chance, scene: Array) -> World:
    """Drops, bubbles and cells, of which little but the rim shows."""
    look = Look({blob: 1}, chance.scale(14, 70), 0.08, partial(np.zeros, 3, np.float32), 0, 0, 0.5)

    def layer() -> Layer:
        whole = objects(chance, look, 3)
        depth = (2 * blurred(whole.body, look.size * chance.between(0.03, 0.1)) - 1).clip(0, 1)
        rim = whole.body * (1 - depth**2)
        whole.opacity = chance.between(0.4, 0.9) * rim + chance.between(0.03, 0.2) * whole.body
        whole.light[0] = whole.body * depth * chance.between(0, 20)
        return whole

    usual = np.float32([chance.between(90, 210), 0, 0])[:, None, None]
    scene = usual + chance.scale(0.03, 0.4) * (scene - scene.mean(axis=(1, 2), keepdims=True))
    return World(scene, layer, look.size, partial(sensors.camera, most_noise=3), empty=0)


def throng(chance: Chance, scene: Array) -> World:
    """Large, plain things pass close by, so that the scene shows only between them."""
    main = chance.colour(1, 20, 130)
    look = Look(
        {blob: 4, person: 1.5, animal: 1},
        size=chance.scale(70, 220),
        crowding=chance.between(0.6, 2),
        colour=lambda: main * np.float32(chance.scale(0.6, 1.7)),
        variety=chance.between(0, 0.5),
        roughness=chance.scale(0.02, 0.15),
        softness=chance.scale(0.5, 3),
    )
    return replace(
        outdoors(chance, scene),
        scene=scene,
        layer=partial(objects, chance, look, 3),
        size=look.size,
        behind={},
        empty=0,
    )


def storm(chance: Chance, scene: Array) -> World:
    behind = {weather.foliage: 0.25, weather.cloth: 0.35, weather.wind: 0.85}
    return replace(outdoors(chance, scene), behind=behind, empty=0.4)


def lamps(chance: Chance, scene: Array) -> World:
    """Signals and signs that blink in their places."""

    def blink(chance: Chance, video: Array, times: Array) -> None:
        rows, columns = np.indices(SHAPE, np.float32)
        for _ in range(chance.whole(1, 3)):
            y, x, size = chance.whole(0, SHAPE[0]), chance.whole(0, SHAPE[1]), chance.scale(8, 45)
            reach = np.hypot(rows - y, (columns - x) * chance.scale(0.6, 1.7)) / size
            lens = blurred(np.float32(reach < 1), 1) * np.exp(0.3 * chance.field(SHAPE, 2))
            glow = lens * (0.3 + np.exp(-6 * reach**2)) + 0.15 * np.exp(-(reach**2) / 2)
            colour = chance.colour(2.5, 60, 220)[: video.shape[1], None, None]
            wave = np.sin(times / chance.scale(1.5, 12) + chance.between(0, 7))
            for frame, power in zip(
                video, (chance.scale(1, 6) * wave + 0.3).clip(0, 1), strict=True
            ):
                frame += colour * np.float32(power * glow ** (1.4 - 0.5 * power))

    dimmed = scene * chance.pick({1: 1, chance.scale(0.03, 0.6): 2})
    return replace(outdoors(chance, dimmed), behind={blink: 1}, empty=0.35)
