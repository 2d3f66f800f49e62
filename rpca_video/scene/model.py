"""A scene model, and how it splits frames into background and mask."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from rpca_video.arrays import Array
from rpca_video.media.frames import Layout
from rpca_video.scene.alignment import Aligner, Pose, warp
from rpca_video.scene.edges import enlarge_mask
from rpca_video.scene.frame_fit import FrameFit
from rpca_video.scene.gaps import Sighting, shrink
from rpca_video.scene.mask import Masker
from rpca_video.scene.pictures import level_range, to_picture
from rpca_video.scene.rendering import render


@dataclass(frozen=True)
class _View:
    """One frame at the analysis size, with where it lies and how it is lit."""

    pixels: Array
    unknown: Array | None
    to_frame: Pose | None
    weights: Array


@dataclass(frozen=True)
class SceneModel:
    """A background is `weights @ basis`. Both bases are (rank, entries) float32."""

    layout: Layout
    basis: Array
    small: Layout  # the analysis size
    small_basis: Array
    typical_weights: Array
    fit: FrameFit
    aligner: Aligner | None
    masker: Masker
    fitted: Mapping[int, Array]  # by frame index, weights to use as the solver gave them

    def plate(self) -> Array:
        """The empty scene in its usual light, as flat pixels."""
        return np.asarray(render(self.basis, self.typical_weights[None], self.layout.dtype)[0])

    def split(self, sightings: Sequence[Sighting]) -> list[tuple[Array, Array]]:
        """Each frame's background as flat pixels, and its (height, width) mask of 0 and 255."""
        views = [self._view(sighting) for sighting in sightings]
        backgrounds = small_backgrounds = self._backgrounds(views, self.layout, self.basis)
        if self.small != self.layout:
            small_backgrounds = self._backgrounds(views, self.small, self.small_basis)
        return [
            (background, self._mask(sighting.frame.pixels, background, view, small_background))
            for sighting, background, view, small_background in zip(
                sightings, backgrounds, views, small_backgrounds, strict=True
            )
        ]

    def _view(self, sighting: Sighting) -> _View:
        pixels, unknown = shrink(sighting, self.layout, self.small)
        pose = self.aligner.pose(to_picture(pixels, self.small)[0]) if self.aligner else None
        aligned_unknown = None if unknown is None else warp(unknown, self.small, pose)
        weights = self.fitted.get(sighting.frame.index)
        if weights is None:
            weights = self.fit.weights(warp(pixels, self.small, pose), aligned_unknown)
        return _View(pixels, unknown, None if pose is None else np.linalg.inv(pose), weights)

    def _backgrounds(self, views: list[_View], layout: Layout, basis: Array) -> list[Array]:
        rendered = render(basis, np.stack([view.weights for view in views]), layout.dtype)
        return [warp(row, layout, view.to_frame) for row, view in zip(rendered, views, strict=True)]

    def _mask(self, full: Array, full_background: Array, view: _View, background: Array) -> Array:
        pixels, unknown = view.pixels, None
        if view.unknown is not None:
            pixels = np.where(view.unknown, background, pixels)
            unknown = self.small.planes(view.unknown)[0]
        pictures = to_picture(pixels, self.small), to_picture(background, self.small)
        mask = self.masker.mask(*pictures, unknown, view.to_frame)
        if self.small == self.layout:
            return mask
        brightest = int(self.layout.model == "rgb")  # green stands in for luma
        small_planes = (self.small.planes(each)[brightest] for each in (pixels, background))
        plane, behind = (self.layout.planes(each)[brightest] for each in (full, full_background))
        level = level_range(self.layout)[1]
        return enlarge_mask(mask, cv2.absdiff(*small_planes), plane, behind, level)
