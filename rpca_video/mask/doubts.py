"""Warnings for masks that are probably of no use, with the likely cause and what to try."""

import operator
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import cv2
import numpy as np

from rpca_video.arrays import Array
from rpca_video.mask.masked_frame import MaskedFrame
from rpca_video.media.frames import Layout
from rpca_video.system.printable import counted, percent

_FEWEST_FRAMES, _NAMED_FRAMES = 8, 3
_STRAY_PIXELS = 1e-6  # of a clip: what noise alone may bring about
_MOST_MARKED = 0.75  # of a frame
_FLOODED_FRAMES = 0.1  # of a clip; fewer may be a lorry that passes close by
# Objects bring their own edges. Where the background has a good share of them under the mask, and
# far more than elsewhere, it holds the objects too.
_SHARED_EDGES, _UNUSUAL_EDGES = 0.25, 3
# Edges are measured in one frame of so many, and in all of a clip's first pixels: a short clip
# may have few frames with a mark.
_EDGE_STRIDE, _FIRST_PIXELS = 16, 2_000_000
# Pixels that the network expects to be wrong, for each that is marked. Any outline has some.
_UNSURE, _UNSURE_PER_OUTLINE, _NOT_QUITE_SURE = 0.28, 0.4, 0.13
_NOTEWORTHY, _MUCH, _VERY_MUCH = 0.005, 0.08, 0.18  # of a clip
_LASTING, _FLEETING = 0.6, 0.35  # of what is covered; of what is marked

_REFERENCE = "give a picture of the empty scene with --reference"
DOUBTFUL = "the mask is doubtful"


@dataclass(frozen=True)
class Tally:
    """What the masks of some frames mark. Tallies add up."""

    frames: int = 0
    pixels: int = 0
    marked: int = 0
    flooded: int = 0  # frames
    unsure: float = 0
    # Pixels that the judge found covered, and those of them that it found so in most samples.
    covered: float = 0
    lasting: float = 0
    # Of some frames: their marked pixels, and those that were not marked in the frame before.
    followed: int = 0
    fleeting: int = 0
    # Of some frames: their marked pixels, the ends of their rows of them, and sums of gradients
    # under the mask: the frame's, the background's, and as if of its mean.
    measured: int = 0
    outline: float = 0
    edges: float = 0
    edges_behind: float = 0
    usual_edges: float = 0
    doubted: tuple[tuple[float, int], ...] = ()  # the unsure pixels and the number of a few frames

    @classmethod
    def of(
        cls, splits: Sequence[MaskedFrame], layout: Layout, covered: tuple[float, float] = (0, 0)
    ) -> "Tally":
        """`covered` is that of the frames' model."""
        size, marks = layout.width * layout.height, [cv2.countNonZero(s.mask) for s in splits]
        pixels, flooded = size * len(splits), sum(each > _MOST_MARKED * size for each in marks)
        total = cls(
            len(splits), pixels, sum(marks), flooded, sum(split.unsure for split in splits),
            pixels * covered[0], pixels * covered[1],
            doubted=tuple((split.unsure, split.frame.index + 1) for split in splits),
        )  # fmt: skip
        for split, marked in zip(splits, marks, strict=True):
            index, mask = split.frame.index, split.mask
            if marked and (index % _EDGE_STRIDE == 0 or index * size < _FIRST_PIXELS):
                own, behind, usual = _edges(split, layout, marked)
                ends = int(np.count_nonzero(mask[:, 1:] != mask[:, :-1]))
                total += cls(
                    measured=marked, outline=ends, edges=own, edges_behind=behind, usual_edges=usual
                )
        return total

    @classmethod
    def of_step(cls, before: Array, mask: Array) -> "Tally":
        """From one frame's mask to that of the next."""
        new = cv2.countNonZero(cv2.subtract(mask, before))
        return cls(followed=cv2.countNonZero(mask), fleeting=new)

    def __add__(self, other: "Tally") -> "Tally":
        *sums, doubted = map(operator.add, vars(self).values(), vars(other).values())
        return replace(Tally(*sums), doubted=tuple(sorted(doubted, reverse=True)[:_NAMED_FRAMES]))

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
        else:
            yield from self._doubts_of_marks()

    def doubts_of_stretch(self) -> Iterator[str]:
        """For a part of a recording, in which it is no fault if little or nothing happens."""
        if self.frames >= _FEWEST_FRAMES and self.share > _NOTEWORTHY:
            yield from self._doubts_of_marks()

    def _doubts_of_marks(self) -> Iterator[str]:
        if self.flooded > _FLOODED_FRAMES * self.frames and self.marked > self.covered:
            yield (
                f"most of the frame is marked in {percent(self.flooded / self.frames)} of the "
                "frames; if the light or the view changes, try a shorter --window or --camera "
                "moving, or else --sensitivity 0.5"
            )
        elif cause := self._cause_of_doubt():
            worst = sorted(number for unsure, number in self.doubted if unsure)
            where = f", most in frame{'s' * (len(worst) > 1)} {', '.join(map(str, worst))}"
            yield f"{DOUBTFUL}{where if worst else ''}: {cause}"

    def _cause_of_doubt(self) -> str | None:
        unsure, shared = self.unsure / self.marked, self.edges_behind > _SHARED_EDGES * self.edges
        is_unsure = unsure > _UNSURE + _UNSURE_PER_OUTLINE * self.outline / max(1, self.measured)
        if self.share > _VERY_MUCH and self.fleeting > _FLEETING * self.followed:
            return (
                "large marks come and go from frame to frame; if the light flickers or the view "
                "shakes, try --sensitivity 0.5 or --camera moving"
            )
        if shared and (is_unsure or self.edges_behind > _UNUSUAL_EDGES * self.usual_edges):
            return (
                "what was marked lies on things in the background; if they are objects that "
                f"hardly leave their places, use a longer clip, or {_REFERENCE}; if they are "
                "leaves or water, leave them out with --ignore"
            )
        if is_unsure:
            return (
                "much of what changes is hard to tell from noise or scenery; for faint objects "
                "try --sensitivity 2, against noise --scale 0.5, and for objects that hardly move "
                "--reference"
            )
        if (
            self.share > _MUCH
            and unsure > _NOT_QUITE_SURE
            and self.lasting > _LASTING * self.covered
        ):
            return (
                "some places are marked in most frames; if the scenery moves there, as a flag or "
                "water does, leave it out with --ignore; if the view moves, try --camera moving"
            )
        return None


def _edges(split: MaskedFrame, layout: Layout, marked: int) -> tuple[float, float, float]:
    def gradients(pixels: Array) -> Array:
        plane = layout.planes(pixels)[int(layout.model == "rgb")]  # green stands in for luma
        if plane.dtype.kind == "f":
            plane = np.nan_to_num(plane, posinf=0, neginf=0)
        return cv2.magnitude(cv2.Sobel(plane, cv2.CV_32F, 1, 0), cv2.Sobel(plane, cv2.CV_32F, 0, 1))

    own, behind = gradients(split.frame.pixels), gradients(split.background)
    means = (cv2.mean(own, split.mask), cv2.mean(behind, split.mask), cv2.mean(behind))
    return marked * means[0][0], marked * means[1][0], marked * means[2][0]
