"""One random clip, turned into examples as the product would see them.

Fitting each clip's background would take far longer than drawing it. So it is made from the
known empty scene, with the faults that a fitted one has. The noise is measured as in the product.
"""

from functools import partial

import cv2
import numpy as np

from mask_training.examples import OBJECT, UNSCORED, Example
from mask_training.rendering.chance import Chance, blurred
from mask_training.rendering.layers import Layer
from mask_training.rendering.scenery import SHAPE, SIDE
from mask_training.rendering.sensors import Recording
from mask_training.rendering.worlds import WORLDS, Disturbance
from rpca_video.arrays import Array
from rpca_video.mask.noise import GRAIN, Noise, measure_noise
from rpca_video.pixels.comparison import TILE, Comparison
from rpca_video.pixels.quantisation import value_step

_FRAMES, _KEPT = 18, 6
_VISIBLE = 7  # deviations, summed over an object, below which no answer is right or wrong


def render_clip(seed: int, number: int) -> list[Example]:
    chance = Chance(seed, number)
    world = chance.pick(WORLDS)(chance)
    optics = 0 if chance.happens(0.2) else chance.scale(0.4, 1.3)
    empty = np.repeat(blurred(world.scene, optics)[None], _FRAMES, axis=0)
    _disturb(chance, world.behind, empty)
    video, labels = empty.copy(), np.zeros((_FRAMES, *SHAPE), np.uint8)
    layers = 0 if chance.happens(world.empty) else chance.pick({1: 7, 2: 1.5 * (world.size > 2)})
    for _ in range(layers):
        _slide(chance, _filmed(chance, world.layer(), optics, world.size), video, labels)
    if world.wall is not None:
        video[..., world.wall], labels[:, world.wall] = empty[..., world.wall], 0
    signal = np.abs(video - empty).max(axis=1)
    _disturb(chance, world.before, video)
    _process(chance, video, empty)
    recording, covered = world.sensor(chance, video), _covered(chance, labels, world.size)
    if chance.happens(np.interp(world.size, (2, 4, 15, 16), (0.9, 0.5, 0.5, 0.05))):
        backgrounds = np.sort(recording.stored, axis=0)[[_FRAMES // 2] * _FRAMES]
    else:
        backgrounds = _stored(recording, _fitted(chance, empty, video, world.size), labels)
    comparisons = list(map(partial(Comparison.of, recording.layout), recording.stored, backgrounds))
    step = value_step(recording.stored[0], recording.stored[-1])
    noise = measure_noise(comparisons.__getitem__, _FRAMES, step, covered)
    examples = []
    for i in range(1, _FRAMES, _FRAMES // _KEPT):
        own = Comparison.of(recording.layout, recording.stored[i].copy(), backgrounds[i].copy())
        scored = _without_invisible(labels[i], signal[i] * recording.gain, noise, world.faintest)
        examples.append(Example(own, noise, scored))
    return examples


def _disturb(chance: Chance, disturbances: dict[Disturbance, float], video: Array) -> None:
    for disturb, probability in disturbances.items():
        if chance.happens(probability):
            disturb(chance, video)


def _filmed(chance: Chance, layer: Layer, optics: float, size: float) -> Layer:
    """Blurred by the lens, and perhaps by its motion."""
    if not optics or size < 3:
        return layer
    if size < 8:  # small things would blur away
        optics = min(optics, 0.6)
    across = optics + (min(3, size / 10) * chance.between(0, 1) if chance.happens(0.2) else 0)
    return layer.filtered(lambda plane: cv2.GaussianBlur(plane, (0, 0), across, sigmaY=optics))


def _slide(chance: Chance, layer: Layer, video: Array, labels: Array) -> None:
    """Over the scene, slowly or at a run; or to a new place in each frame."""
    angle, reach = chance.between(0, 7), SIDE / 2 * chance.pick({1: 4, chance.between(0.1, 1): 1})
    half = reach * np.array([np.sin(angle), np.cos(angle)])
    places = np.linspace(SIDE / 2 - half, SIDE / 2 + half, _FRAMES).astype(int)
    if chance.happens(0.3):
        places = chance.numbers.integers(0, SIDE + 1, places.shape)
    marks, clear, before = layer.labels(), 1 - layer.opacity, video.copy()
    for frame, label, (y, x) in zip(video, labels, places, strict=True):
        view = np.s_[..., y : y + SIDE, x : x + SIDE]
        frame *= clear[view]
        frame += layer.light[view]
        np.maximum(label, marks[view], out=label)
    if chance.happens(0.06):  # behind a post, a fence or leaves
        hidden = chance.field(SHAPE, chance.scale(3, 20), chance.scale(0.1, 2)) > 0.9
        video[..., hidden] = before[..., hidden]
        labels[:, hidden] = 0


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


def _covered(chance: Chance, labels: Array, size: float) -> Array:
    """What the fit takes for objects: it misses small ones, and some others, and adds shadows."""
    found = chance.pick({0: 30 / size, chance.between(0.7, 1): 2, 1: 2})
    marks = np.uint8(labels == OBJECT if chance.happens(0.5) else labels > 0)
    grown = cv2.dilate(marks.reshape(-1, SIDE), np.ones((3, 3), np.uint8)).reshape(labels.shape)
    return (grown > 0) & (chance.numbers.random((_FRAMES, 1, 1)) < found)


def _fitted(chance: Chance, empty: Array, video: Array, size: float) -> Array:
    """The background of each frame, or one for all."""
    plate = empty.mean(axis=0, keepdims=True)
    fitted = plate
    if chance.happens(0.4):  # it follows a part of the changes
        fitted = plate + chance.between(0.1, 0.7) * (empty - plate)
    if chance.happens(0.25):  # and keeps a trace of the objects
        fitted = fitted + chance.scale(0.05, 0.5) * (video.mean(axis=0) - plate)
    if chance.happens(0.15):
        nearby = video[[*range(1, _FRAMES), 0]] - empty
        fitted = fitted + chance.scale(0.03, 0.2) * nearby
    if size < 15 and chance.happens(0.3):  # small things that wander slowly sink into it
        shift = chance.numbers.normal(0, size / 3, 2).astype(int)
        sunk = blurred(np.roll(video - empty, shift, (2, 3)), size / 4)
        fitted = fitted + chance.between(0.2, 0.7) * sunk
    if chance.happens(0.05):  # the ghosts of objects that have left
        fitted = fitted + chance.between(0.5, 1) * (video[0] - empty[0])
    if chance.happens(0.15):  # it is softer than a frame, after warping
        fitted = blurred(fitted, chance.between(0.4, 0.8))
    if chance.happens(0.3):
        fitted = fitted * (1 + chance.scale(0.002, 0.02) * chance.normal(_FRAMES, 1, 1, 1))
    return fitted


def _stored(recording: Recording, backgrounds: Array, labels: Array) -> Array:
    """With whatever the sensor and the codec do to the empty scene in every frame."""
    values, clear = recording.values(backgrounds), np.float32(labels.reshape(_FRAMES, -1) == 0)
    if values.shape[1] > clear.shape[1]:
        clear = np.hstack(
            [clear, np.tile(clear.reshape(labels.shape)[:, ::2, ::2].reshape(_FRAMES, -1), 2)]
        )
    bias = ((recording.stored - recording.ideal) * clear).sum(axis=0) / (clear.sum(axis=0) + 1)
    dtype = recording.layout.dtype
    top = np.iinfo(dtype).max
    values = (values.clip(0, top) + (bias + 0.5)).clip(0, top).astype(dtype)
    return np.broadcast_to(values, recording.stored.shape).copy()


def _without_invisible(labels: Array, signal: Array, noise: Noise, faintest: float) -> Array:
    count, blobs = cv2.connectedComponents(np.uint8(labels == OBJECT))
    deviation = 2 * noise.maps[GRAIN].repeat(TILE, 0).repeat(TILE, 1)
    inside = blobs > 0
    numbers, signal = blobs[inside], signal[inside]
    energy = np.bincount(numbers, (signal / deviation[inside]) ** 2, count)
    areas, totals = np.bincount(numbers, minlength=count), np.bincount(numbers, signal, count)
    invisible = (energy < _VISIBLE**2) | (energy < 0.1 * areas)
    invisible |= totals < faintest * noise.contrast * areas
    return np.where(inside & invisible[blobs], np.uint8(UNSCORED), labels)
