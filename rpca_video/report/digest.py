"""What a report remembers of a clip, in memory that does not grow with the clip's length."""

from collections.abc import Callable
from dataclasses import dataclass

import cv2
import numpy as np

from rpca_video.arrays import Array
from rpca_video.report.markup import Html
from rpca_video.report.thumbnails import cut_out, fitted, jpeg_uri

_MOST_SNAPSHOTS = 64
_MOST_SPANS = 1024
_SNAPSHOT_SIDE = 560


@dataclass(frozen=True)
class Snapshot:
    """One sampled frame. `place` counts the frames of the result before it."""

    place: int
    number: int
    seconds: float
    share: float
    pictures: tuple[Html, Html, Html]  # input, background, foreground


def snapshot_stride(frames: int) -> int:
    """The stride that a digest of so many frames comes to in the end."""
    return 1 << (max(0, frames - 1) // _MOST_SNAPSHOTS).bit_length()


class Digest:
    """Evenly spaced snapshots, the activity over time, and how often each pixel was foreground.

    The length is not known for sure, so a list that is full drops to half its resolution.
    """

    def __init__(self, expected_frames: int = 0) -> None:
        self.frames = 0
        self.first_seconds = self.last_seconds = 0.0
        self.snapshots: list[Snapshot] = []
        self.peaks: list[float] = []  # the largest foreground share in each span of frames
        self.frames_per_span = 1
        self._frames_per_snapshot = snapshot_stride(expected_frames)
        self.most_doubtful: Callable[[], Snapshot] | None = None  # rendered only if it is shown
        self._share_sum = self._most_unsure = 0.0
        self._mask_sum: Array = np.zeros((1, 1))

    @property
    def mean_share(self) -> float:
        return self._share_sum / max(1, self.frames)

    @property
    def heat(self) -> Array:
        """The fraction of the frames in which each pixel was foreground, at a reduced size."""
        return self._mask_sum / (255 * max(1, self.frames))

    def add(
        self,
        number: int,
        seconds: float,
        mask: Array,
        render: Callable[[], tuple[Array, Array]] | None,
        unsure: float = 0,
    ) -> None:
        """`render` gives the frame and its background as 8-bit RGB; few frames need it."""
        share = cv2.countNonZero(mask) / mask.size
        small_mask = fitted(mask, _SNAPSHOT_SIDE)
        if self.frames == 0:
            self.first_seconds, self._mask_sum = seconds, np.zeros(small_mask.shape)
        cv2.accumulate(small_mask, self._mask_sum)
        self._note_activity(share)
        if render:
            place = self.frames

            def snapshot() -> Snapshot:
                return Snapshot(place, number, seconds, share, _encode(*render(), small_mask))

            if place % self._frames_per_snapshot == 0:
                self._keep(snapshot())
            if unsure >= self._most_unsure:
                self._most_unsure, self.most_doubtful = unsure, snapshot
        self.frames += 1
        self.last_seconds = seconds

    def _note_activity(self, share: float) -> None:
        self._share_sum += share
        if self.frames % self.frames_per_span:
            self.peaks[-1] = max(self.peaks[-1], share)
            return
        if len(self.peaks) == _MOST_SPANS:
            self.peaks = list(map(max, self.peaks[::2], self.peaks[1::2]))
            self.frames_per_span *= 2
        self.peaks.append(share)

    def _keep(self, snapshot: Snapshot) -> None:
        self.snapshots.append(snapshot)
        if len(self.snapshots) > _MOST_SNAPSHOTS:
            self.snapshots = self.snapshots[::2]
            self._frames_per_snapshot *= 2


def _encode(frame: Array, background: Array, small_mask: Array) -> tuple[Html, Html, Html]:
    frame, background = fitted(frame, _SNAPSHOT_SIDE), fitted(background, _SNAPSHOT_SIDE)
    return jpeg_uri(frame), jpeg_uri(background), jpeg_uri(cut_out(frame, small_mask))
