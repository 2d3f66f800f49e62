"""Warnings for masks that are probably of no use, with the likely cause and what to try."""

import operator
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from rpca_video.arrays import Array
from rpca_video.mask.masked_frame import MaskedFrame
from rpca_video.media.frames import Layout
from rpca_video.system.printable import counted, percent

_FEWEST_FRAMES = 8
_STRAY_PIXELS = 1e-6  # of a clip: what noise alone may bring about
_MOST_MARKED = 0.75  # of a frame
_FLOODED_FRAMES = 0.1  # of a clip; fewer may be a lorry that passes close by
# Objects bring their own edges. Where the background has a good share of them under the mask, and
# far more than elsewhere, it holds the objects too.
_SHARED_EDGES, _UNUSUAL_EDGES = 0.25, 4
# Edges are measured in one frame of so many, and in all of a clip's first pixels: a short clip
# may have few frames with a mark.
_EDGE_STRIDE, _FIRST_PIXELS = 16, 2_000_000

_REFERENCE = "give a picture of the empty scene with --reference"


@dataclass(frozen=True)
class Tally:
    """What the masks of some frames mark. Tallies add up."""

    frames: int = 0
    pixels: int = 0
    marked: int = 0
    flooded: int = 0  # frames
    # Sums of gradients under the mask: the frame's, the background's, and as if of its mean.
    edges: float = 0
    edges_behind: float = 0
    usual_edges: float = 0

    @classmethod
    def of(cls, splits: Sequence[MaskedFrame], layout: Layout) -> "Tally":
        size, total = layout.width * layout.height, cls()
        for split in splits:
            marked = cv2.countNonZero(split.mask)
            index = split.frame.index
            sampled = index % _EDGE_STRIDE == 0 or index * size < _FIRST_PIXELS
            edges = _edges(split, layout, marked) if marked and sampled else ()
            total += cls(1, size, marked, marked > _MOST_MARKED * size, *edges)
        return total

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(*map(operator.add, vars(self).values(), vars(other).values()))

    @property
    def share(self) -> float:
        return self.marked / self.pixels

    def doubts(self, scene_is_given: bool) -> Iterator[str]:
        """`scene_is_given` if the background comes from other footage than these frames."""
        if self.frames < _FEWEST_FRAMES and not scene_is_given:
            yield (
                "too few frames: objects cannot be told from the scene in "
                f"{counted(self.frames, 'frame')}; use a longer clip, or {_REFERENCE}"
            )
        elif self.share <= _STRAY_PIXELS:
            resting = (
                "" if scene_is_given else f"if objects never leave their places, {_REFERENCE}; "
            )
            yield (
                f"{'almost nothing' if self.marked else 'nothing'} was found; {resting}"
                "if they are faint, try --sensitivity 2"
            )
        elif self.edges_behind > max(_SHARED_EDGES * self.edges, _UNUSUAL_EDGES * self.usual_edges):
            yield (
                "what was marked lies on things in the background; if they are objects that "
                f"hardly leave their places, use a longer clip, or {_REFERENCE}"
            )
        if self.flooded > _FLOODED_FRAMES * self.frames:
            yield (
                f"most of the frame is marked in {percent(self.flooded / self.frames)} of the "
                "frames; if the light or the view changes, try a shorter --window or --camera "
                "moving, or else --sensitivity 0.5"
            )


def _edges(split: MaskedFrame, layout: Layout, marked: int) -> tuple[float, float, float]:
    def gradients(pixels: Array) -> Array:
        plane = layout.planes(pixels)[int(layout.model == "rgb")]  # green stands in for luma
        if plane.dtype.kind == "f":
            plane = np.nan_to_num(plane, posinf=0, neginf=0)
        return cv2.magnitude(cv2.Sobel(plane, cv2.CV_32F, 1, 0), cv2.Sobel(plane, cv2.CV_32F, 0, 1))

    own, behind = gradients(split.frame.pixels), gradients(split.background)
    means = (cv2.mean(own, split.mask), cv2.mean(behind, split.mask), cv2.mean(behind))
    return marked * means[0][0], marked * means[1][0], marked * means[2][0]
