"""The samples of a window, made ready for the background's fit: as they are, or on a canvas."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import cv2
import numpy as np

from rpca_video.arrays import Array
from rpca_video.core.threads import parallel_map
from rpca_video.media.frames import Layout
from rpca_video.pixels.comparison import Comparison
from rpca_video.pixels.gaps import Observation, fill_gaps, shrink, unknown_entries
from rpca_video.pixels.samples import Samples
from rpca_video.scene.camera.captions import find_captions
from rpca_video.scene.camera.mosaic import Mosaic, lay_mosaic
from rpca_video.scene.camera.placing import Camera, onto_canvas
from rpca_video.scene.camera.poses import Pose, warp
from rpca_video.scene.camera.proof import proves_motion
from rpca_video.scene.camera.registration import View
from rpca_video.scene.low_rank.model import Background


@dataclass(frozen=True)
class Stage:
    """What the background is fitted on. Without a `mosaic`, the camera is fixed."""

    layout: Layout  # of the frames
    small: Layout
    observations: Sequence[Observation]
    samples: Samples
    reference: Samples | None
    mosaic: Mosaic | None = None

    @property
    def full_layout(self) -> Layout:
        return self.mosaic.canvas.layout if self.mosaic else self.layout

    def camera(self, background: Background) -> Camera | None:
        """It registers frames on the fitted plate, which is what they will be compared with."""
        if self.mosaic is None:
            return None
        canvas = self.mosaic.canvas
        unseen = canvas.small.planes(self.samples.never_seen())[0]
        return Camera.on(canvas, background, self.layout, self.small, unseen)

    def comparison(self, index: int, behind: Array) -> Comparison:
        """A sample beside its background, both in the geometry of `full_layout`.

        On a canvas they differ as they will in the frame, by its full noise and by the blur of
        two warps. So the background goes into the frame, and both come back uninterpolated.
        """
        if self.mosaic is None:
            pixels, unknown = self.full_sample(index)
            return Comparison.of(self.layout, pixels, behind, unknown)
        seen, pose, canvas = (
            self.observations[index],
            self.mosaic.poses[index],
            self.mosaic.canvas.layout,
        )
        back = partial(
            onto_canvas,
            layout=self.layout,
            pose=pose,
            canvas=canvas,
            interpolation=cv2.INTER_NEAREST,
        )
        gaps = unknown_entries(seen, self.layout)
        pixels, unknown = back(seen.frame.pixels, gaps)
        again, unseen = back(warp(behind, canvas, pose, self.layout), None)
        np.copyto(again, behind, where=unseen)
        if gaps is not None:
            return Comparison.of(canvas, pixels, again, unknown)
        np.copyto(pixels, behind, where=unseen)  # quicker than filling it in from its neighbours
        return replace(Comparison.of(canvas, pixels, again), unknown=canvas.planes(unseen)[0])

    def full_sample(self, index: int) -> tuple[Array, Array | None]:
        """Flat pixels and unknown entries. They are made on demand, to save memory."""
        seen = self.observations[index]
        pixels, unknown = seen.frame.pixels, unknown_entries(seen, self.layout)
        if self.mosaic is None:
            if unknown is not None:
                pixels = np.nan_to_num(pixels, posinf=0, neginf=0)
            return pixels, unknown
        pose, canvas = self.mosaic.poses[index], self.mosaic.canvas.layout
        return onto_canvas(pixels, unknown, self.layout, pose, canvas)


def set_stage(
    observations: Sequence[Observation],
    reference: Sequence[Observation],
    layout: Layout,
    small: Layout,
    camera: str,
) -> Stage:
    """`camera` is the user's word for it. With "auto", a canvas has to prove its worth."""
    if camera == "fixed" or (camera == "auto" and not proves_motion(observations, layout)):
        empty_scene = Samples.of(reference, layout, small) if reference else None
        return Stage(
            layout, small, observations, Samples.of(observations, layout, small), empty_scene
        )
    found = lay_mosaic(observations, layout, small)
    captions = find_captions(observations, found.poses, layout)
    observations = [each.also_missing(captions) for each in observations]
    samples = _on_canvas(observations, found.poses, layout, small, found.canvas.small)
    return Stage(
        layout,
        small,
        observations,
        samples,
        _placed(reference, samples, found, layout, small),
        found,
    )


def _on_canvas(
    observations: Sequence[Observation],
    poses: Sequence[Pose],
    layout: Layout,
    small: Layout,
    canvas: Layout,
) -> Samples:
    rows = np.empty((len(observations), canvas.size), canvas.dtype)
    unknown = np.empty(rows.shape, bool)

    def place(index: int) -> None:
        shrunk = shrink(observations[index], layout, small)
        rows[index], unknown[index] = onto_canvas(*shrunk, small, poses[index], canvas)

    parallel_map(place, range(len(rows)))
    fill_gaps(rows, unknown, canvas)
    return Samples(canvas, rows, unknown)


def _placed(
    reference: Sequence[Observation], samples: Samples, found: Mosaic, layout: Layout, small: Layout
) -> Samples | None:
    """The frames of the empty scene that can be found on the canvas. Samples supply the rest."""
    home, canvas = found.canvas.home, found.canvas.small
    poses = [found.median.locate(View.of(each, layout), home, anywhere=True) for each in reference]
    kept = [each for each, pose in zip(reference, poses, strict=True) if pose is not None]
    if not kept:
        return None
    placed = _on_canvas(kept, [pose for pose in poses if pose is not None], layout, small, canvas)
    beyond = placed.never_seen()
    placed.rows[:, beyond] = np.median(samples.rows[:, beyond], axis=0)
    return Samples(canvas, placed.rows, None)
