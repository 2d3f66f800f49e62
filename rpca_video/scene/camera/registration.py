"""Registration: the pose of a frame on a reference picture, which is a key frame or a canvas."""

from dataclasses import dataclass, replace
from functools import cached_property

import cv2
import numpy as np

from rpca_video.arrays import Array
from rpca_video.media.frames import Layout
from rpca_video.pixels.gaps import Observation, unknown_entries
from rpca_video.pixels.sizes import reduced, resize_flags, resize_plane
from rpca_video.pixels.ycbcr import stretched
from rpca_video.scene.camera.matching.consensus import find_consensus
from rpca_video.scene.camera.matching.patches import PATCH, Matches, Pyramid, match_patches
from rpca_video.scene.camera.matching.search import Features
from rpca_video.scene.camera.poses import (
    Pose,
    beyond,
    from_pixels,
    inverse,
    normalised,
    to_pixels,
    warp_plane,
)

STILL = 0.3  # pixels; a smaller shift is no motion
FEWEST_LANDMARKS = 7
FAIR_SUPPORT = 0.3  # with less, the pose is in doubt or the scene has changed

_WORKING_PIXELS = 150_000  # frames are halved to this; all distances here are in such pixels
_LANDMARKS = 130  # in one frame
_FAINTEST_SLOPE = 0.5  # levels per pixel
_AROUND = (11, 11)  # pixels over which two poses are compared
_CLEARLY, _MARGIN = 0.6, 0.2  # a clearly better match has this share of the error, less some levels
_LEAST_WON, _LEAD = 0.05, 2  # of the picture, and times the rival's share
_LEAST_SUPPORT, _AMPLE_SUPPORT = 0.06, 0.5
_FEWEST_VOTES = 3
_UNDISPUTED = 0.8  # of the landmarks found
_SHALLOW, _DEEP = 2, 5  # pyramid levels
_CONFIRMING = 100.0  # a loyalty with which the guess is only refined
_LOYALTY = 1.2
_ROUGH = 8  # pixels; after a larger correction, the patches are matched again


@dataclass(frozen=True)
class View:
    """A frame or a canvas, as registration sees it."""

    luma: Array  # uint8, at the working size
    unknown: Array | None = None

    @classmethod
    def of(cls, observation: Observation, layout: Layout) -> "View":
        small, brightest = working_layout(layout), int(layout.model == "rgb")
        shape = small.height, small.width
        plane = layout.planes(observation.frame.pixels)[brightest]  # green stands in for luma
        if (unknown := unknown_entries(observation, layout)) is not None:
            unknown = layout.planes(unknown)[brightest]
            plane = np.where(unknown, plane.dtype.type(layout.black), plane)
            unknown = resize_flags(unknown, shape)
        return cls(stretched(resize_plane(plane, shape), layout), unknown)

    @cached_property
    def levels(self) -> Pyramid:
        return Pyramid.of(self.luma)

    @cached_property
    def features(self) -> Features:
        return Features.of(self.luma, self.unknown)

    @cached_property
    def _detail(self) -> Array:
        # Without shading; and smooth, or interpolation would gain by averaging the noise.
        smooth = cv2.GaussianBlur(self.luma, (5, 5), 0)
        return cv2.addWeighted(smooth, 1, cv2.blur(smooth, (15, 15)), -1, 128)

    def contest(self, other: "View", pose: Pose, rival: Pose) -> Array:
        """The shares of the picture that match `other` clearly better under `pose`, and `rival`.

        Objects match under neither, and blank areas under both, so only scenery has a say.
        """
        shape = self.luma.shape
        shared = ~(beyond(inverse(pose), shape) | beyond(inverse(rival), shape))
        own, rivals = (
            cv2.boxFilter(
                cv2.absdiff(self._detail, warp_plane(other._detail, each, shape)),
                cv2.CV_32F,
                _AROUND,
            )[::2, ::2]
            for each in (pose, rival)
        )
        shared = shared[::2, ::2]
        wins = own + _MARGIN < _CLEARLY * rivals, rivals + _MARGIN < _CLEARLY * own
        return np.array([np.count_nonzero(each & shared) for each in wins]) / max(1, shared.sum())


def wins(contest: Array) -> bool:
    """Whether the pose has won a `View.contest`."""
    return bool(contest[0] > max(_LEAST_WON, _LEAD * contest[1]))


@dataclass(frozen=True)
class Registration:
    """A pose, and the evidence for it. Landmarks go by their numbers in the reference."""

    pose: Pose
    tried: Array  # the landmarks in view
    found: int  # how many of them were seen, in whatever place
    agreeing: Array  # those that lie where the pose puts them
    shift: float  # from the guess, in pixels
    span: tuple[float, float] = (0, 0)  # the width and height that those fill, of the frame's
    votes: float = 0.0  # their trust

    @property
    def support(self) -> float:
        return len(self.agreeing) / max(1, len(self.tried))

    @property
    def is_clear(self) -> bool:
        """No other motion could have more support."""
        undisputed = len(self.agreeing) >= _UNDISPUTED * self.found
        return self.support >= (_AMPLE_SUPPORT / 2 if undisputed else _AMPLE_SUPPORT)

    @property
    def holds(self) -> bool:
        enough = len(self.agreeing) >= FEWEST_LANDMARKS and self.votes >= _FEWEST_VOTES
        return enough and self.support >= _LEAST_SUPPORT


def working_layout(layout: Layout) -> Layout:
    return reduced(layout, _WORKING_PIXELS)


class Reference:
    """A picture with landmarks: the patch of the most texture in each cell of a grid."""

    def __init__(self, view: View, frame_pixels: int) -> None:
        self.view = view
        cell = max(PATCH // 2, round((frame_pixels / _LANDMARKS) ** 0.5))
        self._landmarks = _landmarks(view, cell)
        self.trust = np.ones(len(self._landmarks))  # the weight of each landmark's vote

    def register(
        self, frame: View, guess: Pose, loyalty: float = _LOYALTY, near: bool = True
    ) -> Registration:
        """The pose about `guess`. Another motion needs `loyalty` times the votes of the guess.

        If the guess is likely to be `near`, within a few pixels, the short look comes first.
        """
        first, second = (_SHALLOW, _DEEP) if near else (_DEEP, _SHALLOW)
        best = self._corrected(frame, guess, first, loyalty)
        if not best.is_clear:
            other = self._corrected(frame, guess, second, loyalty)
            kept = loyalty if best.holds and best.shift < STILL else 1
            best = other if other.votes > kept * best.votes else best
        if best.shift > _ROUGH and len(best.agreeing) >= FEWEST_LANDMARKS:
            return replace(self._corrected(frame, best.pose, 1, _CONFIRMING), shift=best.shift)
        return best

    def locate(self, frame: View, guess: Pose, anywhere: bool = False) -> Pose | None:
        """The pose, if it holds. Unless it may be `anywhere`, fair support near `guess` will do.

        Less is no proof: a frame that has slid along a road still matches the road's lines.
        """
        found = self.register(frame, guess, near=not anywhere)
        if not found.is_clear and (anywhere or found.support < FAIR_SUPPORT):
            found = max(found, self.search(frame) or found, key=lambda each: each.support)
        return found.pose if found.holds else None

    def search(self, frame: View) -> Registration | None:
        """The pose without a guess, which takes several times as long."""
        motion = frame.features.motion_to(self.view.features)
        if motion is None:
            return None
        found = self.register(
            frame, from_pixels(self.view.luma.shape) @ motion @ to_pixels(frame.luma.shape)
        )
        return found if found.holds else None

    def unmoved(self, frame: View, pose: Pose) -> float:
        """A quick look: the share of the landmarks that lie just where `pose` puts them."""
        matches = self._match(frame, pose, 1)
        (xx, xy, yy), (x, y) = matches.certainties.T, matches.shifts.T
        # Both directions must be certain, as an edge cannot show a shift along itself.
        still = (x * x + y * y < STILL**2) & (xx * yy - xy * xy > 0.1 * (xx + yy) ** 2)
        return float(
            self.trust[matches.found[still]].sum() / max(1, self.trust[matches.tried].sum())
        )

    def _corrected(self, frame: View, guess: Pose, depth: int, loyalty: float) -> Registration:
        matches, shape = self._match(frame, guess, depth), frame.luma.shape
        tried, found = matches.tried, matches.found
        if len(found) >= FEWEST_LANDMARKS:
            agreed = find_consensus(matches, self.trust[found], shape, loyalty)
            if len(agreeing := found[agreed.agrees]):
                back = from_pixels(shape) @ inverse(agreed.motion) @ to_pixels(shape)
                pose = normalised(guess @ back)
                evidence = agreeing, agreed.shift, agreed.span, float(self.trust[agreeing].sum())
                return Registration(pose, tried, len(found), *evidence)
        return Registration(guess, tried, len(found), tried[:0], 0.0)

    def _match(self, frame: View, guess: Pose, depth: int) -> Matches:
        to_reference = to_pixels(self.view.luma.shape) @ guess @ from_pixels(frame.luma.shape)
        pictures = self.view.levels, frame.levels
        return match_patches(*pictures, to_reference, self._landmarks, _LANDMARKS, depth)


def _landmarks(view: View, cell: int) -> Array:
    """(n, 2) pixels, shuffled so that the first few in any view are spread over it."""
    luma, margin = cv2.GaussianBlur(view.luma, (3, 3), 0), PATCH // 2 + 2
    rows, columns = ((side - 2 * margin) // cell for side in luma.shape)
    if min(luma.shape) < 2 * PATCH or min(rows, columns) < 1:
        return np.empty((0, 2))
    # Sobel's filter has a gain of 8. Corners rank above edges.
    across, down = (cv2.blur(np.abs(s), (PATCH - 4,) * 2) for s in cv2.spatialGradient(luma))
    texture = 3 * np.minimum(across, down) + np.maximum(across, down)
    if view.unknown is not None:
        texture[cv2.dilate(view.unknown.view(np.uint8), np.ones((2 * margin + 1,) * 2)) > 0] = 0
    top, left = (luma.shape[0] - rows * cell) // 2, (luma.shape[1] - columns * cell) // 2
    grid = texture[top : top + rows * cell, left : left + columns * cell]
    cells = grid.reshape(rows, cell, columns, cell).swapaxes(1, 2).reshape(rows, columns, -1)
    y, x = np.divmod(cells.argmax(axis=2), cell) + cell * np.indices((rows, columns))
    textured = cells.max(axis=2) > 4 * 8 * _FAINTEST_SLOPE
    points = np.column_stack([x[textured] + left, y[textured] + top]).astype(float)
    return np.random.default_rng(0).permutation(points)
