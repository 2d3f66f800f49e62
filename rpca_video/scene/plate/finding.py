"""The search for objects in the samples, at the coarse size."""

from collections.abc import Callable

import cv2
import numpy as np

from rpca_video.arrays import Array
from rpca_video.core.threads import parallel_map
from rpca_video.pixels.quantiles import quantile
from rpca_video.pixels.samples import Samples
from rpca_video.pixels.ycbcr import level_range
from rpca_video.scene.low_rank.rendering import render
from rpca_video.scene.plate.comparable import as_picture, as_pixels, averages, distance
from rpca_video.scene.plate.components import of_the_scene
from rpca_video.scene.plate.cover import Cover
from rpca_video.scene.plate.evidence import CLEAR_SHARE, Evidence
from rpca_video.scene.plate.exposure import block_means, local_gain, measure_exposures
from rpca_video.scene.plate.plate import first_plate
from rpca_video.scene.plate.units import TOLERANCE, measure_unit, sensor_noise

_CALM_MOTIONS, _MEDIAN_RESIDUALS = 3.0, 5.0  # either is about four deviations of the noise
_NOISE_SAMPLES = 32


class ObjectSearch:
    """Knows the plate and each sample's exposure, and finds what covers a background.

    What is covered is given as (samples, height, width) flags.
    """

    def __init__(self, samples: Samples, reference: Samples | None, sensitivity: float) -> None:
        """`reference` shows the empty scene, and replaces the search for a plate."""
        self._samples, self._known = samples, samples.known_pixels()
        self._white = 255 * level_range(samples.layout)[1]
        pictures = _pictures(samples)
        blocks = np.stack(
            parallel_map(lambda i: block_means(pictures[i], self._known[i]), self._all)
        )
        noise, median = sensor_noise(pictures, self._known), averages(pictures)[0]
        exposures = measure_exposures(blocks, median, noise)
        parallel_map(lambda i: exposures[i].remove(pictures[i], median, self._white), self._all)
        self.unit = measure_unit(pictures, median, noise)
        evidence = Evidence.of(pictures, self._known, self.unit)
        if reference:
            self._plate = sharp_plate = averages(_pictures(reference))[1]
        else:
            self._plate, sharp_plate = first_plate(evidence)
        evidence = evidence.given(self._plate)
        self._exposures = measure_exposures(blocks, self._plate, noise)
        self._calm, self._least_change = evidence.calm, min(1.2 * TOLERANCE / sensitivity, 254)
        self._cover = Cover(self._plate, sharp_plate, evidence.usual, self.unit)

    def lit_plates(self, weights: Array) -> Array:
        """The basis that, with these weights, comes closest to the plate in each exposure."""
        layout = self._samples.layout
        gains = np.tensordot(weights.T, np.stack([each.gain for each in self._exposures]), 1)
        offsets = np.tensordot(weights.T, np.stack([each.offset for each in self._exposures]), 1)
        lit = np.stack([as_pixels(each, layout) for each in gains * self._plate + offsets])
        black = as_pixels(np.zeros_like(self._plate), layout)
        return np.asarray(lit + (weights.sum(axis=0)[:, None] - 1) * black)

    def filled_basis(self, weights: Array, covered: Array) -> Array:
        """The basis of the samples, with what is hidden in each taken from the relit plate."""
        layout, hidden = self._samples.layout, covered | ~self._known

        def filled(index: int) -> Array:
            picture, plate = self._picture(index), self._lit_plate(index)
            if hidden[index].any():
                relit = plate * local_gain(picture[0], plate[0], ~hidden[index], self.unit)
                np.copyto(picture, relit, where=hidden[index])
            return as_pixels(picture, layout)

        return np.asarray(weights.T @ np.stack(parallel_map(filled, self._all)))

    def of_the_scene(self, basis: Array, weights: Array) -> Array:
        """Flags for the components that are no traces of objects."""
        layout = self._samples.layout
        zero = as_picture(np.zeros(layout.size, np.float32), layout)
        components = np.stack([as_picture(component, layout) - zero for component in basis])
        return of_the_scene(components, weights, self.unit)

    def against_plate(self) -> Array:
        """What covers the plate in each sample's exposure."""
        return self._covered(self._lit_plate, _CALM_MOTIONS * self._calm)

    def against_model(self, basis: Array, weights: Array, covered: Array) -> Array:
        """What covers the backgrounds `weights @ basis`, which were fitted around `covered`."""
        layout = self._samples.layout
        rendered = render(basis, weights, layout.dtype)

        def background(index: int) -> Array:
            return as_picture(rendered[index], layout)

        # The median, as objects that were missed would be missed again if they counted as noise.
        some = self._all[:: -(-len(covered) // _NOISE_SAMPLES)]
        gaps = parallel_map(lambda i: distance(self._picture(i), background(i), self.unit), some)
        usual = quantile(np.stack(gaps), 0.5, self._known[some] & ~covered[some]).astype(np.float32)
        return self._covered(background, _MEDIAN_RESIDUALS * cv2.GaussianBlur(usual, (5, 5), 0))

    def _covered(self, background: Callable[[int], Array], noise_limits: Array) -> Array:
        limits = np.clip(noise_limits, self._least_change, 254).astype(np.uint8)
        changed, covered = np.empty((2, *self._known.shape), bool)

        def find(index: int) -> None:
            picture, behind = self._picture(index), background(index)
            if self._samples.unknown is not None:
                picture = np.where(self._known[index], picture, behind)
            np.greater(distance(picture, behind, self.unit), limits, out=changed[index])
            covered[index] = self._cover.find(picture, behind, changed[index])

        parallel_map(find, self._all)
        # In a dense crowd the objects' margins would hide the ground for good, and the few objects
        # that are missed would outvote it.
        known, hidden, shown = (
            (flags & self._known).sum(axis=0, dtype=np.int32)
            for flags in (self._known, covered, ~(covered | changed))
        )
        margins = covered & (shown >= CLEAR_SHARE * known)
        return np.asarray(margins | changed & (covered | (2 * hidden > known)))

    @property
    def _all(self) -> range:
        return range(len(self._samples.rows))

    def _lit_plate(self, index: int) -> Array:
        return self._exposures[index].applied(self._plate, self._white)

    def _picture(self, index: int) -> Array:
        return as_picture(self._samples.rows[index], self._samples.layout)


def _pictures(samples: Samples) -> Array:
    layout = samples.layout
    shape = len(samples.rows), len(layout.plane_shapes), layout.height, layout.width
    pictures = np.empty(shape, np.float32)

    def convert(index: int) -> None:
        pictures[index] = as_picture(samples.rows[index], layout)

    parallel_map(convert, range(len(pictures)))
    return pictures
