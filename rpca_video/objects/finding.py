"""The stage after the mask: each frame's blobs, and the tracks that they belong to."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace

import numpy as np

from rpca_video.arrays import Array
from rpca_video.mask.masked_frame import MaskedFrame
from rpca_video.media.frames import Layout
from rpca_video.objects.blobs import Blobs, find_blobs


@dataclass(frozen=True, slots=True)
class ObjectFrame(MaskedFrame):
    """What the outputs and the caller get."""

    blobs: Blobs | None = None  # found only if they are needed

    @classmethod
    def of(cls, masked: MaskedFrame, blobs: Blobs | None = None) -> "ObjectFrame":
        return cls(
            masked.frame, masked.background, masked.mask, masked.missing, masked.after_cut, blobs
        )

    def table(self) -> Array:
        """A structured array, with a row for each blob and the columns of the CSV tables."""
        assert self.blobs is not None
        blobs = self.blobs
        columns = {
            "frame": np.full(len(blobs), self.frame.index + 1),
            "time": np.full(len(blobs), float(self.frame.time)),
            **dict(zip(("x", "y", "width", "height"), blobs.boxes.T, strict=True)),
            **dict(zip(("centroid_x", "centroid_y"), blobs.centroids.T, strict=True)),
            "area": blobs.areas,
            **({} if blobs.tracks is None else {"track": blobs.tracks}),
        }
        table = np.empty(len(blobs), [(name, column.dtype) for name, column in columns.items()])
        for name, column in columns.items():
            table[name] = column
        return table


def object_finder(needs: Collection[str], layout: Layout) -> Callable[[MaskedFrame], ObjectFrame]:
    """Adds to a clip's frames, in order, what is needed of "objects" and "tracks"."""
    if "tracks" not in needs:
        if "objects" not in needs:
            return ObjectFrame.of
        return lambda masked: ObjectFrame.of(masked, find_blobs(masked.mask))
    from rpca_video.objects.tracker import Tracker  # SciPy is slow to import

    tracker = Tracker(layout.width, layout.height)

    def with_tracks(masked: MaskedFrame) -> ObjectFrame:
        if masked.after_cut:
            tracker.restart()
        brightest = int(layout.model == "rgb")  # green stands in for luma
        seen, behind = (layout.planes(each) for each in (masked.frame.pixels, masked.background))
        blobs = find_blobs(masked.mask, (seen[brightest], behind[brightest]))
        return ObjectFrame.of(masked, replace(blobs, tracks=tracker.link(blobs)))

    return with_tracks
