"""Accelerated alternating projections (Cai, Cai and Wei).

Symbols: D the matrix, L = Uᵀ Σ V of rank r, ζ the threshold, S the entries of D − L beyond ζ,
and W = D − L − S. A step projects D − S = L + W on the tangent space at L, truncates it to
rank r, and sets ζ = β (σ_{r+1} + γᵏ σ₁) from the singular values of that projection.
"""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from rpca_video.arrays import Array
from rpca_video.core.driver import Problem, State, relative_residual
from rpca_video.core.factors import LowRank
from rpca_video.core.matrix import Cutoff, ObservedMatrix, Sweep
from rpca_video.core.spectrum import probe_count, random_probes, residual_svd
from rpca_video.core.tangent import project_and_truncate, refreshed_gain
from rpca_video.core.thin import inner, orthonormal, squared_lengths
from rpca_video.solvers.checks import require_fraction, require_positive
from rpca_video.solvers.levels import gross_cutoff, opening_threshold
from rpca_video.solvers.projections import default_beta, inside_noise, slowed
from rpca_video.solvers.staged import grow_to_rank

_BETA_INIT_RATIO = 4


@dataclass(frozen=True, eq=False, kw_only=True)
class _State(State):
    sweep: Sweep
    level: float  # γᵏ
    gain: float = 1.0
    iteration: int = 0


@dataclass(frozen=True)
class AccAltProj:
    """`decay` is γ. `trim` bounds the factors' rows by `incoherence`, the paper's μ.

    `adaptive` lowers the first thresholds to what the data call for; turn it off for the
    paper's exact schedule.
    """

    beta: float | None = None
    beta_init: float | None = None
    decay: float = 0.7
    trim: bool = False
    incoherence: float = 5.0
    adaptive: bool = True

    max_iter: ClassVar[int] = 200
    needs_rank: ClassVar[bool] = True

    def __post_init__(self) -> None:
        require_positive(beta=self.beta, beta_init=self.beta_init, incoherence=self.incoherence)
        require_fraction(decay=self.decay)

    def start(self, problem: Problem) -> _State:
        matrix = problem.matrix
        if problem.warm_start is None and matrix.share == 1:
            low_rank = self._two_step_start(problem)
            ceiling = 2 * float(matrix.sample_misfit(low_rank).max()) if self.adaptive else math.inf
            threshold = min(self._beta(matrix) * low_rank.largest, ceiling or math.inf)
        else:
            low_rank = grow_to_rank(matrix, problem.rank, problem.warm_start, problem.random)
            threshold = opening_threshold(matrix, low_rank)
        level = threshold / (self._beta(matrix) * low_rank.largest or 1)
        return _measured(matrix, low_rank, threshold, level, gain=1.0, iteration=0)

    def step(self, problem: Problem, state: _State) -> _State:
        matrix, iteration = problem.matrix, state.iteration + 1
        gain = refreshed_gain(matrix, state.low_rank, state.gain, iteration)
        if self.trim:
            low_rank, values = self._trimmed_step(matrix, state, gain)
        else:
            low_rank, values = project_and_truncate(state.low_rank, state.sweep, gain)
        level = state.level * slowed(self.decay, matrix, gain)
        threshold = self._beta(matrix) * float(values[low_rank.rank] + level * values[0])
        return _measured(matrix, low_rank, threshold, level, gain, iteration)

    def _beta(self, matrix: ObservedMatrix) -> float:
        return self.beta or default_beta(matrix)

    def _two_step_start(self, problem: Problem) -> LowRank:
        """The best rank-r fit to D without its entries beyond β_init σ₁(D)."""
        matrix, zero = problem.matrix, problem.matrix.zero()
        probes = random_probes(matrix, probe_count(matrix, problem.rank), problem.random)
        gross = gross_cutoff(matrix) if self.adaptive else Cutoff(math.inf)
        whole, sweep = residual_svd(matrix, zero, gross, probes, rounds=2)
        limit = (self.beta_init or _BETA_INIT_RATIO * self._beta(matrix)) * whole.largest
        cutoff = Cutoff(np.minimum(gross.rows, limit), np.minimum(gross.columns, limit))
        if limit < matrix.largest and matrix.measure(zero, cutoff).kept < sweep.kept:
            whole, _ = residual_svd(matrix, zero, cutoff, probes, rounds=2)
        return whole.leading(problem.rank)

    def _trimmed_step(
        self, matrix: ObservedMatrix, state: _State, gain: float
    ) -> tuple[LowRank, Array]:
        """Project on the tangent space at the trimmed L, in which L itself no longer lies."""
        point = state.low_rank
        left, right = (_trim(basis, self.incoherence) for basis in (point.left, point.right))
        sweep = matrix.sweep(point, state.cutoff, left, right)
        # Sweep and L together make the products of D − S with the trimmed bases.
        to_left = (inner(right, point.right) * point.values).astype(matrix.dtype)
        to_right = (inner(left, point.left) * point.values).astype(matrix.dtype)
        whole = Sweep(
            to_left @ point.left + gain * sweep.left,
            to_right @ point.right + gain * sweep.right,
            sweep.energy,
            sweep.kept,
        )
        return project_and_truncate(LowRank(left, np.zeros(point.rank), right), whole, 1.0)


def _trim(basis: Array, incoherence: float) -> Array:
    """Shorten each row of the factor to at most √(μ r / n), and make it orthonormal again."""
    bound = incoherence * len(basis) / basis.shape[1]
    return orthonormal(basis * np.sqrt(bound / np.maximum(squared_lengths(basis), bound)))


def _measured(
    matrix: ObservedMatrix,
    low_rank: LowRank,
    threshold: float,
    level: float,
    gain: float,
    iteration: int,
) -> _State:
    cutoff = Cutoff(threshold)
    sweep = matrix.gradient(low_rank, cutoff)
    return _State(
        low_rank=low_rank,
        cutoff=cutoff,
        residual=relative_residual(matrix, low_rank, sweep),
        settled=inside_noise(matrix, sweep),
        columns={"threshold": threshold * matrix.unit, "outliers": 1 - sweep.kept / matrix.count},
        sweep=sweep,
        level=level,
        gain=gain,
        iteration=iteration,
    )
