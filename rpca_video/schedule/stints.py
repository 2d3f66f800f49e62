"""What every schedule gives: one model after another, each with the frames that it serves."""

from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass
from typing import TypeAlias

from rpca_video.mask.masked_frame import MaskedFrame
from rpca_video.pixels.gaps import Observation
from rpca_video.scene.model import SceneModel

Warn: TypeAlias = Callable[[str | None], None]
# Called with a stage ("sampling", "fitting" or "separating"), the steps done, and their total.
Progress: TypeAlias = Callable[[str, int, int | None], None]


@dataclass(frozen=True)
class Stint:
    model: SceneModel
    observations: Iterator[Observation]
    after_cut: bool = False
    # Gets each masked frame in order, and may mend it. This is how a schedule hears of results.
    review: Callable[[MaskedFrame], MaskedFrame] = lambda masked: masked


Schedule: TypeAlias = Generator[Stint, None, None]
