"""Factored gradient descent with features (Xue, Deng, Panagakis and Zafeiriou, 2018).

Symbols: M the matrix, X and Y orthonormal features, L = X P Qᵀ Yᵀ, and W the observed residual
M − L without its outliers. The loss is ½‖W‖² + λ‖PᵀP − QᵀQ‖². The factors are held as
A = (X P)ᵀ and B = (Y Q)ᵀ, whose gradients are then projected on the features' spans.
The paper observes every entry. With a share p of them, W / p stands for W.
"""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from rpca_video.arrays import Array
from rpca_video.core.factors import LowRank
from rpca_video.core.observed.matrix import Cutoff, ObservedMatrix
from rpca_video.core.thin import combine, gram, inner
from rpca_video.solvers.checks import require_fraction, require_positive, require_within
from rpca_video.solvers.methods import factored
from rpca_video.solvers.methods.backtracking import backtrack, clipped_loss
from rpca_video.solvers.methods.dykstra import bound_rows
from rpca_video.solvers.methods.manifold import top_fraction
from rpca_video.solvers.problem import Problem
from rpca_video.solvers.spectral import spectral_start
from rpca_video.solvers.staged import assumed_corruption
from rpca_video.solvers.states import SweptState
from rpca_video.solvers.stopping import gradient_is_large, on_plateau


@dataclass(frozen=True, eq=False, kw_only=True)
class FactorState(SweptState):
    factors: LowRank  # A and B, which are also the probes of the sweep
    scale: float  # the spectral norm of the first L, on which the step and the bounds rest
    length: float = 0.0  # of the step that led here

    @classmethod
    def of(cls, matrix: ObservedMatrix, factors: LowRank, cutoff: Cutoff, **fields: Any) -> Self:
        sweep = matrix.gradient(factors, cutoff)
        return cls.at(matrix, factors.as_svd(), cutoff, sweep, factors=factors, **fields)

    def gradient_is_large(self, problem: Problem) -> bool:
        products = _in_span(problem, self.sweep.left, self.sweep.right)
        gradient = factored.tangent_part(*products, self.factors)
        return gradient_is_large(problem.matrix, gradient, self.sweep.norm)


@dataclass(frozen=True, eq=False, kw_only=True)
class _State(FactorState):
    fraction: float
    residuals: tuple[float, ...] = ()  # ‖W‖ before each step


class Move(NamedTuple):
    factors: LowRank
    length: float  # the factor on the gradient
    reach: float  # how far the step 1 / ‖L‖₂ would move L


@dataclass(frozen=True)
class FactoredDescent:
    """`step_size` is η for an L of norm 1, `balance` is λ and `incoherence` is μ (None: no bound).

    `fraction` is the share of each row and column that may be dropped, by default
    α + min(10 α, 0.1) for a corruption α. `line_search` tries twice the last step's length, and
    halves that until it meets Armijo's condition.
    """

    step_size: float = 0.5
    balance: float = 1 / 64
    incoherence: float | None = None
    fraction: float | None = None
    line_search: bool = False
    adaptive: bool = True

    max_iter: ClassVar[int] = 3000
    needs_rank: ClassVar[bool] = True

    def __post_init__(self) -> None:
        require_positive(step_size=self.step_size, incoherence=self.incoherence)
        require_within(0, math.inf, balance=self.balance)
        require_fraction(fraction=self.fraction)

    def start(self, problem: Problem) -> _State:
        matrix, corruption = problem.matrix, assumed_corruption(problem)
        first = spectral_start(problem, partial(top_fraction, matrix, corruption), 1 / matrix.share)
        factors = self.bounded(problem, factors_in_span(problem, first), first.largest)
        fraction = self.fraction or default_fraction(corruption)
        cutoff = top_fraction(matrix, fraction, factors)
        return _State.of(matrix, factors, cutoff, scale=first.largest, fraction=fraction)

    def step(self, problem: Problem, state: _State) -> _State:
        matrix, residuals = problem.matrix, (*state.residuals, state.sweep.norm)
        move = self.descend(problem, state, 1 / matrix.share, first_norm=True)
        return _State.of(
            matrix,
            move.factors,
            top_fraction(matrix, state.fraction, move.factors),
            settled=on_plateau(residuals, self.step_size) and not state.gradient_is_large(problem),
            change=move.reach / (state.low_rank.norm or 1),
            scale=state.scale,
            length=move.length,
            fraction=state.fraction,
            residuals=residuals,
        )

    def descend(self, problem: Problem, state: FactorState, gain: float, first_norm: bool) -> Move:
        """One step of η over the norm of L: if `first_norm`, that of the first L, as in Theorem 2.

        Under heavy corruption the first L is far too small. So few entries are then kept that the
        long step helps, but in other cases it diverges, and is halved towards the safe one.
        """
        old = state.factors
        grams = gram(old.left), gram(old.right)
        imbalance = 4 * self.balance * (grams[0] - grams[1])
        left, right = _in_span(problem, state.sweep.left, state.sweep.right)
        left = gain * left - combine(imbalance, old.left)
        right = gain * right + combine(imbalance, old.right)

        def moved(length: float) -> LowRank:
            return factored.pair(old.left + length * left, old.right + length * right)

        def loss(factors: LowRank) -> float:
            misfit = gain * clipped_loss(problem.matrix, factors, state.cutoff)
            gap = gram(factors.left) - gram(factors.right)
            return misfit + self.balance * float(np.sum(gap**2))

        usual = self.step_size / (max(state.scale, state.low_rank.largest) or 1)
        length = self.step_size / (state.scale or 1) if first_norm else usual
        safe = usual
        if self.line_search:
            length, safe = 2 * state.length or length, 0.0
        if length > safe:
            slope = float(np.trace(gram(left) + gram(right)))
            length = backtrack(lambda trial: loss(moved(trial)), loss(old), slope, length, safe)
        new = self.bounded(problem, moved(length), state.scale)
        moved_by = factored.step_norm(new.left - old.left, new.right - old.right, grams)
        return Move(new, length, moved_by / self.step_size * (usual / length))

    def bounded(self, problem: Problem, factors: LowRank, scale: float) -> LowRank:
        """Project on the factors whose rows are at most √(2 μ r ‖L₀‖₂ / n) long."""
        if self.incoherence is None:
            return factors
        budget = 2 * self.incoherence * factors.rank * scale
        left, right = (
            bound_rows(factor, basis, math.sqrt(budget / factor.shape[1]))
            for factor, basis in zip((factors.left, factors.right), problem.features, strict=True)
        )
        return factored.pair(left, right)


@dataclass(frozen=True)
class Informed(FactoredDescent):
    """`learn_features` makes those that are not given, on either side, by K-SVD of the matrix."""

    learn_features: bool = False


def default_fraction(corruption: float) -> float:
    return corruption + min(10 * corruption, 0.1)


def factors_in_span(problem: Problem, svd: LowRank) -> LowRank:
    """P = Xᵀ U Σ^½ and Q = Yᵀ V Σ^½."""
    whole = factored.balanced(svd)
    return factored.pair(*_in_span(problem, whole.left, whole.right))


def _in_span(problem: Problem, left: Array, right: Array) -> tuple[Array, Array]:
    left, right = (
        block if basis is None else combine(inner(block, basis), basis)
        for block, basis in zip((left, right), problem.features, strict=True)
    )
    return left, right
