"""Which pixels of the samples are covered by objects, and a first model of the others."""

from dataclasses import dataclass

import cv2
import numpy as np

from rpca_video.arrays import Array
from rpca_video.core.threads import parallel_map
from rpca_video.scene.exposure import measure_exposures
from rpca_video.scene.noise import Noise, measure_noise
from rpca_video.scene.pictures import differences, to_bytes
from rpca_video.scene.plate import first_plate
from rpca_video.scene.quantiles import median_picture
from rpca_video.scene.rendering import render
from rpca_video.scene.texture import Blobs, directions, square

HIGHEST_AUTO_RANK = 8
_SAMPLES_PER_COMPONENT = 8  # with fewer, a component learns single frames and what is in them
_FAINTEST_COMPONENT = 0.3  # levels, as the root mean square over all entries
_SAME_TEXTURE = 0.55  # the correlation of gradients above which a blob is only relit
_NEW_COLOUR_SHARE = 0.15
_SWAY = 7  # pixels; a colour found within this square may have been blown here


@dataclass(frozen=True)
class Sketch:
    """A rough model at the coarse size: where the solver starts, and what is hidden from it."""

    covered: Array  # (samples, height, width) bool
    backgrounds: Array  # a picture per sample
    weights: Array  # (samples, rank), orthonormal columns: the share of each component


def auto_rank_limit(samples: int) -> int:
    return min(HIGHEST_AUTO_RANK, max(1, samples // _SAMPLES_PER_COMPONENT))


def sketch_scene(pictures: Array, rank: int | None, empty_scene: Array | None) -> Sketch:
    """Alternates between finding objects and learning the light from what they leave visible.

    `empty_scene` is the user's own picture of it, which replaces the search for a first plate.
    """
    median = median_picture(pictures)
    exposures = measure_exposures(pictures, median)
    evenly_lit = parallel_map(
        lambda index: exposures[index].removed(pictures[index], median), range(len(pictures))
    )
    plate, calm = first_plate(np.stack(evenly_lit))
    plate = plate if empty_scene is None else empty_scene
    relit = parallel_map(lambda light: light.applied(plate), measure_exposures(pictures, plate))
    noise = Noise(luma=calm * np.float32(1.5), chroma=calm * np.float32(0.5))
    first = _refined(pictures, np.stack(relit), noise, rank)
    noise = measure_noise(
        lambda index: (pictures[index], first.backgrounds[index]),
        first.covered.shape,
        first.covered,
    )
    return _refined(pictures, first.backgrounds, noise, rank)


def _refined(pictures: Array, backgrounds: Array, noise: Noise, rank: int | None) -> Sketch:
    limits = to_bytes(np.maximum(2.5 * noise.luma, 12)), to_bytes(np.maximum(2.5 * noise.chroma, 5))
    covered = np.stack(
        parallel_map(lambda i: _covered(pictures[i], backgrounds[i], *limits), range(len(pictures)))
    )
    filled = pictures.copy()
    np.copyto(filled, backgrounds, where=covered[:, None])
    rows = filled.reshape(len(filled), -1)
    weights = _principal_weights(rows, rank)
    basis = np.hstack([weights.T @ part for part in np.array_split(rows, 64, axis=1)])
    return Sketch(
        covered, render(basis, weights, np.dtype(np.uint8)).reshape(filled.shape), weights
    )


def _covered(picture: Array, background: Array, luma_limit: Array, chroma_limit: Array) -> Array:
    """Blobs that bring their own texture and colours. Light keeps the one, foliage the other."""
    luma, chroma = differences(picture, background)
    blobs = Blobs.of((luma > luma_limit) | (chroma > chroma_limit))
    if blobs.count == 1:
        return np.zeros(luma.shape, bool)
    own, behind = directions(picture[0]), directions(background[0])
    shared, own_power, power_behind = (
        blobs.sums(one[0] * other[0] + one[1] * other[1])
        for one, other in ((own, behind), (own, own), (behind, behind))
    )
    own_texture = shared <= _SAME_TEXTURE * np.sqrt(own_power * power_behind)
    own_colour = blobs.sums(_new_colours(picture, background)) > _NEW_COLOUR_SHARE * blobs.areas()
    return blobs.where(own_texture & own_colour)


def _new_colours(picture: Array, background: Array) -> Array:
    new = np.zeros(picture.shape[1:], bool)
    for plane, behind, margin in zip(picture, background, (10, 5, 5), strict=True):
        new |= cv2.subtract(plane, cv2.dilate(behind, square(_SWAY))) > margin
        new |= cv2.subtract(cv2.erode(behind, square(_SWAY)), plane) > margin
    return new


def _principal_weights(rows: Array, rank: int | None) -> Array:
    """The leading left singular vectors of (samples, entries), from a subset of the entries."""
    subset = rows[:, :: max(1, rows.shape[1] // 8000) | 1].astype(np.float64)
    if len(subset) > subset.shape[1]:
        vectors, values, _ = np.linalg.svd(subset, full_matrices=False)
    else:
        powers, vectors = np.linalg.eigh(subset @ subset.T)
        values, vectors = np.sqrt(np.maximum(powers[::-1], 0)), vectors[:, ::-1]
    if rank is None:
        floor = max(_FAINTEST_COMPONENT * np.sqrt(subset.size), 2 * np.median(values))
        rank = int(np.clip(np.count_nonzero(values > floor), 1, auto_rank_limit(len(rows))))
    return np.ascontiguousarray(vectors[:, :rank], np.float32)
