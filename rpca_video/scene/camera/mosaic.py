"""Where exactly each sample of a window lies on its canvas."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import cv2
import numpy as np

from rpca_video.core.threads import parallel_map
from rpca_video.media.frames import Layout
from rpca_video.pixels.gaps import Observation
from rpca_video.pixels.quantiles import quantile
from rpca_video.scene.camera.canvas import Canvas
from rpca_video.scene.camera.poses import Pose, warp_plane, warp_unknown
from rpca_video.scene.camera.registration import (
    Reference,
    View,
    working_layout,
)

_MOSAIC_SAMPLES = 24  # for each frame's worth of canvas
_ROUNDS = 2


@dataclass(frozen=True)
class Mosaic:
    canvas: Canvas
    poses: list[Pose]  # of the samples, on the canvas
    median: Reference


def lay_mosaic(samples: Sequence[Observation], layout: Layout, small: Layout) -> Mosaic:
    """Refines the rough poses on the samples' median, which has less noise and no objects."""
    rough = np.array([sample.pose for sample in samples])
    canvas = Canvas.around(rough, layout, small)
    poses = list(canvas.from_trajectory @ rough)
    views = parallel_map(partial(View.of, layout=layout), samples)
    shape = working_shape(canvas, layout)
    area = shape[0] * shape[1] / views[0].luma.size
    few = range(0, len(views), max(1, round(len(views) / (_MOSAIC_SAMPLES * area))))
    mosaic = None
    for chosen in [few] * (_ROUNDS - 1) + [range(len(views))]:
        median = _mosaic([views[i] for i in few], [poses[i] for i in few], shape, mosaic)
        mosaic = Reference(median, views[0].luma.size)
        _refine(mosaic, views, poses, chosen)
    assert mosaic is not None
    return Mosaic(canvas, poses, mosaic)


def working_shape(canvas: Canvas, layout: Layout) -> tuple[int, int]:
    """The canvas's height and width, reduced as frames are for registration."""
    share = working_layout(layout).width / layout.width
    return max(1, round(share * canvas.layout.height)), max(1, round(share * canvas.layout.width))


def _refine(mosaic: Reference, views: list[View], poses: list[Pose], chosen: range) -> None:
    def refine(index: int) -> None:
        found = mosaic.locate(replace(views[index]), poses[index])  # a copy keeps no pyramid
        poses[index] = poses[index] if found is None else found

    parallel_map(refine, chosen)


def _mosaic(
    views: list[View], poses: list[Pose], shape: tuple[int, int], earlier: Reference | None
) -> View:
    """Each view is first brought to the earlier mosaic's exposure, or its rim would be an edge."""
    stack, seen = np.empty((len(views), *shape), np.uint8), np.empty((len(views), *shape), bool)

    def place(index: int) -> None:
        view, to_frame = views[index], np.linalg.inv(poses[index])
        unknown = np.zeros(view.luma.shape, bool) if view.unknown is None else view.unknown
        luma, seen[index] = (
            warp_plane(view.luma, to_frame, shape),
            ~warp_unknown(unknown, to_frame, shape),
        )
        gain = 1.0
        if earlier and (probes := seen[index, ::8, ::8]).any():
            gain = np.median(
                (earlier.view.luma[::8, ::8][probes] + 1.0) / (luma[::8, ::8][probes] + 1.0)
            )
        stack[index] = cv2.convertScaleAbs(luma, alpha=gain)

    parallel_map(place, range(len(views)))
    return View(quantile(stack, 0.5, seen), np.asarray(~seen.any(axis=0)))
