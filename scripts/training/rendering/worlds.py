"""The kinds of footage: what is filmed, what moves in it, what disturbs it, and by what sensor."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from rpca_video.arrays import Array
from rpca_video.pixels.comparison import LAGS
from training.rendering import lights, sensors, weather
from training.rendering.chance import Chance, blurred
from training.rendering.figures import animal, blob, box, person, vehicle
from training.rendering.layers import Layer, Look, objects, speckle, spots
from training.rendering.lights import Light
from training.rendering.scenery import SHAPE, bare, beyond_a_curve, cluttered

Disturbance = Callable[[Chance, Array, Array], None]  # of a video and its times


@dataclass(frozen=True)
class World:
    scene: Array  # a picture, or one for each frame
    layer: Callable[[], Layer]
    size: float  # of its objects
    sensor: Callable[[Chance, Array], sensors.Recording]
    behind: dict[Disturbance, float] = field(default_factory=dict)  # each with its probability
    before: dict[Disturbance, float] = field(default_factory=dict)
    empty: float = 0.11  # how often nothing moves
    wall: Array | None = None  # flags for where objects cannot be
    faintest: float = 0.13  # of the clip's contrast; a fainter object is neither right nor wrong
    lights: dict[Light, float] = field(default_factory=dict)
    labels: Array | None = None  # of the objects that `scene` shows
    creeps: float = 0  # if not 0, its objects go only so many of their sizes in the whole clip
    axis: int | None = None  # along which they go, if they keep to lanes
    absence: float = 0  # if not 0, the first sheet rests in view but for this share of the time
    sharp: float = 0.2  # how often the lens does not blur at all


def outdoors(chance: Chance, photograph: Array | None = None) -> World:
    """Streets, rooms and fields, by day or night."""
    planes, saturation = (1, 0) if chance.happens(0.22) else (3, chance.scale(0.3, 1.5))
    night = chance.happens(0.08)
    scene = cluttered(chance, saturation) if photograph is None else photograph
    scene = scene[:planes] * (chance.between(0.15, 0.5) if night else 1)
    usual, haze = scene.mean(axis=(1, 2)), chance.pick({1: 5, chance.scale(0.2, 0.8): 1})

    def colour() -> Array:
        drawn = chance.colour(saturation, 5, 90 if night or chance.happens(0.35) else 250)
        drawn[:planes] = usual + haze * (drawn[:planes] - usual)
        return drawn

    flat = chance.happens(0.12)
    figures = {
        person: chance.scale(0.2, 9),
        vehicle: chance.scale(0.2, 6),
        animal: 1,
        blob: 1,
        box: 0.7,
    }
    look = Look(
        {vehicle: 1} if night else figures,
        size=chance.pick({chance.scale(5, 25): 1, chance.scale(25, 200): 3}),
        crowding=chance.scale(0.015, 0.4),
        colour=colour,
        variety=chance.between(0, 1) if flat else chance.between(0.4, 1),
        roughness=0 if flat else haze * chance.scale(0.03, 0.25),
        softness=chance.scale(0.5, 3) * chance.happens(0.12),
        shadow=haze
        * chance.between(0.15, 0.6 if flat else 0.72 if planes == 1 else 0.88)
        * chance.happens(0.62),
        halo=haze * chance.between(0.05, 0.4) * chance.happens(0.4),
        reflection=chance.between(0.08, 0.35) * chance.happens(0.15),
        headlights=chance.between(0.3, 2) * night,
        smudges=haze * chance.scale(4, 22) * chance.happens(0.25),
    )
    behind = {
        weather.clouds: 0.1,
        weather.foliage: 0.2,
        weather.wind: 0.05 if photograph is None else 0.15,
        weather.water: 0.18,
        weather.cloth: 0.04,
        weather.passing_light: 0.2,
        weather.tape: 0.05,
    }
    before = {weather.rain: 0.07, weather.snow: 0.03 * (look.size > 25), weather.shimmer: 0.25}
    before[weather.passing_light] = 0.08
    sensor = partial(sensors.camera, most_noise=20 if chance.happens(0.15) else 5)
    layer = partial(objects, chance, look, planes)
    return World(scene, layer, look.size, sensor, behind, before, lights=lights.OUTDOORS)


def arena(chance: Chance) -> World:
    """Animals or cells of one colour on an even floor."""
    planes, saturation = (1, 0) if chance.happens(0.55) else (3, 0.7)
    scene, wall = bare(chance, saturation)[:planes], None
    floor = float(np.median(scene[0]))
    if floor > 70 and chance.happens(0.4):
        wall = beyond_a_curve(chance)
        scene *= 1 - chance.between(0.45, 0.85) * blurred(np.float32(wall), chance.scale(0.5, 2))
    luma = floor * chance.pick({chance.between(0.05, 0.55): 5, chance.between(0.55, 0.93): 2})
    if chance.happens(0.3):
        luma = floor + chance.scale(8, 200)
    coat = chance.colour(saturation, luma, luma) if luma < 250 else np.float32([luma, 0, 0])
    strength = min(1.0, abs(luma - floor) / floor)  # no shadow is as strong as what casts it
    look = Look(
        {animal: chance.scale(1.5, 20), blob: chance.scale(0.3, 9), box: chance.scale(0.1, 2)},
        size=chance.pick({chance.scale(6, 30): 1, chance.scale(30, 150): 1.6}),
        crowding=chance.scale(0.005, 0.2),
        colour=lambda: coat + 0.3 * (luma - floor) * np.float32([chance.between(-1, 1), 0, 0]),
        variety=chance.between(0, 1),
        roughness=strength * chance.scale(0.02, 0.25) * chance.happens(0.7),
        softness=chance.scale(0.5, 3) * chance.happens(0.6),
        fading=chance.between(0.3, 0.8) * chance.happens(0.55),
        shadow=strength * chance.between(0.1, 0.42) * chance.happens(0.3),
        overhead=True,
        halo=strength * chance.between(0.05, 0.35) * chance.happens(0.45),
        reflection=chance.between(0.1, 0.55) * chance.happens(0.5),
        smudges=abs(luma - floor) * chance.between(0.12, 0.42) * chance.happens(0.65),
    )
    sensor = partial(sensors.camera, most_noise=max(1, min(10, abs(luma - floor) / 3)))
    behind = {weather.passing_light: 0.25 * (strength > 0.5), weather.water: 0.05}
    layer = partial(objects, chance, look, planes)
    before = {weather.shimmer: 0.3}
    if wall is not None:
        before[_mirror_images(wall, look.size, luma < floor)] = 0.9
    return World(scene, layer, look.size, sensor, behind, before, 0.11, wall, 0.3, lights.INDOORS)


def _mirror_images(wall: Array, size: float, dark: bool) -> Disturbance:
    """The blurred images of animals in a glossy wall."""

    def mirror_images(chance: Chance, video: Array, times: Array) -> None:
        depth, places = chance.between(0.12, 0.55) * (-1 if dark else 1), np.argwhere(wall)
        rows, columns = np.indices(SHAPE, np.float32)
        for frame, gap in zip(video, np.diff(times, prepend=-np.inf), strict=True):
            if gap > max(LAGS) or chance.happens(0.15):
                shows = len(places) and chance.happens(0.7)
                y, x = places[chance.whole(0, len(places) - 1)].tolist() if shows else (0, 0)
                down, across = (min(size, 90) * chance.scale(0.12, 0.5) for _ in range(2))
            if shows:
                reach = ((rows - y) / down) ** 2 + ((columns - x) / across) ** 2
                image = np.exp(-(reach ** chance.between(1, 1.6))) * chance.between(0.7, 1)
                frame *= 1 + depth * image * wall

    return mirror_images


def particles(chance: Chance) -> World:
    """Beads and tracers, from a few to a dense cloud, in a bright field or a dark one."""
    planes, dark_field = 1 if chance.happens(0.75) else 3, chance.happens(0.4)
    scene = bare(chance, 0.6, *((2, 50) if dark_field else (60, 220)))
    if chance.happens(0.15):
        scene = 0.5 * scene + chance.between(0.1, 0.5) * cluttered(chance, 0.3)
    floor = float(np.median(scene[0]))
    strength = chance.scale(12, 220) if dark_field else min(chance.scale(5, 120), 0.8 * floor)
    sign = 1 if dark_field or chance.happens(0.3) else -1
    colour = sign * strength * np.float32([1, *chance.numbers.normal(0, 0.08, 2)])
    radius = chance.pick({chance.scale(0.6, 1.3): 1, chance.scale(1, 4.5): 1.3})
    layer = partial(
        spots,
        chance,
        colour,
        radius,
        chance.pick({chance.scale(0.002, 0.05): 1, chance.scale(0.03, 0.25): 2}),
        planes,
    )
    sensor = partial(sensors.camera, most_noise=max(1, strength / 8))
    if planes == 1 and chance.happens(0.25):
        sensor = partial(sensors.deep_camera, noise=strength / chance.scale(4, 60))
    return World(scene[:planes], layer, 3 * radius, sensor, {}, {weather.shimmer: 0.08})


def laser_sheet(chance: Chance) -> World:
    """Dense tracers in a flow, lit by pulses of unequal power."""
    scene, strength = bare(chance, 0, 3, 40)[:1], chance.scale(8, 90)
    sensor = partial(sensors.camera, most_noise=max(0.5, strength / 10), codecs=0.15)
    if chance.happens(0.2):
        sensor = partial(sensors.deep_camera, noise=strength / chance.scale(8, 60))
    layer = partial(speckle, chance, strength)
    return World(scene, layer, 2, sensor, {}, {_pulses(scene): 0.7}, faintest=0)


def _pulses(scene: Array) -> Disturbance:
    def pulses(chance: Chance, video: Array, _times: Array) -> None:
        weaker = video[chance.whole(0, 1) :: 2]
        weaker += chance.between(0.1, 0.6) * (scene - weaker)

    return pulses


def thermal(chance: Chance) -> World:
    """Warm bodies, at times far fainter than the scene's own contrasts."""
    scene = cluttered(chance, 0)[:1] * chance.between(0.3, 0.8)
    warmth = chance.scale(3, 130) * (1 if chance.happens(0.88) else -0.5)
    opaque, usual = abs(warmth) > 40 and chance.happens(0.6), float(scene.mean())
    look = Look(
        {animal: 2, blob: 2, person: 2, vehicle: 1, box: 0.3},
        size=chance.scale(4, 120),
        crowding=chance.scale(0.005, 0.2),
        colour=lambda: np.float32([usual * opaque + warmth * chance.between(0.6, 1.3), 0, 0]),
        variety=chance.between(0, 0.5),
        roughness=chance.scale(0.02, 0.15) * chance.happens(0.7),
        softness=chance.scale(0.5, 2.5),
        opacity=float(opaque),
        reflection=chance.between(0.08, 0.3) * chance.happens(0.2),
        smudges=abs(warmth) * chance.between(0.05, 0.25) * chance.happens(0.25),
    )
    sensor = partial(sensors.deep_camera, noise=abs(warmth) / chance.scale(2, 120))
    if abs(warmth) > 12 and chance.happens(0.4):
        sensor = partial(sensors.camera, most_noise=min(6, abs(warmth) / 4))
    behind = {weather.foliage: 0.1 * (abs(warmth) > 40), _drift(abs(warmth)): 0.4}
    return World(scene, lambda: objects(chance, look, 1), look.size, sensor, behind)


def fluorescence(chance: Chance) -> World:
    """Cells that move or flash, in so little light that its photons can be counted."""
    tissue = np.exp(chance.scale(0.05, 0.6) * chance.texture(SHAPE))
    scene, rise = np.float32(20 * tissue[None]), chance.scale(0.5, 8)
    look = Look(
        {blob: 5, animal: chance.scale(0.1, 3)},
        size=chance.scale(6, 45),
        crowding=chance.scale(0.006, 0.15),
        colour=lambda: np.float32([20 * rise * chance.scale(0.5, 1.4), 0, 0]),
        variety=chance.between(0, 1),
        roughness=chance.scale(0.03, 0.25) * chance.happens(0.6),
        softness=chance.scale(0.4, 2) * chance.happens(0.75),
        opacity=0,
    )
    # A pixel of a cell stands between 0.8 and 12 deviations above the tissue.
    photons = max(0.15, (chance.scale(0.8, 12) / rise) ** 2)
    sensor = partial(sensors.photon_counter, photons=photons / 20)
    behind, before = {_drift(8 * min(rise, 2)): 0.3}, {weather.shimmer: 0.2}
    return World(scene, lambda: objects(chance, look, 1), look.size, sensor, behind, before, 0.3)


def _drift(contrast: float) -> Disturbance:
    def drift(chance: Chance, video: Array, times: Array) -> None:
        size, cell = contrast * chance.scale(0.01, 0.1), chance.scale(15, 100)
        for _ in range(2):
            course = chance.wander(times, chance.scale(5, 300))[:, None, None, None]
            video += 0.7 * size * course * chance.field(SHAPE, cell)

    return drift


WORLDS = {outdoors: 54, arena: 22, particles: 11, laser_sheet: 2, thermal: 4, fluorescence: 7}
