"""The input, read twice: once ahead for the samples, and once more to be split."""

from collections import deque
from collections.abc import Generator, Iterator
from contextlib import ExitStack, closing
from itertools import islice
from pathlib import Path

from rpca_video.core.queues import read_ahead
from rpca_video.errors import InputError
from rpca_video.media.source import Source
from rpca_video.pixels.gaps import Observation
from rpca_video.schedule.budget import Budget
from rpca_video.schedule.side_inputs import with_missing


class Footage:
    """Keeps the frames of the first reading for the second, for as long as they fit in memory."""

    def __init__(
        self, source: Source, budget: Budget, missing: Path | None, scale: float, stack: ExitStack
    ) -> None:
        self._source, self._budget, self._stack = source, budget, stack
        self._missing, self._scale = missing, scale
        self._kept: deque[Observation] | None = deque() if budget.kept_frames else None
        self._second: Iterator[Observation] | None = None
        self._repeated = 0

    def first_reading(self) -> Iterator[Observation]:
        for observation in self._read(self._budget.kept_frames):
            if self._kept is not None:
                self._kept.append(observation)
                if len(self._kept) > self._budget.kept_frames:  # the header's count was too low
                    self._kept = None
            yield observation

    def make_room(self, needed_bytes: int) -> None:
        """Gives up the kept frames, if they leave less than this for something else."""
        frames = -(-needed_bytes // self._source.layout.frame_bytes)
        if self._kept is not None and len(self._kept) + frames > self._budget.kept_frames:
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
            raise InputError(f"{self._source.name} became shorter while it was being read")
        return observation

    def _read(self, room: int = 0) -> Generator[Observation, None, None]:
        frames = self._source.frames(self._budget.workers, room)
        observations = with_missing(frames, self._source.layout, self._missing, self._scale)
        self._stack.enter_context(closing(observations))
        return self._stack.enter_context(closing(read_ahead(observations, self._budget.chunk)))
