"""Captions, logos and dirt on the lens: edges that keep their place while the scene moves on."""

from collections.abc import Sequence

import cv2
import numpy as np

from rpca_video.arrays import Array
from rpca_video.media.frames import Layout
from rpca_video.pixels.gaps import Observation
from rpca_video.pixels.sizes import reduced, resize_plane
from rpca_video.pixels.ycbcr import level_range
from rpca_video.scene.camera.poses import Pose, inverse, warp_plane

_VIEWS, _FEWEST_VIEWS, _PIXELS = 24, 12, 170_000
_FAINTEST = 5  # 8-bit levels across an edge
_STAYS, _SLIDES = 0.6, 0.25  # shares of an edge's strength
_AROUND, _CROWDED = (9, 9), 0.15  # edges by chance are lone pixels
_MOST = 0.12  # of the frame; more may be a subject that the camera follows


def find_captions(
    samples: Sequence[Observation], poses: Sequence[Pose], layout: Layout
) -> Array | None:
    """(height, width) flags, if there are any."""
    if len(samples) < _FEWEST_VIEWS:
        return None
    chosen = np.unique(np.linspace(0, len(samples) - 1, _VIEWS).astype(int))
    shape = reduced(layout, _PIXELS).plane_shapes[0]
    edges = np.stack([_edges(samples[index], layout, shape) for index in chosen], axis=-1)
    usual = np.sort(edges)[..., len(chosen) // 2]
    strength = (usual**2).sum(axis=0)
    if not (stays := strength > (_FAINTEST * level_range(layout)[1]) ** 2).any():
        return None
    kept = (edges[:, stays] * usual[:, stays, None]).sum(axis=0)
    stays[stays] = np.quantile(kept, 0.08, axis=1) > _STAYS * strength[stays]
    # The scene's own edges keep their place too, where the camera slides them along themselves.
    slid = []
    for one, other in zip(chosen, chosen[len(chosen) // 2 :], strict=False):
        for step in (inverse(poses[one]) @ poses[other], inverse(poses[other]) @ poses[one]):
            slid.append(sum((warp_plane(each, step, shape) * each)[stays] for each in usual))
    stays[stays] = np.median(slid, axis=0) < _SLIDES * strength[stays]
    crowded = cv2.blur(stays.astype(np.float32), _AROUND) > _CROWDED
    flags = cv2.dilate((stays & crowded).view(np.uint8), np.ones((3, 3), np.uint8))
    flags = cv2.morphologyEx(flags, cv2.MORPH_CLOSE, np.ones((5, 5), np.uint8))
    if not 0 < flags.mean() < _MOST:
        return None
    return cv2.resize(flags, (layout.width, layout.height), interpolation=cv2.INTER_NEAREST) > 0


def _edges(sample: Observation, layout: Layout, shape: tuple[int, int]) -> Array:
    """The steps across each pixel, rightwards and downwards."""
    plane = layout.planes(sample.frame.pixels)[int(layout.model == "rgb")]  # green, for luma
    small = np.nan_to_num(resize_plane(plane, shape).astype(np.float32), posinf=0, neginf=0)
    return np.stack([cv2.Sobel(small, -1, dx, 1 - dx, scale=0.25) for dx in (1, 0)])
