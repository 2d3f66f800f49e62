"""Choosing the frames that a model is fitted on, and bringing them into one matrix."""

import heapq
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from rpca_video.arrays import Array
from rpca_video.core.threads import parallel_map
from rpca_video.media.frames import Layout
from rpca_video.pixels.gaps import Observation, fill_gaps, shrink, shrink_known
from rpca_video.pixels.sizes import flags_per_entry, resize

_GOLDEN_RATIO = (5**0.5 - 1) / 2
_CARRIED_SHARE = 1 / 8


class Reservoir:
    """Keeps `capacity` frames, evenly spread over however many are offered.

    It keeps those with the smallest multiples of the golden ratio, modulo 1. Their gaps have at
    most three lengths, and unlike a fixed stride they cannot lock onto a blinking light.
    """

    def __init__(self, capacity: int, seed: int) -> None:
        self._capacity = capacity
        self._phase = seed % 1009 / 1009
        self._offered = 0
        self._heap: list[tuple[float, int, Observation]] = []  # the first to go is on top

    def offer(self, observation: Observation, odds: float = 1) -> None:
        """A frame is `odds` times as likely to be kept as another."""
        draw = (self._phase + self._offered * _GOLDEN_RATIO) % 1
        entry = (-draw / odds, self._offered, observation)
        self._offered += 1
        if len(self._heap) < self._capacity:
            heapq.heappush(self._heap, entry)
        else:
            heapq.heappushpop(self._heap, entry)

    def observations(self, most: int | None = None) -> list[Observation]:
        """In the order of time."""
        entries = heapq.nlargest(most or self._capacity, self._heap)
        return [observation for _, _, observation in sorted(entries, key=lambda entry: entry[1])]

    def age(self, is_of_use: Callable[[Observation], bool] = lambda _: True) -> None:
        """Lets later frames push out all but a few of those kept so far."""
        useful = (entry for entry in self._heap if is_of_use(entry[2]))
        self._heap = sorted((key / _CARRIED_SHARE, order, kept) for key, order, kept in useful)

    def clear(self) -> None:
        self._heap = []


@dataclass
class Samples:
    """Frames at the analysis size, a row each. Unknown entries hold a plausible guess."""

    layout: Layout
    rows: Array
    unknown: Array | None

    @classmethod
    def of(cls, observations: Sequence[Observation], layout: Layout, small: Layout) -> "Samples":
        rows = np.empty((len(observations), small.size), small.dtype)

        def place(index: int) -> Array | None:
            rows[index], unknown = shrink(observations[index], layout, small)
            return unknown

        gaps = parallel_map(place, range(len(rows)))
        unknown = None
        if any(gap is not None for gap in gaps):
            unknown = np.stack([np.zeros(small.size, bool) if gap is None else gap for gap in gaps])
            fill_gaps(rows, unknown, small)
        return cls(small, rows, unknown)

    def resized(self, layout: Layout) -> "Samples":
        """At a smaller size. An entry is the mean of the known ones that it stands for."""
        if layout == self.layout:
            return self
        rows = np.stack(parallel_map(lambda row: resize(row, self.layout, layout), self.rows))
        if self.unknown is None:
            return Samples(layout, rows, None)
        gaps = self.unknown

        def mend(index: int) -> Array:
            means, unknown = shrink_known(self.rows[index], gaps[index], self.layout, layout)
            np.copyto(rows[index], means, where=~unknown)
            return unknown

        return Samples(layout, rows, np.stack(parallel_map(mend, range(len(rows)))))

    def sample(self, index: int) -> tuple[Array, Array | None]:
        return self.rows[index], None if self.unknown is None else self.unknown[index]

    def known_pixels(self) -> Array:
        """(samples, height, width) flags, after the first plane."""
        shape = len(self.rows), self.layout.height, self.layout.width
        if self.unknown is None:
            return np.ones(shape, bool)
        return ~self.unknown[:, : shape[1] * shape[2]].reshape(shape)

    def hidden(self, covered: Array) -> Array:
        """The pixels that are `covered` or unknown, in maps of the samples' size."""
        return covered if self.unknown is None else covered | ~self.known_pixels()

    def observed(self, covered: Array) -> Array:
        """(samples, entries) flags for what is known and not `covered`, in maps of any size."""
        observed = np.empty(self.rows.shape, bool)

        def fill(index: int) -> None:
            np.logical_not(flags_per_entry(covered[index], self.layout), out=observed[index])
            if self.unknown is not None:
                observed[index] &= ~self.unknown[index]

        parallel_map(fill, range(len(observed)))
        return observed

    def never_seen(self) -> Array:
        """Flags for the entries that are missing from every sample."""
        if self.unknown is None:
            return np.zeros(self.layout.size, bool)
        return np.asarray(self.unknown.all(axis=0))
