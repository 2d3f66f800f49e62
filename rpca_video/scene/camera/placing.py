"""A camera that moves: frames onto its canvas, and backgrounds from there into the frames."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from rpca_video.arrays import Array
from rpca_video.media.convert import black_pixel
from rpca_video.media.frames import Layout
from rpca_video.pixels.gaps import Observation, shrink
from rpca_video.pixels.sizes import resize_flags, resize_plane
from rpca_video.pixels.ycbcr import stretched
from rpca_video.scene.camera.canvas import Canvas
from rpca_video.scene.camera.mosaic import working_shape
from rpca_video.scene.camera.poses import (
    Pose,
    beyond,
    inverse,
    paste,
    to_pixels,
    warp,
    warp_unknown,
)
from rpca_video.scene.camera.registration import STILL, Reference, View, wins, working_layout
from rpca_video.scene.low_rank.model import Background

_IN_PLACE = 0.3  # of the landmarks


@dataclass(frozen=True, eq=False)
class Camera:
    """It keeps no state between frames, and holds only what can be saved."""

    layout: Layout  # of the frames
    small: Layout
    canvas: Canvas
    scene: View  # the empty scene on the canvas, which frames are registered on
    unseen: Array  # flags for the pixels of the small canvas that no sample shows

    @classmethod
    def on(
        cls, canvas: Canvas, background: Background, layout: Layout, small: Layout, unseen: Array
    ) -> "Camera":
        shape = working_shape(canvas, layout)
        plane = canvas.layout.planes(background.plate())[int(layout.model == "rgb")]
        scene = View(stretched(resize_plane(plane, shape), layout), resize_flags(unseen, shape))
        return cls(layout, small, canvas, scene, unseen)

    @classmethod
    def at_rest(cls, background: Background, missing: Array | None) -> "Camera":
        """For a model of a fixed camera, whose canvas is its frame."""
        layout, small = background.layout, background.small
        unseen = np.zeros((1, 1), bool) if missing is None else missing
        unseen = resize_flags(unseen, (small.height, small.width))
        canvas = Canvas(layout, small, np.eye(3), np.eye(3), travels=False)
        return cls.on(canvas, background, layout, small, unseen)

    def nudge(self, seen: Observation) -> Pose | None:
        """The pose of a frame, if it clearly is not the home view."""
        view, home = View.of(seen, self.layout), self.canvas.home
        if self._reference.unmoved(view, home) >= _IN_PLACE:
            return None
        found = self._reference.register(view, home)
        moved = found.holds and found.shift >= STILL
        return found.pose if moved and wins(view.contest(self.scene, found.pose, home)) else None

    @cached_property
    def _reference(self) -> Reference:
        working = working_layout(self.layout)
        return Reference(self.scene, working.width * working.height)

    def poses(self, observations: Sequence[Observation]) -> Iterator[Pose]:
        """Where consecutive frames lie. One that cannot be registered keeps its rough pose.

        A frame is looked for at its rough pose, then where the last one was, and then everywhere.
        One without a rough pose is located on its own, so it gets the same pose in any company.
        """
        pose = self.canvas.home
        for seen in observations:
            guess = (
                self.canvas.home if seen.pose is None else self.canvas.from_trajectory @ seen.pose
            )
            view = View.of(seen, self.layout)
            found = self._reference.locate(view, guess, seen.pose is None)
            if found is None and seen.pose is not None:
                found = self._reference.locate(view, pose, anywhere=True)
            pose = guess if found is None else found
            yield pose

    def backgrounds(
        self, observations: Sequence[Observation], poses: Sequence[Pose], background: Background
    ) -> Iterator[Array]:
        """As flat pixels in the frames' geometry. Scenery that no sample shows is its own."""
        probes = _Probes(self.canvas.small, background.fit.entries)
        for observation, pose in zip(observations, poses, strict=True):
            values, unknown = probes.read(
                *shrink(observation, self.layout, self.small), self.small, pose
            )
            (rendered,) = background.render(background.fit.weights([values], [unknown]))
            behind = self.seen_from(pose, rendered)
            self._adopt_unseen(observation.frame.pixels, pose, behind)
            yield behind

    def seen_from(self, pose: Pose, pixels: Array) -> Array:
        """The frame that shows these flat pixels of the canvas."""
        return warp(pixels, self.canvas.layout, pose, self.layout)

    def panorama(self, background: Background) -> Array:
        """The empty scene on the whole canvas, and black where no sample shows it."""
        layout, plate = self.canvas.layout, background.plate()
        for plane, black in zip(layout.planes(plate), black_pixel(layout), strict=True):
            plane[resize_flags(self.unseen, plane.shape)] = black
        return plate

    def _adopt_unseen(self, pixels: Array, pose: Pose, behind: Array) -> None:
        unseen = warp_unknown(self.unseen, pose, (self.small.height, self.small.width))
        if unseen.any():
            planes = zip(self.layout.planes(behind), self.layout.planes(pixels), strict=True)
            for plane, own in planes:
                where = cv2.resize(
                    unseen.view(np.uint8), plane.shape[::-1], interpolation=cv2.INTER_NEAREST
                ).view(bool)
                np.copyto(
                    plane, own, where=where & np.isfinite(own) if own.dtype.kind == "f" else where
                )


class _Probes:
    """The few entries of a canvas that a frame's weights are fitted on. Only these are warped."""

    def __init__(self, canvas: Layout, entries: Array) -> None:
        self._pixels = np.zeros(canvas.size, canvas.dtype)
        self._unknown = np.ones(canvas.size, bool)
        self._planes, first = [], 0
        for height, width in canvas.plane_shapes:
            own = entries[(first <= entries) & (entries < first + height * width)]
            down, across = np.divmod(own - first, width)
            points = (np.column_stack([across, down]) + 0.5) / (width, height)
            self._planes.append((own, points[None].astype(np.float32)))
            first += height * width

    def read(
        self, pixels: Array, unknown: Array | None, layout: Layout, pose: Pose
    ) -> tuple[Array, Array]:
        """As `onto_canvas`, but every other entry is unknown. The next call reuses the arrays."""
        pixels, gaps = _without_gaps(pixels, unknown, layout)
        to_frame = inverse(pose)
        for index, plane in enumerate(layout.planes(pixels)):
            entries, points = self._planes[index]
            if len(entries):
                places = cv2.perspectiveTransform(points, to_pixels(plane.shape) @ to_frame)
                self._pixels[entries] = _at(plane, places, cv2.INTER_LINEAR, cv2.BORDER_REPLICATE)
                known = np.ones(plane.shape, np.uint8) if gaps is None else 1 - gaps[index]
                self._unknown[entries] = (
                    _at(known, places, cv2.INTER_NEAREST, cv2.BORDER_CONSTANT) == 0
                )
        return self._pixels, self._unknown


def _at(plane: Array, places: Array, interpolation: int, border: int) -> Array:
    across, down = cv2.split(places)
    return cv2.remap(plane, across, down, interpolation, borderMode=border).ravel()


def _without_gaps(
    pixels: Array, unknown: Array | None, layout: Layout
) -> tuple[Array, list[Array] | None]:
    """Pixels that can be interpolated, and for each plane, 1 wherever that involves a gap."""
    if unknown is None:
        return pixels, None
    gaps = [cv2.dilate(plane, np.ones((3, 3))) for plane in layout.planes(unknown.view(np.uint8))]
    return np.where(unknown, pixels.dtype.type(layout.black), pixels), gaps


def onto_canvas(
    pixels: Array,
    unknown: Array | None,
    layout: Layout,
    pose: Pose,
    canvas: Layout,
    interpolation: int = cv2.INTER_LINEAR,
) -> tuple[Array, Array]:
    """A flat frame as flat pixels of the canvas, and flags for what it leaves unknown there."""
    to_frame, shapes = inverse(pose), canvas.plane_shapes
    pixels, gaps = _without_gaps(pixels, unknown, layout)
    if gaps is None:
        flags = [beyond(pose, shape) for shape in shapes]
    else:
        flags = [warp_unknown(each, to_frame, to) for each, to in zip(gaps, shapes, strict=True)]
    flat = np.concatenate([plane.ravel() for plane in flags])
    placed = np.zeros(canvas.size, pixels.dtype)
    for plane, target in zip(layout.planes(pixels), canvas.planes(placed), strict=True):
        paste(plane, pose, target, interpolation)
    return placed, flat
