"""A first model of the scene, learnt around the objects at a coarse size."""

from dataclasses import dataclass

import numpy as np

from rpca_video.arrays import Array
from rpca_video.core.threads import parallel_map
from rpca_video.scene.cover import Cover
from rpca_video.scene.exposure import measure_exposures
from rpca_video.scene.noise import Noise, measure_noise
from rpca_video.scene.plate import first_plate
from rpca_video.scene.quantiles import median_picture
from rpca_video.scene.relighting import relit
from rpca_video.scene.rendering import render

HIGHEST_AUTO_RANK = 8
_SAMPLES_PER_COMPONENT = 8  # with fewer, a component learns single frames and what is in them
_FAINTEST_COMPONENT = 0.3  # levels, as the root mean square over all entries


@dataclass(frozen=True)
class Sketch:
    """A rough model at the coarse size: where the solver starts, and what is hidden from it."""

    covered: Array  # (samples, height, width) bool
    backgrounds: Array  # a picture per sample
    weights: Array  # (samples, rank), orthonormal columns: the share of each component


def auto_rank_limit(samples: int) -> int:
    return min(HIGHEST_AUTO_RANK, max(1, samples // _SAMPLES_PER_COMPONENT))


def sketch_scene(
    pictures: Array, rank: int | None, empty_scene: Array | None, sensitivity: float
) -> Sketch:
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
    lit = np.stack(parallel_map(lambda e: e.applied(plate), measure_exposures(pictures, plate)))
    noise = Noise(luma=calm * np.float32(1.5), chroma=calm * np.float32(0.5))
    first = _refined(pictures, lit, lit, Cover(noise, usual, sensitivity), rank)
    # Objects that were missed must not count as noise, or they would be missed again.
    noise = measure_noise(
        lambda index: (pictures[index], first.backgrounds[index]),
        first.covered.shape,
        first.covered,
        robust=True,
    )
    return _refined(pictures, first.backgrounds, lit, Cover(noise, usual, sensitivity), rank)


def _refined(
    pictures: Array, backgrounds: Array, plates: Array, cover: Cover, rank: int | None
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
