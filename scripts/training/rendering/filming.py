"""A world and its objects, filmed at given times."""

from dataclasses import dataclass

import cv2
import numpy as np

from rpca_video.arrays import Array
from training.examples import OBJECT, UNSCORED
from training.rendering.chance import Chance, blurred
from training.rendering.courses import AWAY, course, parked
from training.rendering.layers import Layer
from training.rendering.scenery import SHAPE, SIDE
from training.rendering.sensors import Recording
from training.rendering.worlds import Disturbance, World


@dataclass(frozen=True)
class Film:
    recording: Recording
    labels: Array
    signal: Array  # by how much the objects change each pixel, in the recording's units
    # Before the changes of light, which are `gain` times these plus `glow`:
    empty: Array
    video: Array
    gain: Array
    glow: Array


def film(chance: Chance, world: World, times: Array) -> Film:
    optics = 0 if chance.happens(world.sharp) else chance.scale(0.4, 1.3)
    empty = world.scene
    if empty.ndim == 3:
        empty = np.repeat(blurred(world.scene, optics)[None], len(times), axis=0)
    _disturb(chance, world.behind, empty, times)
    video = empty.copy()
    labels = np.zeros((len(times), *SHAPE), np.uint8) if world.labels is None else world.labels
    own = labels == OBJECT
    layers = (
        0
        if chance.happens(world.empty)
        else chance.pick(
            {1: 6, 2: 2.5 * (world.size > 2 and world.axis is None and world.absence < 0.5)}
        )
    )
    for number in range(layers):
        layer = _through_lens(chance, world.layer(), optics, world.size)
        _slide(chance, layer, _places(chance, times, world, number), video, labels)
    if world.wall is not None:
        video[..., world.wall], labels[:, world.wall] = empty[..., world.wall], 0
    signal = np.abs(video - empty).max(axis=1)
    if world.labels is not None:
        signal[own] = 255
    _disturb(chance, world.before, video, times)
    _process(chance, video, empty)
    gain, glow = np.ones((1, 1, 1, 1), np.float32), np.zeros((1, 1, 1, 1), np.float32)
    for light, probability in world.lights.items():
        if chance.happens(probability):
            factor, added = light(chance, times)
            gain, glow = gain * factor, glow * factor + added[:, : video.shape[1]]
    recording = world.sensor(chance, video * gain + glow if len(glow) > 1 else video)
    signal *= recording.gain * gain[:, 0]
    return Film(recording, labels, signal, empty, video, gain, glow)


def _disturb(chance: Chance, causes: dict[Disturbance, float], video: Array, times: Array) -> None:
    for disturb, probability in causes.items():
        if chance.happens(probability):
            disturb(chance, video, times)


def _places(chance: Chance, times: Array, world: World, sheet: int) -> Array:
    """Tracers are new in each frame."""
    size = world.size
    if world.absence and sheet == 0:
        return parked(chance, times, np.full((len(times), 2), SIDE / 2), world.absence)
    if world.axis is not None:
        reach = world.creeps * size or times.max() * chance.scale(1, 6)
        places = np.full((len(times), 2), SIDE // 2)
        places[:, world.axis] = (reach * times / times.max() + chance.whole(0, 20)) % SIDE
        return places
    if world.creeps:
        angle, gone = chance.between(0, 7), world.creeps * size * (times / times.max() - 0.5)
        return np.int32(SIDE / 2 + np.outer(gone, [np.sin(angle), np.cos(angle)])).clip(0, SIDE)
    if size < 8 and chance.happens(0.6 if size < 3 else 0.15):
        return chance.numbers.integers(0, SIDE + 1, (len(times), 2))
    return course(chance, times, size)


def _through_lens(chance: Chance, layer: Layer, optics: float, size: float) -> Layer:
    """Blurred by the lens, and perhaps by its motion."""
    if not optics or size < 3:
        return layer
    if size < 8:  # small things would blur away
        optics = min(optics, 0.6)
    across = optics + (min(3, size / 10) * chance.between(0, 1) if chance.happens(0.2) else 0)
    return layer.filtered(lambda plane: cv2.GaussianBlur(plane, (0, 0), across, sigmaY=optics))


def _slide(chance: Chance, layer: Layer, places: Array, video: Array, labels: Array) -> None:
    marks, clear = layer.labels(), 1 - layer.opacity
    before = (video.copy(), labels.copy()) if chance.happens(0.06) else None
    for frame, label, (y, x) in zip(video, labels, places, strict=True):
        if y != AWAY:
            view = np.s_[..., y : y + SIDE, x : x + SIDE]
            frame *= clear[view]
            frame += layer.light[view]
            bare = (label != OBJECT) & (label != UNSCORED)
            np.copyto(label, marks[view], where=(marks[view] == OBJECT) | bare & (marks[view] > 0))
    if before:  # behind a post, a fence or leaves
        hidden = chance.field(SHAPE, chance.scale(3, 20), chance.scale(0.1, 2)) > 0.9
        video[..., hidden], labels[:, hidden] = before[0][..., hidden], before[1][:, hidden]


def _process(chance: Chance, video: Array, empty: Array) -> None:
    """What cameras do to a picture: they sharpen its luma, and smear its colour."""
    sharpening = chance.between(0.3, 1.3) * chance.happens(0.15)
    smear = chance.whole(3, 7) * chance.happens(0.3)
    for each in (video, empty):
        if sharpening:
            each[:, 0] += sharpening * (each[:, 0] - blurred(each[:, 0], 1.3))
        if smear and each.shape[1] > 1:
            tall = each[:, 1:].reshape(-1, SIDE)
            each[:, 1:] = cv2.blur(tall, (smear, 2)).reshape(len(each), 2, *SHAPE)
