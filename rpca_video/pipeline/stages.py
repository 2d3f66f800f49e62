"""The one line that every frame takes: schedule, background, mask, blobs, tracks."""

from collections import deque
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from dataclasses import dataclass, replace

from rpca_video.arrays import Array
from rpca_video.core.queues import Turns, in_chunks, map_ahead
from rpca_video.mask.doubts import Tally
from rpca_video.mask.masked_frame import MaskedFrame
from rpca_video.media.frames import Frame, Layout
from rpca_video.objects.finding import ObjectFrame
from rpca_video.pixels.comparison import LAGS
from rpca_video.pixels.gaps import Observation, unknown_entries
from rpca_video.schedule.stints import Schedule, Stint, Warn

_STRETCH, _STEP_STRIDE = 300, 5  # frames


@dataclass(frozen=True)
class Pace:
    """By default each frame is answered before the next is read."""

    chunk: int = 1
    workers: int = 0
    turns: Turns | None = None


class Stages:
    def __init__(
        self,
        layout: Layout,
        find_objects: Callable[[MaskedFrame], ObjectFrame],
        pace: Pace,
        warn: Warn | None = None,
    ) -> None:
        """`warn` hears of the first doubtful stretch, for a caller who cannot wait for the end."""
        self._layout, self._find_objects, self._pace = layout, find_objects, pace
        self._recent: deque[Frame] = deque(maxlen=max(LAGS))
        self._warn = warn
        self._last_mask: Array | None = None
        self.tally = Tally()  # of the frames so far, or with `warn` of this stretch

    def run(self, schedule: Schedule) -> Generator[list[ObjectFrame], None, None]:
        """The frames in order, a chunk at a time."""
        with closing(schedule):
            for stint in schedule:
                yield from self._serve(stint)
                del stint  # its model must be freed before the next one is fitted
        self._end_stretch()

    def _serve(self, stint: Stint) -> Iterator[list[ObjectFrame]]:
        def split(chunk: list[Observation]) -> tuple[list[MaskedFrame], Tally]:
            masked = stint.model.split(chunk, self._layout)
            return masked, Tally.of(masked, self._layout, stint.model.covered)

        pace, after_cut = self._pace, stint.after_cut
        if after_cut:
            self._recent.clear()
        chunks = in_chunks(map(self._with_past, stint.observations), pace.chunk)
        with closing(map_ahead(split, chunks, pace.workers, pace.workers, pace.turns)) as results:
            for masked, tally in results:
                masked[0], after_cut = replace(masked[0], after_cut=after_cut), False
                self._count(masked, tally)
                yield [self._find_objects(stint.review(each)) for each in masked]

    def _count(self, masked: list[MaskedFrame], tally: Tally) -> None:
        self.tally += tally
        for each in masked:
            if self._last_mask is not None and each.frame.index % _STEP_STRIDE == 0:
                self.tally += Tally.of_step(self._last_mask, each.mask)
            # A copy, as the caller may draw on the mask.
            self._last_mask = (
                each.mask.copy() if (each.frame.index + 1) % _STEP_STRIDE == 0 else None
            )
        if self.tally.frames >= _STRETCH:
            self._end_stretch()

    def _end_stretch(self) -> None:
        if self._warn:
            tally, self.tally = self.tally, Tally()
            if doubt := next(tally.doubts_of_stretch(), None):
                self._warn(doubt)
                self._warn = None

    def _with_past(self, seen: Observation) -> Observation:
        """A frame with gaps is no past for a later one."""
        recent = self._recent
        if unknown_entries(seen, self._layout) is not None:
            recent.clear()
            return seen
        past = tuple(recent[-min(lag, len(recent))] for lag in LAGS) if recent else ()
        recent.append(seen.frame)
        return replace(seen, past=past)
