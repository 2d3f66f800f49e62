"""Changes to a labelled clip after which its truth is still known. Each changes its argument."""

from collections.abc import Callable
from functools import partial

import cv2
import numpy as np

from board.clips import OBJECT, UNKNOWN, Clip
from rpca_video.arrays import Array


def paste(frame: Array, truth: Array, picture: Array, inside: Array) -> None:
    alpha = cv2.GaussianBlur(np.float32(inside), (3, 3), 0)
    frame[:] = cv2.blendLinear(picture, frame, alpha, 1 - alpha)
    truth[(alpha > 0) & (truth != OBJECT)], truth[inside] = UNKNOWN, OBJECT


def pasted(hosts: Array, donor: Clip) -> Clip:
    """The donor's objects, at their own size, cross the middle of other footage."""
    clip, size = Clip(hosts.copy(), np.zeros(hosts.shape[:3], np.uint8)), hosts.shape[2:0:-1]
    shift = np.c_[np.eye(2), np.subtract(size, donor.frames.shape[2:0:-1]) // 2]
    for index, (frame, truth) in enumerate(zip(clip.frames, clip.truth, strict=True)):
        own = index * len(donor.frames) // len(hosts)
        inside = cv2.warpAffine(np.uint8(donor.truth[own] == OBJECT), shift, size) > 0
        paste(frame, truth, cv2.warpAffine(donor.frames[own], shift, size), inside)
    return clip


def parked(clip: Clip, share: float, painted: bool) -> Clip:
    """One of its objects stands where little else happens, leaves, and is back a little off."""
    picture, inside = _one_object(clip)
    left, top, width, height = cv2.boundingRect(np.uint8(inside))
    busy = np.float32(clip.truth[::5] > 50).mean(axis=0)
    load = cv2.blur(busy, (width + 16, height + 16), borderType=cv2.BORDER_REPLICATE)
    load = load[height // 2 + 8 : -height // 2 - 8, width // 2 + 8 : -width // 2 - 8]
    y, x = np.add(np.unravel_index(load.argmin(), load.shape), 8).tolist()
    paint = np.zeros(inside.shape, np.uint8)
    if painted:
        cv2.rectangle(paint, (x - 1, y + 2), (x + width + 3, y + height - 1), 255, 2)
        cv2.putText(paint, "P7", (x + width // 8, y + 3 * height // 4), 0, width / 55, 255, 2)
    for index, (frame, truth) in enumerate(zip(clip.frames, clip.truth, strict=True)):
        frame[(paint > 0) & (truth != OBJECT)] = 205
        progress = (index + 0.5) / len(clip.frames)
        if abs(progress - 0.5) > (1 - share) / 2:
            shift = y - top, x - left + 2 * (progress > 0.5)
            noise = np.random.default_rng(index).integers(0, 4, picture.shape, np.uint8)
            moved = np.roll(cv2.add(picture, noise), shift, (0, 1))
            paste(frame, truth, moved, np.roll(inside, shift, (0, 1)))
    return clip


def _one_object(clip: Clip) -> tuple[Array, Array]:
    """The largest that is whole, and covers at most a twentieth of the frame."""
    best = 0, 0, 0
    for index in range(0, len(clip.truth), 3):
        boxes = cv2.connectedComponentsWithStats(np.uint8(clip.truth[index] == OBJECT))[2]
        for label, (x, y, width, height, area) in enumerate(boxes[1:].tolist(), 1):
            whole = min(x, y, *np.subtract(clip.truth.shape[1:], (y + height, x + width))) > 2
            if whole and area < clip.truth[0].size / 20 and height < 0.6 * len(clip.truth[0]):
                best = max(best, (area, index, label))
    labels = cv2.connectedComponents(np.uint8(clip.truth[best[1]] == OBJECT))[1]
    return clip.frames[best[1]].copy(), labels == best[2]


def gusts(clip: Clip) -> Clip:
    """The upper part of the view bends in two gusts, after a calm."""
    shape, random = clip.truth.shape[1:], np.random.default_rng(0)
    rows, columns = np.indices(shape, np.float32)
    modes = [random_field(random, shape, 60) * (1 - 2 * rows / shape[0]).clip(0) for _ in range(3)]
    for index, (frame, truth) in enumerate(zip(clip.frames, clip.truth, strict=True)):
        progress = index / len(clip.frames)
        reach = 0.7 + 10 * sum(np.exp(-(((progress - at) / 0.04) ** 2)) for at in (0.4, 0.8))
        across = reach * (modes[0] * np.sin(index / 3.7) + modes[1] * np.sin(index / 2.1))
        places = (
            np.float32(columns + across),
            np.float32(rows + reach / 2 * modes[2] * np.cos(index / 3)),
        )
        for picture, method in (frame, cv2.INTER_LINEAR), (truth, cv2.INTER_NEAREST):
            picture[:] = cv2.remap(picture, *places, method, borderMode=cv2.BORDER_REFLECT)
    return clip


def cloud_shadows(clip: Clip) -> Clip:
    """They have hard edges, take half of the light, and cross the view in 50 frames."""
    count, height, width = clip.truth.shape
    sky = random_field(np.random.default_rng(1), (height, width + count * width // 50), width / 2)
    gains = np.float32(0.75 + 0.25 * np.tanh(8 * sky))[..., None]
    for index, frame in enumerate(clip.frames):
        frame[:] = frame * gains[:, index * width // 50 :][:, :width]
    return clip


def lights_switched(clip: Clip) -> Clip:
    """For the middle of the clip, only one warm lamp is left."""
    rows, columns = np.indices(clip.truth.shape[1:]) / clip.truth.shape[2]
    lamp = 0.2 + 0.7 * np.exp(-8 * ((rows - 0.3) ** 2 + (columns - 0.25) ** 2))
    for frame in clip.frames[len(clip.frames) * 3 // 10 : len(clip.frames) * 3 // 4]:
        frame[:] = frame * lamp[..., None] * (1.1, 0.95, 0.7)
    return clip


def colours_changed(clip: Clip) -> Clip:
    """The white balance is off for a quarter of the clip, and another quarter is grey."""
    _, warm, _, grey = np.array_split(clip.frames, 4)
    warm[:] = (warm * np.float32([1.2, 1, 0.7])).clip(0, 255)
    grey[:] = (grey @ np.float32([0.299, 0.587, 0.114]))[..., None]
    return clip


def haze(clip: Clip) -> Clip:
    """It thickens until a quarter of the contrast is left."""
    for frame, depth in zip(clip.frames, np.linspace(0, 0.75, len(clip.frames)), strict=True):
        frame[:] = frame * (1 - depth) + 200 * depth
    return clip


def black_frames(clip: Clip) -> Clip:
    """Two fifths of them."""
    dark = np.arange(len(clip.frames)) * 10 // len(clip.frames) % 5 >= 3
    clip.frames[dark] = np.random.default_rng(2).integers(
        2, 6, (dark.sum(), *clip.truth.shape[1:], 1), np.uint8
    )
    clip.truth[dark] = 0
    return clip


def thirty_frames(clip: Clip) -> Clip:
    """Those in which most changes."""
    changes = np.diff(clip.truth[:, ::4, ::4] == OBJECT, axis=0).sum(axis=(1, 2))
    first = int(np.convolve(changes, np.ones(29), "valid").argmax())
    return clip[first : first + 30]


def random_field(random: np.random.Generator, shape: tuple[int, ...], cell: float) -> Array:
    coarse = random.standard_normal([int(side / cell) + 2 for side in shape], np.float32)
    return cv2.resize(coarse, shape[::-1], interpolation=cv2.INTER_CUBIC)


DISTURBANCES: dict[str, Callable[[Clip], Clip]] = {
    "undisturbed": lambda clip: clip,
    **{
        f"parked {share}%{' in a bay' * bay}": partial(parked, share=share / 100, painted=bay)
        for share in (50, 80, 95)
        for bay in (False, True)
    },
    "gusts": gusts,
    "cloud shadows": cloud_shadows,
    "lights switched": lights_switched,
    "colours changed": colours_changed,
    "haze": haze,
    "black frames": black_frames,
    "reversed": lambda clip: clip[::-1],
    "30 frames": thirty_frames,
    "a tenth of the rate": lambda clip: clip[::10],
}
