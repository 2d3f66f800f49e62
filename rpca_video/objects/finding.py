"""The stage after the mask: each frame's blobs, and for a live caller their tracks."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from fractions import Fraction

from rpca_video.mask.masked_frame import MaskedFrame
from rpca_video.media.frames import Layout, Timing
from rpca_video.objects.blobs import LEFT, TOP, Blobs, find_blobs
from rpca_video.objects.linking import Linking
from rpca_video.options.declared import Options
from rpca_video.pixels.shapes import arena_map


@dataclass(frozen=True, slots=True)
class ObjectFrame(MaskedFrame):
    """What the outputs and the caller get."""

    blobs: Blobs | None = None  # found only if they are needed

    @classmethod
    def of(cls, masked: MaskedFrame, blobs: Blobs | None = None) -> "ObjectFrame":
        own = masked.frame, masked.background, masked.mask, masked.missing, masked.after_cut
        return cls(*own, masked.unsure, blobs)


class ObjectFinder:
    """Adds to a clip's frames, in order, what is needed of "blobs" and "tracks"."""

    def __init__(
        self, needs: Collection[str], layout: Layout, timing: Timing, options: Options
    ) -> None:
        self._layout, self._wanted = layout, not {"blobs", "tracks"}.isdisjoint(needs)
        self._arenas, self._tracker = arena_map(options, layout), None
        if "tracks" in needs:
            from rpca_video.objects.tracker import Tracker  # SciPy is slow to import

            self._tracker = Tracker(layout.width, layout.height, linking_of(options, timing))

    def __call__(self, masked: MaskedFrame) -> ObjectFrame:
        if not self._wanted:
            return ObjectFrame.of(masked)
        seen, behind = map(self._layout.planes, (masked.frame.pixels, masked.background))
        blobs = find_blobs(masked.mask, (seen, behind))
        if self._arenas is not None and len(blobs):
            # A cell's corner may lie outside a round arena, but one of a blob's cells does not.
            corners = blobs.cells[:, [TOP, LEFT]].astype(int)
            blobs = replace(blobs, arenas=blobs.highest(self._arenas[*corners.T]).clip(0))
        if self._tracker:
            if masked.after_cut:
                self._tracker.restart()
            blobs = self._tracker.link(blobs)
        return ObjectFrame.of(masked, blobs)


def linking_of(options: Options, timing: Timing) -> Linking:
    gap = options.max_gap
    frames = round(gap * timing.rate) if isinstance(gap, Fraction) else gap
    return Linking(options.count, options.max_step, frames)
