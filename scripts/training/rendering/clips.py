"""One random clip, turned into examples as the product would see them.

Fitting each clip's background would take far longer than drawing it. So it is made from the
known empty scene, with the faults that a fitted one has. The noise is measured as in the product.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import cv2
import numpy as np

from rpca_video.arrays import Array
from rpca_video.mask.noise import GRAIN, Noise, measure_noise
from rpca_video.pixels.comparison import TILE, Comparison, Planes
from rpca_video.pixels.quantisation import value_step
from training.examples import OBJECT, UNSCORED, Clip, Example
from training.rendering.chance import Chance, blurred
from training.rendering.courses import moments
from training.rendering.filming import Film, film
from training.rendering.scenery import SIDE, photographed
from training.rendering.worlds import WORLDS, World, outdoors

_SAMPLES, _KEPT = 18, 5
_VISIBLE = 7  # deviations, summed over an object, below which no answer is right or wrong


def random_world(chance: Chance, photographs: Sequence[Array]) -> World:
    kind = chance.pick(WORLDS)
    if kind is outdoors and photographs and chance.happens(0.45):
        return outdoors(chance, photographed(chance, photographs))
    return kind(chance)


def render_clip(
    seed: int,
    number: int,
    photographs: Sequence[Array] = (),
    choose: Callable[[Chance, Sequence[Array]], World] = random_world,
) -> Clip:
    chance = Chance(seed, number)
    world = choose(chance, photographs)
    times, sampled, kept = moments(chance, _SAMPLES, _KEPT)
    made = film(chance, world, times)
    layout, stored, labels = made.recording.layout, made.recording.stored, made.labels[sampled]
    steady = len(made.gain) == len(made.glow) == 1 and (labels == OBJECT).mean(axis=0).max() < 0.5
    if steady and chance.happens(np.interp(world.size, (2, 4, 15, 16), (0.9, 0.6, 0.6, 0.05))):
        backgrounds = np.sort(stored[sampled], axis=0)[[_SAMPLES // 2] * _SAMPLES]
    else:
        backgrounds = _stored(made, _fitted(chance, made, sampled, world.size), sampled)
    pairs = zip(stored[sampled], backgrounds, strict=True)
    comparisons = [Comparison.of(layout, frame, behind) for frame, behind in pairs]
    covered, step = _covered(chance, labels, world.size), value_step(stored[0], stored[-1])
    noise = measure_noise(comparisons.__getitem__, _SAMPLES, step, covered)
    # In a long clip, a frame is seldom among its own looks.
    if chance.happens(0.75):
        others = np.flatnonzero(~np.isin(sampled, kept[:, 0]))
        rest = measure_noise(lambda i: comparisons[others[i]], len(others), step, covered[others])
        noise = replace(noise, looks=rest.looks)
    samples = np.stack(stored[sampled])
    scored = np.array([visible_labels(made, index, noise, world.faintest) for index in sampled])
    examples = []
    for (_, *past), own in zip(kept, np.searchsorted(sampled, kept[:, 0]), strict=True):
        comparison = Comparison.of(layout, samples[own], backgrounds[own].copy())
        earlier = tuple(Planes.of(stored[index].copy(), layout) for index in past)
        examples.append(Example(replace(comparison, past=earlier), noise, scored[own]))
    return Clip(layout, samples, scored, examples)


def _covered(chance: Chance, labels: Array, size: float) -> Array:
    """What the fit takes for objects: it misses small ones, and some others, and adds shadows."""
    found = chance.pick({0: 30 / size, chance.between(0.7, 1): 2, 1: 2})
    marks = np.uint8(labels == OBJECT if chance.happens(0.5) else labels > 0)
    grown = cv2.dilate(marks.reshape(-1, SIDE), np.ones((3, 3), np.uint8)).reshape(labels.shape)
    return (grown > 0) & (chance.numbers.random((_SAMPLES, 1, 1)) < found)


def _fitted(chance: Chance, made: Film, sampled: Array, size: float) -> Array:
    """The background of each sample, or one for all."""
    empty, video = made.empty[sampled], made.video[sampled]
    plate = empty.mean(axis=0, keepdims=True)
    fitted = plate
    if chance.happens(0.4):  # it follows a part of the changes
        fitted = plate + chance.between(0.1, 0.7) * (empty - plate)
    if chance.happens(0.25):  # and keeps a trace of the objects
        fitted = fitted + chance.scale(0.05, 0.35) * (video.mean(axis=0) - plate)
    if chance.happens(0.15):
        nearby = video[[*range(1, _SAMPLES), 0]] - empty
        fitted = fitted + chance.scale(0.03, 0.2) * nearby
    if size < 15 and chance.happens(0.3):  # small things that wander slowly sink into it
        shift = chance.numbers.normal(0, size / 3, 2).astype(int)
        sunk = blurred(np.roll(video - empty, shift, (2, 3)), size / 4)
        fitted = fitted + chance.between(0.2, 0.7) * sunk
    first = made.labels[sampled[0]] == OBJECT
    leaves = first.any() and (made.labels[sampled][:, first] == OBJECT).mean() < 0.5
    if leaves and chance.happens(0.12):  # the ghosts of objects that have left
        fitted = fitted + chance.between(0.5, 1) * (video[0] - empty[0])
    if chance.happens(0.15):  # it is softer than a frame, after warping
        fitted = blurred(fitted, chance.between(0.4, 0.8))
    if chance.happens(0.3):
        fitted = fitted * (1 + chance.scale(0.002, 0.02) * chance.normal(_SAMPLES, 1, 1, 1))
    error = chance.scale(0.003, 0.08) * chance.normal(_SAMPLES, 1, 1, 1)
    gain, glow = (
        each if len(each) == 1 else each[sampled] + error * (each.mean(axis=0) - each[sampled])
        for each in (made.gain, made.glow)
    )
    return fitted * gain + glow


def _stored(made: Film, backgrounds: Array, sampled: Array) -> Array:
    """With whatever the sensor and the codec do to the empty scene in every frame."""
    recording, labels = made.recording, made.labels[sampled]
    values, clear = recording.values(backgrounds), np.float32(labels.reshape(_SAMPLES, -1) == 0)
    if values.shape[1] > clear.shape[1]:
        clear = np.hstack(
            [clear, np.tile(clear.reshape(labels.shape)[:, ::2, ::2].reshape(_SAMPLES, -1), 2)]
        )
    bias = ((recording.stored[sampled] - recording.ideal[sampled]) * clear).sum(axis=0) / (
        clear.sum(axis=0) + 1
    )
    dtype = recording.layout.dtype
    top = np.iinfo(dtype).max
    values = (values.clip(0, top) + (bias + 0.5)).clip(0, top).astype(dtype)
    return np.broadcast_to(values, (_SAMPLES, values.shape[1])).copy()


def visible_labels(made: Film, index: int, noise: Noise, faintest: float) -> Array:
    """A frame's labels, without the objects that are too faint to be asked for."""
    labels, signal = made.labels[index], made.signal[index]
    count, blobs = cv2.connectedComponents(np.uint8(labels == OBJECT))
    deviation = 2 * noise.maps[GRAIN].repeat(TILE, 0).repeat(TILE, 1)
    inside = blobs > 0
    numbers, signal = blobs[inside], signal[inside]
    energy = np.bincount(numbers, (signal / deviation[inside]) ** 2, count)
    areas, totals = np.bincount(numbers, minlength=count), np.bincount(numbers, signal, count)
    invisible = (energy < _VISIBLE**2) | (energy < 0.1 * areas)
    invisible |= totals < faintest * noise.contrast * areas
    return np.where(inside & invisible[blobs], np.uint8(UNSCORED), labels)
