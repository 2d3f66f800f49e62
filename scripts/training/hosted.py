"""Short clips made from real footage, in other sizes, speeds and colours, with objects added."""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from functools import partial

import cv2
import numpy as np

from rpca_video.arrays import Array
from rpca_video.media.frames import Frame
from rpca_video.options.declared import Options
from rpca_video.pixels.gaps import Observation
from rpca_video.scene.fitting import fit_scene
from training.examples import OBJECT, SHADOW, UNSCORED, Clip, Example
from training.footage import Reel
from training.rendering import lights, sensors, weather
from training.rendering.chance import Chance, blurred
from training.rendering.clips import random_world, visible_labels
from training.rendering.counterexamples import creeping
from training.rendering.courses import moments
from training.rendering.filming import film
from training.rendering.rarities import rare_world
from training.rendering.scenery import (
    SHAPE,
    cluttered,
    cropped,
    photographed,
    random_view,
    regraded,
)
from training.rendering.worlds import World, outdoors


def judged_clip(chance: Chance, reels: Sequence[Reel], photographs: Sequence[Array]) -> Clip:
    """Samples for the judge, which sees whole frames at a small size."""
    times = (1 + np.arange(18)) * round(chance.scale(5, 25))
    made = film(chance, _hosted_world(chance, reels, photographs, times, times[0], 0.8), times)
    faint = (made.labels == OBJECT) & (made.signal < 3)
    labels = np.where(faint, np.uint8(UNSCORED), made.labels)
    return Clip(made.recording.layout, made.recording.stored, labels, [])


def fitted_clip(chance: Chance, reels: Sequence[Reel], photographs: Sequence[Array]) -> Clip:
    """Examples for the mask, beside the backgrounds that the product itself fits."""
    times, sampled, kept = moments(chance, chance.pick({16: 1, 32: 2, 56: 2}), 8)
    world = random_world(chance, photographs)
    if chance.happens(0.8):
        world = _hosted_world(chance, reels, photographs, times, times[sampled[0]], 1.7)
    return _fitted(chance, world, times, sampled, kept)


def rare_clip(chance: Chance, photographs: Sequence[Array]) -> Clip:
    times, sampled, kept = moments(chance, chance.pick({12: 1, 32: 2}), 8)
    return _fitted(chance, rare_world(chance, photographs), times, sampled, kept)


def creeping_clip(chance: Chance, photographs: Sequence[Array]) -> Clip:
    times, sampled, kept = moments(chance, 16, 8)
    scene = photographed(chance, photographs) if chance.happens(0.7) else cluttered(chance, 1)
    return _fitted(chance, creeping(chance, scene), times, sampled, kept)


def _fitted(chance: Chance, world: World, times: Array, sampled: Array, kept: Array) -> Clip:
    made = film(chance, world, times)
    layout, stored = made.recording.layout, made.recording.stored
    frames = [Frame(pixels.copy(), index, Fraction(index)) for index, pixels in enumerate(stored)]
    if len(sampled) > 16 and chance.happens(0.6):  # in a long clip, few frames are samples
        sampled = np.setdiff1d(sampled, kept[:, 0])
    options = Options(camera="fixed")
    model = fit_scene([Observation(frames[index]) for index in sampled], layout, options).model
    seen = [Observation(frames[own], past=tuple(frames[n] for n in past)) for own, *past in kept]
    examples = []
    for (own, *_), (comparison, noise, _) in zip(kept, model.compared(seen), strict=True):
        labels = visible_labels(made, own, noise, world.faintest)
        scored = labels if world.creeps else _without_sunken(labels, made.labels[sampled])
        examples.append(Example(comparison, noise, scored))
    return Clip(layout, None, None, examples)


def _without_sunken(labels: Array, of_samples: Array) -> Array:
    """Ground that hardly ever shows may rightly be missing from the background."""
    lasting = np.uint8(np.isin(of_samples, (OBJECT, UNSCORED)).mean(axis=0) > 0.96)
    return np.where(cv2.dilate(lasting, np.ones((5, 5))) > 0, np.uint8(UNSCORED), labels)


def _hosted_world(
    chance: Chance,
    reels: Sequence[Reel],
    photographs: Sequence[Array],
    times: Array,
    gap: int,
    most_zoom: float,
) -> World:
    idle, busy = ([reel for reel in reels if (reel.labels is None) == n] for n in (True, False))
    host = chance.one_of(idle if chance.happens(0.62) else busy)
    video, labels = _excerpt(chance, host, _indices(chance, host, times, gap), most_zoom)
    if host.labels is None and chance.happens(0.14):  # as light and shadow on another scene
        luma = blurred(video[:, :1] + 12, chance.scale(0.5, 4))
        gain = (luma / luma.mean(axis=0)) ** (chance.between(0.6, 2) * chance.sign())
        video = photographed(chance, photographs) * gain.clip(0.25, 1.7)
    if host.labels is None and chance.happens(0.2):
        weather.wind(chance, video, times)
    if chance.happens(0.55 if host.labels is None else 0.3):
        donor = chance.one_of([reel for reel in busy if len(reel.pictures) > 100])
        _paste(chance, donor, times, gap, most_zoom, video, labels)
    world = outdoors(chance, video.mean(axis=0))
    return replace(
        world,
        scene=np.ascontiguousarray(video[:, : len(world.scene)]),
        labels=labels,
        behind={},
        before={weather.passing_light: 0.15, weather.shimmer: 0.1},
        lights={lights.exposure: 0.15, lights.switch: 0.08},
        empty=0.7 if (labels == OBJECT).any() else 0.3,
        sensor=partial(sensors.camera, most_noise=chance.pick({0.6: 3, 4: 1}), codecs=0.25),
    )


def _indices(chance: Chance, reel: Reel, times: Array, gap: int) -> Array:
    """The samples spread over much of the reel, and their pasts lie just before them."""
    count, samples = len(reel.pictures), -(-times // gap) * gap
    span = count * chance.pick({1: 1, chance.scale(0.15, 1): 1})
    course = samples / times.max() * span + (times - samples) * chance.pick({1: 5, 2: 1, 5: 1})
    start = chance.between(0, count - span) + (span if chance.happens(0.3) else 0) * (span == count)
    return np.abs((np.int32(start + course) + count - 1) % (2 * count - 2) - count + 1)


def _excerpt(chance: Chance, reel: Reel, indices: Array, most_zoom: float) -> tuple[Array, Array]:
    """Of a few views, the one in which most happens."""

    def activity(view: tuple[slice, slice]) -> float:
        if reel.labels is not None:
            return float(np.mean(reel.labels[:, *view][indices[::3], ::6, ::6] == OBJECT))
        return float(reel.pictures[:, *view][indices[::3], ::6, ::6, 0].std(axis=0).mean())

    shape = reel.pictures.shape[1:]
    view = max((random_view(chance, shape, 0.3, most_zoom) for _ in range(2)), key=activity)
    video = regraded(chance, cropped([reel.pictures[index] for index in indices], view))
    labels = np.zeros((len(indices), *SHAPE), np.uint8)
    for own, index in zip(labels, indices if reel.labels is not None else (), strict=False):
        own[:] = cv2.resize(reel.labels[index][view], SHAPE, interpolation=cv2.INTER_NEAREST_EXACT)
    return (
        (video[..., ::-1].copy(), labels[..., ::-1].copy())
        if chance.happens(0.5)
        else (video, labels)
    )


def _paste(
    chance: Chance, donor: Reel, times: Array, gap: int, zoom: float, video: Array, labels: Array
) -> None:
    """The donor's objects, with their shadows. They move as they did, or are parked."""
    indices, away = _indices(chance, donor, times, gap), np.zeros(len(times), bool)
    if chance.happens(0.35):
        areas = (donor.labels[indices, ::4, ::4] == OBJECT).sum(axis=(1, 2)) + 1e-9
        indices = np.full_like(indices, chance.numbers.choice(indices, p=areas / areas.sum()))
        away = chance.spell(times, chance.pick({chance.between(0.06, 0.3): 2, 0.6: 1}))
    pictures, marks = _excerpt(chance, donor, indices, zoom)
    shift, depth = chance.numbers.integers(-3, 4, 2) * away.any(), chance.between(0.2, 0.6)
    for index in np.flatnonzero(~away):
        picture, mark, frame = pictures[index], marks[index], video[index]
        if away[:index].any():  # it comes back a little off
            picture, mark = np.roll(picture, shift, (1, 2)), np.roll(mark, shift, (0, 1))
        inside = mark == OBJECT
        if not inside.any():
            continue
        rim = (cv2.dilate(np.uint8(inside), np.ones((3, 3))) > 0) & ~inside
        frame *= 1 - depth * blurred(np.float32(mark == SHADOW), 1)
        change = blurred(np.float32(inside | rim & (mark == UNSCORED)), 0.6) * (picture - frame)
        frame += change
        faint = blurred(np.abs(change).max(axis=0), 3) < 5 * blurred(np.float32(inside), 3)
        own = labels[index]
        own[(mark == SHADOW) & (own != OBJECT) & (own != UNSCORED)] = SHADOW
        own[rim & (own != OBJECT)] = UNSCORED
        own[inside] = np.where(faint[inside], UNSCORED, OBJECT)
