"""Poses, and pictures warped by them.

A pose is a 3 × 3 homography from a frame to another picture: a key frame or the canvas. Both
sides count in fractions of their width and height, so one pose serves every size and plane.
"""

from functools import lru_cache
from typing import TypeAlias

import cv2
import numpy as np

from rpca_video.arrays import Array
from rpca_video.media.frames import Layout

Pose: TypeAlias = Array

CORNERS = np.array([[0.0, 0], [1, 0], [1, 1], [0, 1]])
_GRID = (np.indices((8, 8)).reshape(2, -1).T + 0.5) / 8
_CROSS = np.array([[0.25, 0.5], [0.75, 0.5], [0.5, 0.25], [0.5, 0.75]])
_HORIZON = 1e-6  # what lies behind the camera is sent very far away
_FAR = 2**20


def project(poses: Pose, points: Array) -> Array:
    """Where (n, 2) points go, under one pose or under each of a stack."""
    moved = points @ poses[..., :2].swapaxes(-1, -2) + poses[..., None, :, 2]
    return np.asarray(moved[..., :2] / np.maximum(moved[..., 2:], _HORIZON))


def inverse(pose: Pose) -> Pose:
    """For one pose, OpenCV takes a fifth of NumPy's time."""
    return cv2.invert(pose)[1]


def normalised(poses: Pose) -> Pose:
    """With a determinant of 1, so that long products neither overflow nor change sign."""
    return np.asarray(poses / np.cbrt(np.linalg.det(poses))[..., None, None])


def distance(poses: Pose, other: Pose) -> Array:
    """How far the frame's farthest corner lies from where `other` puts it."""
    return np.asarray(np.abs(project(poses, CORNERS) - project(other, CORNERS)).max(axis=(-2, -1)))


def overlap(poses: Pose) -> Array:
    """The share of the frame that lies within the other picture."""
    return np.asarray((np.abs(project(poses, _GRID) - 0.5) < 0.5).all(axis=-1).mean(axis=-1))


def spread(poses: Pose) -> Array:
    """By how much lengths at the frame's centre grow."""
    left, right, top, bottom = np.moveaxis(project(poses, _CROSS), -2, 0)
    across, down = right - left, bottom - top
    area = across[..., 0] * down[..., 1] - across[..., 1] * down[..., 0]
    return np.asarray(2 * np.sqrt(np.abs(area)))


def rigid(pose: Pose, aspect: float) -> Pose:
    """The nearest shift, roll and zoom, between two frames of this width over height."""
    before, after = (CORNERS - 0.5) @ [aspect, 1j], (project(pose, CORNERS) - 0.5) @ [aspect, 1j]
    turn = np.vdot(before, after) / np.vdot(before, before)
    shift = after.mean() + (1 - turn) * (aspect + 1j) / 2
    return np.array(
        [
            [turn.real, -turn.imag / aspect, shift.real / aspect],
            [turn.imag * aspect, turn.real, shift.imag],
            [0, 0, 1],
        ]
    )


def similarity(width: float, across: float, down: float) -> Pose:
    """The pose of a view that is `width` times as wide, and whose centre has moved."""
    margin = (1 - width) / 2
    return np.array([[width, 0, margin + across], [0, width, margin + down], [0, 0, 1]])


@lru_cache
def to_pixels(shape: tuple[int, ...]) -> Array:
    """From fractions to the pixels of a (height, width) plane."""
    return np.array([[shape[1], 0, -0.5], [0, shape[0], -0.5], [0, 0, 1]])


@lru_cache
def from_pixels(shape: tuple[int, ...]) -> Array:
    height, width = shape[:2]
    return np.array([[1 / width, 0, 0.5 / width], [0, 1 / height, 0.5 / height], [0, 0, 1]])


def warp_plane(
    plane: Array,
    to_plane: Pose,
    shape: tuple[int, ...],
    interpolation: int = cv2.INTER_LINEAR,
    outside: int | None = None,
) -> Array:
    """A picture of this shape, whose pose on `plane` is `to_plane`.

    Outside `plane` it has the value `outside`, or else that of the nearest edge.
    """
    return cv2.warpPerspective(
        plane,
        to_pixels(plane.shape) @ to_plane @ from_pixels(shape),
        (shape[1], shape[0]),
        flags=interpolation | cv2.WARP_INVERSE_MAP,
        borderMode=cv2.BORDER_REPLICATE if outside is None else cv2.BORDER_CONSTANT,
        borderValue=(outside or 0,),
    )


def warp(pixels: Array, layout: Layout, to_source: Pose, target: Layout) -> Array:
    """`warp_plane` for flat pixels."""
    planes = zip(layout.planes(pixels), target.plane_shapes, strict=True)
    return np.concatenate([warp_plane(plane, to_source, shape).ravel() for plane, shape in planes])


def paste(plane: Array, pose: Pose, target: Array, interpolation: int) -> None:
    """Warps `plane` onto the rectangle of `target` that its pose reaches."""
    size = np.array(target.shape[::-1])
    corners = project(pose, CORNERS) * size
    low, high = (
        np.clip(each, 0, size).astype(int) for each in (corners.min(0) - 1, corners.max(0) + 2)
    )
    if (low < high).all():
        part = np.diag([*((high - low) / size), 1])
        part[:2, 2] = low / size
        within = target[low[1] : high[1], low[0] : high[0]]
        within[:] = warp_plane(plane, inverse(pose) @ part, within.shape, interpolation)


def nearest_cells(grid: tuple[int, ...], to_grid: Pose, shape: tuple[int, ...]) -> Array:
    """For each cell of a picture of this shape, the flat index of the nearest one in a grid."""
    numbers = np.arange(grid[0] * grid[1], dtype=np.float32).reshape(grid)
    return warp_plane(numbers, to_grid, shape, cv2.INTER_NEAREST).astype(np.intp)


def beyond(pose: Pose, shape: tuple[int, ...]) -> Array:
    """Flags for the pixels of a picture of this shape that a frame with this pose leaves bare."""
    corners = project(to_pixels(shape) @ pose, CORNERS)
    # A filled polygon includes its outline, so it is drawn half a pixel smaller.
    corners -= 0.49 * np.sign(corners - corners.mean(axis=0))
    flags = np.ones(shape, np.uint8)
    sixteenths = np.rint(16 * corners).clip(-_FAR, _FAR).astype(np.int32)
    return cv2.fillConvexPoly(flags, sixteenths, (0,), shift=4).view(bool)


def warp_unknown(unknown: Array, to_unknown: Pose, shape: tuple[int, ...]) -> Array:
    """`warp_plane` for a boolean map. Whatever lies outside it is unknown too."""
    return warp_plane(unknown.view(np.uint8), to_unknown, shape, cv2.INTER_NEAREST, 1).view(bool)
