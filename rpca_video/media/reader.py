"""What every kind of input offers, and how it reports the part that was asked for."""

import math
from collections.abc import Generator
from dataclasses import dataclass
from fractions import Fraction
from typing import Protocol

from rpca_video.media.frames import Frame, Layout, Timing


@dataclass(frozen=True)
class Selection:
    """Frame numbers count from 1 and include both ends. Times are seconds and exclude the end."""

    start: int | Fraction | None = None
    end: int | Fraction | None = None

    def is_before(self, index: int, time: Fraction) -> bool:
        if isinstance(self.start, int):
            return index + 1 < self.start
        return self.start is not None and time < self.start

    def is_after(self, index: int, time: Fraction) -> bool:
        if isinstance(self.end, int):
            return index + 1 > self.end
        return self.end is not None and time >= self.end

    def indices(self, count: int, rate: Fraction) -> range:
        """The selected ones of `count` frames that follow each other at a steady rate."""
        start, end = self.start or 1, count if self.end is None else self.end
        first = start - 1 if isinstance(start, int) else math.ceil(start * rate)
        stop = end if isinstance(end, int) else math.ceil(end * rate)
        return range(max(first, 0), min(stop, count))


class Reader(Protocol):
    """One input at its own size. It holds no open file, so passes are independent."""

    layout: Layout
    timing: Timing
    pixel_size: float | None  # in micrometres, if the file says
    warnings: list[str]  # known from the start
    is_single: bool  # whether it has only one picture

    def expected_indices(self, selection: Selection) -> range: ...

    def entry_points(self, wanted: list[int]) -> list[int]:
        """The nearest indices to these rising ones at which a pass can begin at no extra cost."""

    def frames(self, selection: Selection, warnings: list[str]) -> Generator[Frame, None, None]:
        """One pass. At its end, the damage that it met is added to `warnings`."""


def list_frames(indices: list[int]) -> str:
    """Frames by number, in runs: "frames 3-5, 9"."""
    runs: list[list[int]] = []
    for number in sorted({index + 1 for index in indices}):
        if runs and runs[-1][1] == number - 1:
            runs[-1][1] = number
        else:
            runs.append([number, number])
    texts = [str(first) if first == last else f"{first}-{last}" for first, last in runs]
    return f"frame{'s' * (len(set(indices)) > 1)} {list_some(texts)}"


def list_some(items: list[str], most: int = 5) -> str:
    more = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(items[:most]) + more
