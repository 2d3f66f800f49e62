"""Runs that are meant to go wrong, to see whether they say so. Each changes its argument."""

from collections.abc import Callable
from typing import Any

import cv2
import numpy as np

from board.clips import Clip
from board.disturbances import random_field, thirty_frames


def _moved(clip: Clip, places: Callable[[int], tuple[Any, Any]]) -> Clip:
    for index, (frame, truth) in enumerate(zip(clip.frames, clip.truth, strict=True)):
        maps = [np.float32(each) for each in places(index)]
        for picture, method in (frame, cv2.INTER_LINEAR), (truth, cv2.INTER_NEAREST):
            picture[:] = cv2.remap(picture, *maps, method, borderMode=cv2.BORDER_REFLECT)
    return clip


def swinging(clip: Clip) -> Clip:
    rows, columns = np.indices(clip.truth.shape[1:])
    return _moved(clip, lambda n: (columns + 60 * np.sin(n / 17), rows + 25 * np.cos(n / 11)))


def through_water(clip: Clip) -> Clip:
    shape, random = clip.truth.shape[1:], np.random.default_rng(0)
    rows, columns = np.indices(shape)
    return _moved(
        clip, lambda _: tuple(at + 14 * random_field(random, shape, 25) for at in (columns, rows))
    )


def drowned_in_noise(clip: Clip) -> Clip:
    random = np.random.default_rng(0)
    for frame in clip.frames:
        grain = cv2.GaussianBlur(random.standard_normal(frame.shape, np.float32), (0, 0), 1.5)
        frame[:] = (96 + frame / 4 + 110 * grain).clip(0, 255)
    return clip


def hardly_leaving(clip: Clip) -> Clip:
    """Two neighbouring frames fade into each other and back."""
    pair = thirty_frames(clip)[14:16]
    shares = np.abs(np.sin(np.arange(60) / 5))
    frames = [cv2.addWeighted(pair.frames[0], 1 - s, pair.frames[1], s, 0) for s in shares]
    noise = np.random.default_rng(0).integers(0, 4, (60, *frames[0].shape))
    return Clip(np.uint8((frames + noise).clip(0, 255)), pair.truth[np.rint(shares).astype(int)])


def disco(clip: Clip) -> Clip:
    """Hard patches of coloured light, new in every frame."""
    shape, random = clip.truth.shape[1:], np.random.default_rng(0)
    for frame in clip.frames:
        lights = np.dstack([random_field(random, shape, 50) for _ in range(3)])
        frame[:] = frame * np.where(lights > 0.9, 0.25, 1)
    return clip


FAILURES: dict[str, tuple[Callable[[Clip], Clip], dict[str, Any]]] = {
    "swinging, called fixed": (swinging, {"camera": "fixed"}),
    "through water": (through_water, {}),
    "drowned in noise": (drowned_in_noise, {}),
    "hardly leaving": (hardly_leaving, {}),
    "disco": (disco, {}),
    "windows of 3": (lambda clip: clip, {"window": 3}),
}
