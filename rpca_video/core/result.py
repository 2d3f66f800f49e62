"""What a solver returns."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property

from rpca_video.arrays import Array
from rpca_video.core.factors import Factors


class StopReason(StrEnum):
    """Why the iterations ended."""

    CONVERGED = "converged"
    MAX_ITER = "max_iter"
    DIVERGED = "diverged"
    STALLED = "stalled"  # the steps became too short before they reached a solution


@dataclass(frozen=True)
class Iteration:
    """One line of the history."""

    iteration: int  # from 1
    seconds: float  # since the solve began
    residual: float  # ‖D − L − S‖ / ‖D‖ over the observed entries, or more if S dwarfs L
    rank: int
    columns: Mapping[str, float]  # the solver's own; thresholds are in the data's units


@dataclass(frozen=True, eq=False)
class Decomposition:
    """A matrix D split into a low-rank part L and a sparse part S.

    L is `factors.left @ factors.right.T`; the left factor has orthonormal columns, strongest
    first. Components that came out as zero are left out, so `rank` can be less than was asked
    for, and is 0 for a matrix of zeros.
    """

    factors: Factors = field(repr=False)
    solver: str
    stop_reason: StopReason
    history: tuple[Iteration, ...] = field(repr=False)
    unobserved_rows: int  # rows without any observed entry, of which L can know nothing
    unobserved_columns: int
    _build_sparse: Callable[[], Array] = field(repr=False)

    @property
    def rank(self) -> int:
        return self.factors.rank

    @property
    def converged(self) -> bool:
        return self.stop_reason is StopReason.CONVERGED

    @cached_property
    def low_rank(self) -> Array:
        """L, dense and filled in where nothing was observed."""
        return self.factors.dense()

    @cached_property
    def sparse(self) -> Array:
        """S, dense: D − L at the outliers and 0 elsewhere. It reads D when first asked for."""
        return self._build_sparse()
