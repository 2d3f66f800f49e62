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
from rpca_video.scene.relighting import relit
from rpca_video.scene.rendering import render
from rpca_video.scene.texture import Blobs, directions, square

HIGHEST_AUTO_RANK = 8
_SAMPLES_PER_COMPONENT = 8  # with fewer, a component learns single frames and what is in them
_FAINTEST_COMPONENT = 0.3  # levels, as the root mean square over all entries
_SAME_TEXTURE = 0.55  # the correlation of gradients above which a blob is only relit
_NEW_COLOUR_SHARE = 0.1
_WIDE_LIGHT = 0.03  # of the frame; a larger patch of light may hold objects
_SWAYING = 4  # levels of usual motion above the sensor's noise
_SURROUNDINGS = 21
_NEAR = 7
_SWAY = 21  # pixels; a colour found within this square may have been blown here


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
    plate, calm, usual = first_plate(np.stack(evenly_lit))
    plate = plate if empty_scene is None else empty_scene
    swaying = usual > _SWAYING + 1.5 * np.quantile(usual, 0.1)
    lit = np.stack(parallel_map(lambda e: e.applied(plate), measure_exposures(pictures, plate)))
    noise = Noise(luma=calm * np.float32(1.5), chroma=calm * np.float32(0.5))
    first = _refined(pictures, lit, lit, _Cover(noise, swaying), rank)
    # Objects that were missed must not count as noise, or they would be missed again.
    noise = measure_noise(
        lambda index: (pictures[index], first.backgrounds[index]),
        first.covered.shape,
        first.covered,
        robust=True,
    )
    return _refined(pictures, first.backgrounds, lit, _Cover(noise, swaying), rank)


def _refined(
    pictures: Array, backgrounds: Array, plates: Array, cover: "_Cover", rank: int | None
) -> Sketch:
    filled = pictures.copy()

    def uncover(index: int) -> Array:
        hidden = cover.find(pictures[index], backgrounds[index])
        if hidden.any():
            # Not from the background: a trace of an object in it would then confirm itself.
            np.copyto(filled[index], relit(plates[index], pictures[index], hidden), where=hidden)
        return hidden

    covered = np.stack(parallel_map(uncover, range(len(pictures))))
    rows = filled.reshape(len(filled), -1)
    weights = _principal_weights(rows, rank)
    basis = np.hstack([weights.T @ part for part in np.array_split(rows, 64, axis=1)])
    return Sketch(
        covered, render(basis, weights, np.dtype(np.uint8)).reshape(filled.shape), weights
    )


class _Cover:
    """Finds blobs with their own texture and colours. Light keeps the one, foliage the other."""

    def __init__(self, noise: Noise, swaying: Array) -> None:
        self._luma_limit = to_bytes(np.maximum(2.5 * noise.luma, 12))
        self._chroma_limit = to_bytes(np.maximum(2.5 * noise.chroma, 5))
        self._swaying = swaying.view(np.uint8) * np.uint8(255)

    def find(self, picture: Array, background: Array) -> Array:
        covered, only_relit = self._judge(picture, background)
        if np.count_nonzero(only_relit) > _WIDE_LIGHT * only_relit.size:
            covered |= only_relit & self._judge(picture, relit(background, picture))[0]
        # What looks like the scene in the midst of an object is more likely part of the object.
        surrounded = cv2.blur(covered.view(np.uint8) * np.uint8(255), (_SURROUNDINGS,) * 2)
        return np.asarray(covered | (surrounded > 140))

    def _judge(self, picture: Array, background: Array) -> tuple[Array, Array]:
        luma, chroma = differences(picture, background)
        blobs = Blobs.of((luma > self._luma_limit) | (chroma > self._chroma_limit))
        own, behind = directions(picture[0]), directions(background[0])
        shared, own_power, power_behind = (
            blobs.sums(one[0] * other[0] + one[1] * other[1])
            for one, other in ((own, behind), (own, own), (behind, behind))
        )
        own_texture = shared <= _SAME_TEXTURE * np.sqrt(own_power * power_behind)
        new_colours = blobs.sums(self._new_colours(picture, background))
        own_colour = new_colours > _NEW_COLOUR_SHARE * blobs.areas()
        return blobs.where(own_texture & own_colour), blobs.where(~own_texture)

    def _new_colours(self, picture: Array, background: Array) -> Array:
        """Beyond those of the pixel's neighbours, and of whatever sways within reach."""
        new = np.zeros(picture.shape[1:], bool)
        for plane, behind, margin in zip(picture, background, (10, 5, 5), strict=True):
            for values, limits in (plane, behind), (~plane, ~behind):
                near = cv2.dilate(limits, square(_NEAR))
                limit = cv2.max(near, cv2.dilate(limits & self._swaying, square(_SWAY)))
                new |= cv2.subtract(values, limit) > margin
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
