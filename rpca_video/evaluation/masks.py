"""One video's masks against its truth, frame by frame."""

import json
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rpca_video.arrays import Array
from rpca_video.errors import InputError
from rpca_video.evaluation.counts import OUTSIDE, SHADOW, UNKNOWN, Counts, as_labels, count_frame
from rpca_video.evaluation.layouts import Place
from rpca_video.evaluation.regions import scored_frames, scored_pixels, size_of
from rpca_video.evaluation.sequences import NumberedFrame, numbered_frames
from rpca_video.media.source import open_source

# Not .jpg: CDnet's ROI.jpg is a preview of the scene.
_REGION_SUFFIXES = (".bmp", ".png", ".tif", ".tiff")
_MOST_GREYS = 0.4


@dataclass(frozen=True)
class _Extent:
    """What run.json says of the part of the input that a result covers."""

    first: int = 1
    ends_early: bool = False
    frames: int | None = None
    shape: tuple[int, int] | None = None


class MaskComparison:
    def __init__(self, result: Place, truth: Place) -> None:
        assert result.masks and truth.masks
        self._masks, self._truth, self._truth_place = result.masks, truth.masks, truth
        self._extent = _read_extent(result.file("run", [".json"]))
        self._wanted = scored_frames(truth.file("temporalroi", [".txt"]))
        self._last_mask = self._extent.first - 1

    def count(self) -> tuple[Counts, int]:
        """The pooled counts, and the number of frames in them."""
        counts, frames, region = Counts(), 0, None
        for number, mask, truth in self._frame_pairs():
            labels = as_labels(truth)
            if frames == 0:
                _refuse_pictures(truth, self._truth)
                _refuse_pictures(mask, self._masks)
                region = scored_pixels(self._truth_place.file("roi", _REGION_SUFFIXES), labels)
                shape = labels.shape
            if labels.shape != shape:
                raise InputError(f"frame {number} of {self._truth} differs in size from the others")
            counts += count_frame(self._fitted(mask, labels), labels, region)
            frames += 1
        if counts.total == 0:
            raise InputError(f"{self._truth} has no labelled pixel in the frames of {self._masks}")
        return counts, frames

    def _frame_pairs(self) -> Iterator[tuple[int, Array, Array]]:
        """Numbers are those of the whole input."""
        labelled = []
        with closing(numbered_frames(self._masks)) as masks:
            for number, read_truth in numbered_frames(self._truth):
                labelled.append(number)
                is_scored = number in self._wanted and number >= self._extent.first
                if is_scored and (mask := self._seek(masks, number)):
                    yield number, mask[1](), read_truth()
            self._seek(masks, None)
        self._check_number(labelled)

    def _seek(self, masks: Iterator[NumberedFrame], wanted: int | None) -> NumberedFrame | None:
        """The mask of frame `wanted`, or None if the masks end before it."""
        for mask in masks:
            self._last_mask = mask[0] + self._extent.first - 1
            if self._last_mask == wanted:
                return mask
            if wanted is not None and self._last_mask > wanted:
                raise InputError(f"{self._masks} has no mask for frame {wanted}, which has truth")
        return None

    def _check_number(self, labelled: list[int]) -> None:
        extent, held = self._extent, self._last_mask - self._extent.first + 1
        if extent.frames not in (None, held):
            raise InputError(f"{self._masks} has {held} masks, but run.json says {extent.frames}")
        too_few = self._last_mask < labelled[-1] and not extent.ends_early
        if too_few or (self._last_mask > labelled[-1] and not self._clip_goes_on(labelled)):
            raise InputError(
                f"masks and truth differ in number: {self._masks} ends at frame "
                f"{self._last_mask}, {self._truth} at frame {labelled[-1]}"
            )

    def _clip_goes_on(self, labelled: list[int]) -> bool:
        """Whether masks past the last truth can be of this video. Its input tells, if present."""
        if clip := self._truth_place.clip:
            length = _length_of(clip)
            return self._last_mask == length or (
                self._extent.ends_early and self._last_mask < length
            )
        is_unbroken_run = 1 < len(labelled) == labelled[-1] - labelled[0] + 1
        return not is_unbroken_run

    def _fitted(self, mask: Array, labels: Array) -> Array:
        """The mask without the row or column that pads an mp4 to even sizes."""
        height, width = labels.shape
        is_padded = (
            self._masks.suffix == ".mp4"
            and self._extent.shape in (None, labels.shape)
            and mask.shape == (height + height % 2, width + width % 2)
        )
        if mask.shape != labels.shape and not is_padded:
            raise InputError(
                f"masks and truth differ in size: {self._masks} is {size_of(mask)}, "
                f"{self._truth} is {size_of(labels)}"
            )
        return mask[:height, :width]


def _refuse_pictures(levels: Array, path: Path) -> None:
    """Cutting a photograph at 127 would give a score, and a meaningless one."""
    near_a_label = np.zeros(256, bool)
    for label, reach in ((0, 24), (SHADOW, 2), (OUTSIDE, 2), (128, 1), (UNKNOWN, 2), (255, 24)):
        near_a_label[max(0, label - reach) : label + reach + 1] = True
    if 1 - near_a_label[levels].mean() > _MOST_GREYS:
        raise InputError(f"{path} holds pictures, not black-and-white masks or labels")


def _read_extent(path: Path | None) -> _Extent:
    if path is None:
        return _Extent()
    try:
        record = json.loads(path.read_bytes())
        source, options = record.get("input", {}), record.get("options", {})
        return _Extent(
            first=int(record["windows"][0]["first_frame"]) if options.get("start") else 1,
            ends_early=options.get("end") is not None,
            frames=int(source["frames"]) if "frames" in source else None,
            shape=(int(source["height"]), int(source["width"])) if "width" in source else None,
        )
    except (OSError, ValueError, LookupError, TypeError, AttributeError) as error:
        raise InputError(
            f"{path} is damaged, so it is unknown which frames the masks are of"
        ) from error


def _length_of(clip: Path) -> int:
    with open_source(clip, allow_still=True) as source:
        # Only a container's count can be wrong.
        if clip.is_dir():
            return source.expected_frames or 0
        return sum(1 for _ in source.frames())
