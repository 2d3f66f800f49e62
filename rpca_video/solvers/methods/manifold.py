"""Gradient descent on the manifold of matrices of fixed rank (Zhang and Yang, 2018).

Symbols: Y the matrix, L = Uᵀ Σ V, and W the observed residual Y − L without the entries that
are in the top γ of both their row and their column. A step retracts L + η W / p to rank r. With
p = 1 this is the paper's Algorithm 1, and otherwise its Algorithm 2.
"""

import math
from dataclasses import dataclass
from functools import partial
from typing import ClassVar, Literal

import numpy as np

from rpca_video.core.factors import LowRank, svd_of_product
from rpca_video.core.observed.matrix import Cutoff, ObservedMatrix, Sweep
from rpca_video.core.tangent import overlap, project_and_truncate, projected_norm
from rpca_video.solvers.checks import require_fraction, require_positive
from rpca_video.solvers.methods.backtracking import backtrack, clipped_loss
from rpca_video.solvers.problem import Problem
from rpca_video.solvers.spectral import spectral_start
from rpca_video.solvers.staged import assumed_corruption
from rpca_video.solvers.states import SweptState
from rpca_video.solvers.stopping import gradient_is_large, on_plateau

_WORST_LINE = 3  # deviations by which its share of outliers exceeds the mean


@dataclass(frozen=True, eq=False, kw_only=True)
class _State(SweptState):
    fraction: float  # γ
    residuals: tuple[float, ...] = ()  # ‖W‖ before each step


@dataclass(frozen=True)
class Manifold:
    """`step_size` is η. `fraction` is γ, by default 1.5 times the worst line's share of outliers.

    `line_search` halves each step until it meets Armijo's condition.
    """

    step_size: float = 0.7
    retraction: Literal["orthographic", "projective"] = "orthographic"
    line_search: bool = False
    fraction: float | None = None
    adaptive: bool = True

    max_iter: ClassVar[int] = 1000
    needs_rank: ClassVar[bool] = True

    def __post_init__(self) -> None:
        require_positive(step_size=self.step_size)
        require_fraction(fraction=self.fraction)

    def start(self, problem: Problem) -> _State:
        fraction = self.fraction or default_fraction(_worst_corruption(problem))
        top = partial(top_fraction, problem.matrix, fraction)
        low_rank = spectral_start(problem, top, gain=1.0)
        return _State.at(problem.matrix, low_rank, top(low_rank), fraction=fraction)

    def step(self, problem: Problem, state: _State) -> _State:
        matrix, residuals = problem.matrix, (*state.residuals, state.sweep.norm)
        low_rank, length = self.descend(matrix, state, self.step_size / matrix.share)
        gradient = projected_norm(state.low_rank, state.sweep)
        slow = gradient_is_large(matrix, gradient, state.sweep.norm)
        return _State.at(
            matrix,
            low_rank,
            top_fraction(matrix, state.fraction, low_rank),
            settled=on_plateau(residuals, self.step_size) and not slow,
            change=gradient / matrix.share / (state.low_rank.norm or 1),
            columns={"step": length},
            fraction=state.fraction,
            residuals=residuals,
        )

    def descend(
        self, matrix: ObservedMatrix, state: SweptState, length: float
    ) -> tuple[LowRank, float]:
        """The next L, and the length of the step that was taken."""
        if self.line_search:
            length = self._armijo(matrix, state, length)
        return self._retract(state.low_rank, state.sweep, length), length

    def _retract(self, point: LowRank, sweep: Sweep, length: float) -> LowRank:
        if self.retraction == "projective":
            return project_and_truncate(point, sweep, length)[0]
        # With X = L + length · W, the orthographic retraction is X Vᵀ (U X Vᵀ)⁻¹ U X.
        values = np.diag(point.values)
        sides = np.hstack([values, length * np.eye(point.rank)])
        core = sides.T @ np.linalg.pinv(values + length * overlap(point, sweep), 1e-12) @ sides
        left, right = [point.left, sweep.left], [point.right, sweep.right]
        return svd_of_product(left, core, right, point.rank)[0]

    def _armijo(self, matrix: ObservedMatrix, state: SweptState, length: float) -> float:
        point, sweep, cutoff = state.low_rank, state.sweep, state.cutoff
        return backtrack(
            lambda trial: clipped_loss(matrix, self._retract(point, sweep, trial), cutoff),
            clipped_loss(matrix, point, cutoff),
            projected_norm(point, sweep) ** 2,
            length,
        )


def top_fraction(matrix: ObservedMatrix, fraction: float, model: LowRank) -> Cutoff:
    """Drops what is in this top fraction of both its row and its column of the residual."""
    return matrix.quantiles(model, fraction, fraction, exact=True)


def default_fraction(corruption: float) -> float:
    return min(1.5 * corruption, (1 + corruption) / 2)


def _worst_corruption(problem: Problem) -> float:
    """γ*, for outliers that fall at random on the observed entries."""
    corruption, matrix = assumed_corruption(problem), problem.matrix
    deviation = math.sqrt(corruption * (1 - corruption) / (matrix.share * min(matrix.shape)))
    return min(corruption + _WORST_LINE * deviation, (1 + corruption) / 2)
