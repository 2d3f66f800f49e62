"""A file that gives one picture at a time, as an array."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product

import numpy as np

from rpca_video.arrays import Array
from rpca_video.media.stacks.axes import Index


@dataclass(frozen=True)
class PlaneArray:
    """`read` takes a position along the first axes, of `lengths`, and gives the others whole."""

    lengths: tuple[int, ...]
    read: Callable[[tuple[int, ...]], Array]

    def __getitem__(self, index: Index) -> Array:
        outer, inner = index[: len(self.lengths)], index[len(self.lengths) :]
        chosen = [range(length)[at] for length, at in zip(self.lengths, outer, strict=True)]
        places = product(*([at] if isinstance(at, int) else at for at in chosen))
        planes = np.stack([self.read(place)[inner] for place in places])
        return planes.reshape(
            *(len(at) for at in chosen if isinstance(at, range)), *planes.shape[1:]
        )
