"""Things that rest in view: for most of a clip on marked ground, or briefly before the lens."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import chain

import cv2
import numpy as np

from rpca_video.arrays import Array
from training.rendering import lights, sensors
from training.rendering.chance import Chance, blurred
from training.rendering.counterexamples import any_scene
from training.rendering.figures import blob, box, person, vehicle
from training.rendering.layers import SHEET, Layer, Look, objects
from training.rendering.scenery import SHAPE, SIDE, cluttered
from training.rendering.worlds import World

_VIEW = np.s_[SIDE // 2 : -SIDE // 2, SIDE // 2 : -SIDE // 2]


def parking_world(chance: Chance, photographs: Sequence[Array]) -> World:
    scene = cluttered(chance, 1) if chance.happens(0.4) else any_scene(chance, photographs)
    scene = scene[: chance.pick({1: 1, 3: 5})]
    look = Look(
        {vehicle: 5, box: 2, person: 1, blob: 0.5},
        size=chance.scale(22, 100),
        crowding=chance.scale(0.03, 0.15),
        colour=partial(chance.colour, chance.scale(0.6, 3)),
        variety=chance.between(0.2, 1),
        roughness=chance.scale(0.02, 0.2) * chance.happens(0.5),
        shadow=chance.between(0.2, 0.7) * chance.happens(0.5),
    )
    another = partial(objects, chance, look, len(scene))
    first = another()
    while first.core[_VIEW].mean() < 0.01:
        first = another()
    if chance.happens(0.55):
        _paint_bays(chance, scene, first.core[_VIEW])
    sheets, sensor = chain([first], iter(another, None)), partial(sensors.camera, most_noise=4)
    world = World(scene, partial(next, sheets), look.size, sensor, empty=0)
    return replace(world, lights={lights.exposure: 0.2}, absence=chance.between(0.06, 0.35))


def _paint_bays(chance: Chance, scene: Array, bodies: Array) -> None:
    """Marks that show only, or mostly, when their place is free."""
    marks = np.zeros(SHAPE, np.uint8)
    for x, y, width, height, _ in cv2.connectedComponentsWithStats(np.uint8(bodies))[2][
        1:
    ].tolist():
        margin, stroke = chance.whole(-3, 5), chance.whole(1, 3)
        if chance.happens(0.75):
            far = x + width + margin, y + height + margin
            cv2.rectangle(marks, (x - margin, y - margin), far, 1, stroke)
        if chance.happens(0.4):
            word = "".join(chr(chance.whole(48, 90)) for _ in range(max(1, width // height)))
            cv2.putText(marks, word, (x + 2, y + height * 4 // 5), 0, height / 40, 1, stroke)
    paint = chance.colour(chance.pick({0.1: 2, 1.5: 1}), chance.pick({170: 4, 5: 1}))
    scene += chance.between(0.6, 1) * marks * (paint[: len(scene), None, None] - scene)


def lettered_world(chance: Chance, photographs: Sequence[Array]) -> World:
    """Plain things on bold markings. They hide more edges than they bring, as a ghost does."""
    scene, marks = any_scene(chance, photographs), np.zeros(SHAPE, np.uint8)
    scene *= min(1, chance.between(40, 150) / scene[0].mean())
    ground, height = float(scene[0].mean()), chance.whole(12, 45)
    for row in range(chance.whole(0, height), SIDE + height, height):
        word = "".join(chr(chance.whole(48, 90)) for _ in range(chance.whole(0, 9)))
        stroke = chance.whole(1, 2 + height / 15)
        cv2.putText(marks, word, (chance.whole(-20, 50), row - 4), 0, height / 34, 1, stroke)
        if chance.happens(0.5):
            cv2.line(marks, (0, row), (SIDE, row), 1, stroke)
    paint = chance.colour(0.2, *chance.pick({(170, 250): 5, (5, 20): 1}))[:, None, None]
    scene += (marks.T if chance.happens(0.3) else marks) * (paint - scene)
    look = Look(
        {box: 3, vehicle: 3, blob: 1, person: 0.5},
        size=chance.scale(30, 100),
        crowding=chance.scale(0.06, 0.25),
        colour=partial(chance.colour, chance.scale(1, 4), 0.3 * ground, 1.4 * ground),
        variety=chance.between(0, 1),
        roughness=chance.scale(0.02, 0.1) * chance.happens(0.3),
        shadow=chance.between(0.2, 0.6) * chance.happens(0.3),
    )
    layer, sensor = partial(objects, chance, look, 3), partial(sensors.camera, most_noise=4)
    return World(scene, layer, look.size, sensor, empty=0, absence=0.3 * chance.happens(0.7))


def blocked_world(chance: Chance, photographs: Sequence[Array]) -> World:
    """A hand, a coat or a lorry, so near that it is plain and fills most of the view."""
    scene = any_scene(chance, photographs)[: chance.pick({1: 1, 3: 2})]

    def layer() -> Layer:
        sheet, shape = Layer.empty(len(scene)), (SHEET, SHEET)
        angle = chance.pick({chance.between(0, 7): 1, chance.whole(0, 3) * np.pi / 2: 1})
        depth = np.tensordot([np.sin(angle), np.cos(angle)], np.indices(shape) - SIDE, 1)
        depth += chance.between(0, 12) * chance.happens(0.6) * chance.field(shape, 70)
        core = np.float32(depth < chance.between(0, 70))
        body = blurred(core, chance.scale(0.4, 4))
        shading = np.exp(chance.scale(0.003, 0.15) * chance.field(shape, chance.scale(30, 150)))
        sheet.paste(0, 0, chance.colour(1)[:, None, None] * shading * body, body, body=body)
        return sheet

    sensor, absence = partial(sensors.camera, most_noise=4), chance.between(0.65, 0.93)
    changes = {lights.exposure: 0.4}
    return World(scene, layer, SIDE, sensor, empty=0, lights=changes, absence=absence)
