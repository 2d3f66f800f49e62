"""Random numbers, colours and textures."""

import functools
import math
from collections.abc import Sequence
from typing import TypeVar

import cv2
import numpy as np

from rpca_video.arrays import Array

_Choice = TypeVar("_Choice")
_TO_YCBCR = np.float32([[0.299, 0.587, 0.114], [-0.169, -0.331, 0.5], [0.5, -0.419, -0.081]])


@functools.cache
def _pool() -> Array:
    """Cutting normal numbers from a stock is far quicker than drawing them."""
    return np.random.default_rng(0).standard_normal(8_000_000, np.float32)


def blurred(picture: Array, sigma: float) -> Array:
    """A plane, or each plane of a stack."""
    if sigma < 0.25:
        return picture
    planes = picture.reshape(-1, *picture.shape[-2:])
    reach = 2 * math.ceil(2.5 * sigma) + 1
    result = [cv2.GaussianBlur(plane, (reach, reach), sigma) for plane in planes]
    return np.reshape(result, picture.shape)


class Chance:
    def __init__(self, *seed: int) -> None:
        self.numbers = np.random.default_rng(seed)

    def happens(self, probability: float) -> bool:
        return self.numbers.random() < probability

    def between(self, low: float, high: float) -> float:
        return low + (high - low) * self.numbers.random()

    def scale(self, low: float, high: float) -> float:
        """Each factor between the two is as likely as any other."""
        return low * (high / low) ** self.numbers.random()

    def whole(self, low: float, high: float) -> int:
        """From `low` to `high`, both included."""
        return math.floor(self.between(int(low), int(high) + 1))

    def sign(self) -> int:
        return 1 if self.happens(0.5) else -1

    def pick(self, odds: dict[_Choice, float]) -> _Choice:
        draw = self.between(0, sum(odds.values()))
        return next(choice for choice, share in odds.items() if (draw := draw - share) <= 1e-9)

    def one_of(self, items: Sequence[_Choice]) -> _Choice:
        return items[self.whole(0, len(items) - 1)]

    def normal(self, *shape: int) -> Array:
        size = math.prod(shape)
        start = self.whole(0, len(_pool()) - size - 1)
        return _pool()[start : start + size].reshape(shape)

    def field(self, shape: tuple[int, ...], cell: float, stretch: float = 1) -> Array:
        """Smooth noise of deviation about 1, in blobs `cell` high and `stretch` times as wide."""
        height, width = shape
        coarse = self.normal(int(height / cell) + 2, int(width / (cell * stretch)) + 2)
        return cv2.resize(coarse, (width, height), interpolation=cv2.INTER_CUBIC)

    def wander(self, times: Array, period: float) -> Array:
        """A smooth course of deviation about 1, which turns about once in `period`."""
        paces = np.exp(self.numbers.normal(0, 0.5, (3, 1))) * 2 * np.pi / period
        return np.float32(0.8 * np.sin(paces * times + self.numbers.uniform(0, 7, (3, 1))).sum(0))

    def spell(self, times: Array, share: float) -> Array:
        """Flags for one or two stretches that together last about this share of the clip."""
        phase = times / times.max() * self.pick({1: 2, 2: 1}) + self.between(0, 1)
        return phase % 1 < share

    def texture(self, shape: tuple[int, ...]) -> Array:
        """Detail at three scales."""
        cells = (self.scale(1, 3), self.scale(3, 9), self.scale(9, 40))
        stretch = self.scale(0.4, 4) if self.happens(0.25) else 1
        return sum(self.between(0.1, 0.9) * self.field(shape, cell, stretch) for cell in cells)

    def colour(self, saturation: float, low: float = 5, high: float = 250) -> Array:
        luma = self.between(low, high)
        vivid = saturation * self.scale(0.05, 1) * min(luma + 10, 290 - luma)
        rgb = np.clip(luma + 0.6 * vivid * self.numbers.standard_normal(3), 0, 255)
        return np.float32(_TO_YCBCR @ rgb)
