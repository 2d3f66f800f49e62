"""What is known of how a clip's objects move: what the user gave, and what can be measured."""

from dataclasses import dataclass

_USUAL_GAP = 30


@dataclass(frozen=True)
class Linking:
    count: int | None = None  # in each arena
    longest_step: float | None = None  # in pixels; else by their sizes, speeds and spacing
    gap: int | None = None
    persistence: float = 1.0  # the share of its velocity that one keeps from frame to frame
    usual_mass: float | None = None  # of one

    @property
    def longest_gap(self) -> int:
        """The most frames for which one may be missing."""
        return _USUAL_GAP if self.gap is None else self.gap
