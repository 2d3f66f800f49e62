"""The input, read twice: once ahead for the samples, and once more to be split."""

from collections import deque
from collections.abc import Generator, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from itertools import islice

from rpca_video.core.queues import read_ahead
from rpca_video.core.threads import thread_count
from rpca_video.errors import InputError
from rpca_video.media.source import Source
from rpca_video.options.declared import Options
from rpca_video.pixels.gaps import Observation
from rpca_video.scene.camera.following import LOOKAHEAD
from rpca_video.schedule.budget import DEFAULT_WINDOW, Budget, plan
from rpca_video.schedule.side_inputs import with_missing
from rpca_video.schedule.stints import Warn


class Footage:
    """Keeps the frames of the first reading for the second, for as long as they fit in memory."""

    def __init__(self, source: Source, budget: Budget, options: Options, stack: ExitStack) -> None:
        self.source, self.budget, self._options, self._stack = source, budget, options, stack
        self.frames_read = 0
        self._kept: deque[Observation] | None = deque() if budget.kept_frames else None
        self._second: Iterator[Observation] | None = None
        self._repeated = 0

    def first_reading(self) -> Iterator[Observation]:
        for observation in self._read(self.budget.kept_frames):
            self.frames_read += 1
            if self._kept is not None:
                self._kept.append(observation)
                if len(self._kept) > self.budget.kept_frames:  # the header's count was too low
                    self._kept = None
            yield observation

    def make_room(self, needed_bytes: int) -> None:
        """Gives up the kept frames, if they leave less than this for something else."""
        frames = -(-needed_bytes // self.source.layout.frame_bytes)
        if self._kept is not None and len(self._kept) + frames > self.budget.kept_frames:
            self._kept = None

    def again(self, count: int) -> Iterator[Observation]:
        """The next `count` frames, which the first reading has already passed."""
        for _ in range(count):
            yield self._kept.popleft() if self._kept is not None else self._read_again()
            self._repeated += 1

    def _read_again(self) -> Observation:
        if self._second is None:
            self._second = islice(self._read(), self._repeated, None)
        if (observation := next(self._second, None)) is None:
            raise InputError(f"{self.source.name} became shorter while it was being read")
        return observation

    def _read(self, room: int = 0) -> Generator[Observation, None, None]:
        frames = self.source.frames(self.budget.workers, room)
        observations = with_missing(
            frames, self.source.layout, self._options.missing, self._options.scale
        )
        self._stack.enter_context(closing(observations))
        return self._stack.enter_context(closing(read_ahead(observations, self.budget.chunk)))


@contextmanager
def open_footage(
    source: Source, options: Options, warn: Warn, may_keep: bool = False, once: bool = False
) -> Iterator[Footage]:
    """With `once`, windows are short enough for memory to hold, so nothing is decoded twice."""
    budget = plan(source.layout, source.expected_frames, options, thread_count())
    warn(budget.warning)
    if once and not options.model:
        window = options.window or min(budget.window, DEFAULT_WINDOW // 2)
        fits = min(window, source.expected_frames or window) + 2 * LOOKAHEAD <= budget.held_frames
        budget = replace(budget, window=window, kept_frames=budget.held_frames * fits)
    elif not may_keep:
        budget = replace(budget, kept_frames=0)
    with ExitStack() as readings:
        yield Footage(source, budget, options, readings)
