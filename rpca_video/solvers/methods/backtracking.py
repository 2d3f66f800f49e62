"""Armijo's line search, for the descents that drop outliers by row and column."""

from collections.abc import Callable
from dataclasses import replace

from rpca_video.core.factors import LowRank
from rpca_video.core.observed.matrix import Cutoff, ObservedMatrix

_SUFFICIENT_DECREASE = 0.1
_MOST_HALVINGS = 30


def clipped_loss(matrix: ObservedMatrix, model: LowRank, cutoff: Cutoff) -> float:
    """½ Σ min(|D − L|, cutoff)². Its slope is W, like that of ½‖W‖², but it has no jumps."""
    return matrix.measure(model, replace(cutoff, clip=True)).energy / 2


def backtrack(
    loss_after: Callable[[float], float], loss: float, slope: float, length: float, safe: float = 0
) -> float:
    """Halve `length` until the loss falls by a fair share of what its `slope` promises.

    A step as short as `safe` is taken without a test.
    """
    for _ in range(_MOST_HALVINGS):
        if length <= safe or loss_after(length) <= loss - _SUFFICIENT_DECREASE * length * slope:
            break
        length /= 2
    return max(length, safe)
