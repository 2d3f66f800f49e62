"""Random changes to an example, so that a few sequences stand for many."""

from dataclasses import replace

import cv2
import numpy as np

from rpca_video.arrays import Array
from rpca_video.mask.noise import FALL, GRAIN, RISE, Noise
from rpca_video.pixels.comparison import LAGS, TILE, Comparison, Planes
from training.examples import OBJECT, SCENE, SCENE_OR_SHADOW, SHADOW, UNSCORED, Example
from training.rendering.chance import Chance, blurred

_CROP = 40  # tiles


def varied(chance: Chance, example: Example, alone: float = 28) -> Example:
    """Mirrored, and with its yardsticks a little off, as they are in other clips.

    The odds that it loses its past are `alone` to 72.
    """
    example = example.mirrored() if chance.happens(0.5) else example.fresh()
    noise = example.noise
    factors = np.exp(0.1 * chance.normal(len(noise.maps), 1, 1))
    # A model that was fitted on an empty scene knows no contrast but that of its noise.
    contrast = noise.contrast * chance.scale(0.7, 1.5)
    breadth = noise.breadth * chance.scale(0.85, 1.15)
    polarity = float(np.clip(noise.polarity + chance.numbers.normal(0, 0.08), -1, 1))
    if chance.happens(0.04):
        contrast = min(contrast, 3 * float(noise.maps[GRAIN].mean()))
        breadth, polarity = chance.between(0.15, 0.5), chance.between(-0.4, 0.4)
    bright, texture = noise.bright * chance.scale(0.8, 1.5), noise.texture * chance.scale(0.5, 1.6)
    noise = replace(
        noise, maps=noise.maps * factors, contrast=contrast, bright=bright, breadth=breadth
    )
    noise = replace(noise, polarity=polarity, texture=texture)
    if chance.happens(0.3) and np.mean(example.labels[::4, ::4] == OBJECT) < 0.04:
        noise = _in_a_larger_frame(chance, noise)
    if chance.happens(0.06):
        noise = replace(noise, looks=None)
    return Example(_with_some_past(chance, example.comparison, alone), noise, example.labels)


def _with_some_past(chance: Chance, comparison: Comparison, alone: float) -> Comparison:
    """A single frame has none, a clip's first frames have little, and some files repeat frames."""
    if not comparison.past:
        return comparison
    last, earlier = comparison.past
    pasts = (), (last, earlier), (last, last), (comparison.frame, last), (earlier, earlier)
    return replace(comparison, past=pasts[chance.pick({0: alone, 1: 60, 2: 3, 3: 4, 4: 5})])


def _in_a_larger_frame(chance: Chance, noise: Noise) -> Noise:
    """Where far more noise weighs against a faint object in the figures of the whole clip."""
    of_noise = 1.9 * float(noise.maps[GRAIN].mean())
    if not of_noise < noise.contrast < 12 * of_noise:
        return noise
    own = chance.scale(0.02, 1)
    contrast = own * noise.contrast + (1 - own) * of_noise
    wide = own * noise.contrast * noise.breadth**4 + (1 - own) * of_noise * 0.24**4
    breadth = (wide / contrast) ** 0.25
    return replace(noise, contrast=contrast, breadth=breadth, polarity=own * noise.polarity)


def refilmed(chance: Chance, example: Example, gusts: float = 0) -> Example:
    """A part of a real frame, at another size and perhaps in other light."""
    example = _cropped(chance, example)
    # So few sequences could be told apart by this alone.
    polarity = np.clip(example.noise.polarity + chance.numbers.normal(0, 0.25), -0.97, 0.97)
    example = replace(example, noise=replace(example.noise, polarity=float(polarity)))
    for change, probability in (_shaded, 0.3), (_paler, 0.35), (_noisier, 0.2):
        if chance.happens(probability):
            example = change(chance, example)
    if chance.happens(0.2):  # a camera may lie on its side, or look down
        example = example.mirrored(diagonally=True)
    if gusts and chance.happens(gusts):  # one frame of a gust is too like one of a slow vehicle
        return varied(chance, _blown(chance, example), alone=0)
    return varied(chance, example)


def _blown(chance: Chance, example: Example) -> Example:
    """A gust bends the scenery further than any sample shows. Objects keep their shapes."""
    shape, reach, cell = example.labels.shape, chance.scale(3, 22), chance.scale(40, 130)
    still = 1 - (4 * blurred(np.float32(example.labels == OBJECT), 6)).clip(0, 1)
    if still.mean() < 0.6:
        return example
    loose = reach * still * (chance.field(shape, 130) + 1).clip(0, 1)
    modes = [loose * chance.field(shape, cell) * share for share in (1, 0.5, 1, 0.5)]
    rows, columns = np.indices(shape, np.float32)
    phases = iter(chance.between(0, 7) - chance.scale(0.1, 0.5) * np.float32([0, *LAGS]))

    def bent(old: Planes) -> Planes:
        phase = next(phases)
        across, down = (modes[n] * np.sin(phase) + modes[n + 2] * np.cos(phase) for n in (0, 1))
        places = np.float32([columns + across, rows + down])
        halves = np.ascontiguousarray(places[:, ::2, ::2] / 2)
        settings = {"interpolation": cv2.INTER_LINEAR, "borderMode": cv2.BORDER_REFLECT}
        chroma = np.uint8([cv2.remap(each, *halves, **settings) for each in old.chroma])
        return Planes(cv2.remap(old.luma, *places, **settings), chroma.reshape(old.chroma.shape))

    frame, *past = map(bent, (example.comparison.frame, *example.comparison.past))
    maps = example.noise.maps.copy()
    maps[[RISE, FALL]] *= chance.scale(1, 3)
    comparison = replace(example.comparison, frame=frame, past=tuple(past))
    return Example(comparison, replace(example.noise, maps=maps), example.labels)


def _cropped(chance: Chance, example: Example) -> Example:
    zoom = 1 if chance.happens(0.35) else chance.scale(0.45, 1.9)
    shape = np.array(example.noise.maps.shape[1:])
    size = np.minimum(shape, int(_CROP / zoom))
    corner = chance.numbers.integers(0, shape - size + 1)
    objects = np.argwhere(example.labels[::TILE, ::TILE] == OBJECT)
    if len(objects) and chance.happens(0.7):
        corner = chance.numbers.choice(objects) - chance.numbers.integers(size // 6, size * 5 // 6)
    (top, left), (rows, columns) = corner.clip(0, shape - size), size
    tiles = np.rint(size * zoom).astype(int)[::-1]

    def crop(plane: Array, per_tile: int, method: int = cv2.INTER_LINEAR) -> Array:
        part = plane[top * per_tile :, left * per_tile :][: rows * per_tile, : columns * per_tile]
        return cv2.resize(part, (tiles * per_tile).tolist(), interpolation=method)

    def planes(old: Planes) -> Planes:
        chroma = np.uint8([crop(each, 2) for each in old.chroma]).reshape(-1, *2 * tiles[::-1])
        return Planes(crop(old.luma, TILE), chroma)

    looks = replace(
        example.noise.looks, places=crop(example.noise.looks.places, 1, cv2.INTER_NEAREST)
    )
    maps = np.stack([crop(each, 1) for each in example.noise.maps])
    return Example(
        example.with_planes(planes).comparison,
        replace(example.noise, maps=maps, looks=looks),
        crop(example.labels, TILE, cv2.INTER_NEAREST_EXACT),
    )


def _shaded(chance: Chance, example: Example) -> Example:
    """The objects cast one more shadow."""
    labels = example.labels.copy()
    objects = labels == OBJECT
    if not objects.any() or example.noise.contrast < 20:
        return example
    lean, length = chance.between(-3, 3), chance.between(0.15, 0.7) * chance.pick({1: 2, -1: 1})
    shift = np.array([0, -chance.between(0, 5)])
    if chance.happens(0.35):
        lean, length, shift = 0, 1, np.array([chance.between(-25, 25), chance.between(-5, 15)])
    _, blobs, boxes, _ = cv2.connectedComponentsWithStats(np.uint8(objects))
    shade = np.zeros(labels.shape, np.float32)
    for blob in 1 + np.argsort(-boxes[1:, cv2.CC_STAT_AREA])[:5]:
        foot = boxes[blob, cv2.CC_STAT_TOP] + boxes[blob, cv2.CC_STAT_HEIGHT]
        matrix = np.c_[[[1, lean], [0, length]], shift + foot * np.array([-lean, 1 - length])]
        own = cv2.warpAffine(np.float32(blobs == blob), matrix, labels.shape[::-1])
        np.maximum(shade, own, out=shade)
    ground = ~objects & ((labels != UNSCORED) | (blurred(np.float32(objects), 1) < 0.25))
    shade = blurred(shade, chance.scale(0.6, 5)) * blurred(np.float32(ground), 0.6)
    gain = 1 - chance.between(0.15, 0.7) * shade
    labels[(shade > 0.4) & ((labels == SCENE) | (labels == SCENE_OR_SHADOW))] = SHADOW
    tint = chance.between(0, 8) * np.float32([1, -0.6])[:, None, None] * (1 - gain[::2, ::2])
    black = np.float32(example.noise.black)

    def in_shade(old: Planes) -> Planes:
        chroma = (old.chroma - np.float32(128)) * gain[::2, ::2] + tint[: len(old.chroma)] + 128
        return Planes(_bytes((old.luma - black) * gain + black), _bytes(chroma))

    shaded = example.with_planes(in_shade, behind=False).comparison
    # The shadow is the same in the past frames, which only an object at rest would allow.
    past = shaded.past if chance.happens(0.3) else ()
    return replace(example, comparison=replace(shaded, past=past), labels=labels)


def _paler(chance: Chance, example: Example) -> Example:
    """With less colour or more, or with none."""
    share = chance.scale(0.4, 1.6) * chance.happens(0.45)

    def planes(each: Planes) -> Planes:
        chroma = _bytes((each.chroma - np.float32(128)) * share + 128)
        return Planes(each.luma, chroma)

    maps = example.noise.maps.copy()
    maps[-2:] = np.maximum(share * maps[-2:], np.float32([0.5, 0.75])[:, None, None])
    noise = replace(example.noise, maps=maps, saturation=share * example.noise.saturation)
    values = noise.looks.values[noise.looks.places.ravel()]
    values[:, 1:] = (share * values[:, 1:].astype(np.float32)).clip(-32767, 32767)
    places = np.arange(len(values), dtype=np.int32).reshape(maps.shape[1:])
    noise = replace(noise, looks=replace(noise.looks, values=values, places=places))
    return replace(example.with_planes(planes), noise=noise)


def _noisier(chance: Chance, example: Example) -> Example:
    sigma = chance.scale(1.5, 9)

    def grainy(old: Planes) -> Planes:
        return Planes(_bytes(old.luma + sigma * chance.normal(*old.luma.shape)), old.chroma)

    added = np.zeros((len(example.noise.maps), 1, 1), np.float32)
    added[GRAIN], added[[RISE, FALL]] = sigma / 2, 0.82 * sigma
    noise = replace(example.noise, maps=np.hypot(example.noise.maps, added))
    return replace(example.with_planes(grainy, behind=False), noise=noise)


def _bytes(values: Array) -> Array:
    return np.asarray((values + np.float32(0.5)).clip(0, 255), np.uint8)
