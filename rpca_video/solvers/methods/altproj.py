"""Alternating projections (Netrapalli, Niranjan, Sanghavi, Anandkumar and Jain, 2014).

Symbols: M the matrix, S the entries of M − L beyond ζ, and W = M − L − S. Step t of stage k
takes the best rank-k fit L to M − S = L + W, and sets ζ = β (σ_{k+1} + 2⁻ᵗ σ_k) from the singular
values of M − S. A run whose remainder vanishes at an early stage returns that stage's rank.
The paper's experiments use ζ = μ σ_{k+1} / √n instead, for the longer side n.
The paper observes every entry. With a share p of them, W / p stands for W.
"""

import math
from dataclasses import dataclass, replace
from typing import ClassVar, Literal

from rpca_video.core.observed.matrix import Cutoff, ObservedMatrix
from rpca_video.core.svd import truncated_svd
from rpca_video.core.tangent import projected_norm
from rpca_video.errors import OptionError
from rpca_video.solvers.checks import require_fraction, require_positive
from rpca_video.solvers.problem import Problem
from rpca_video.solvers.spectral import spectral_norm
from rpca_video.solvers.states import ThresholdState

_LEAST_TOL = 1e-16
_AT_REST = 1e-3  # of σ_{k+1}


@dataclass(frozen=True, eq=False, kw_only=True)
class _State(ThresholdState):
    stage: int  # k
    steps: int  # t
    stage_length: float  # T


@dataclass(frozen=True)
class AltProj:
    """`decay` is the paper's ½. Without `stages`, the rank is r from the first step.

    The `threshold` of the "experiments" has no decaying term, and β = `incoherence` / √n.
    """

    beta: float | None = None
    decay: float = 0.5
    stages: bool = True
    threshold: Literal["theorem", "experiments"] = "theorem"
    incoherence: float = 1.0
    adaptive: bool = True

    max_iter: ClassVar[int] = 500
    needs_rank: ClassVar[bool] = True

    def __post_init__(self) -> None:
        require_positive(beta=self.beta, incoherence=self.incoherence)
        require_fraction(decay=self.decay)
        if self.threshold == "experiments" and self.adaptive:
            raise OptionError("threshold=experiments is the paper's form; also set adaptive=false")

    def start(self, problem: Problem) -> _State:
        matrix, beta = problem.matrix, self._beta(problem.matrix)
        low_rank = problem.warm_start or matrix.zero()
        cutoff = Cutoff(beta * spectral_norm(problem) / matrix.share)
        epsilon = max(problem.tol, _LEAST_TOL) * matrix.norm
        reach = matrix.shape[1] * beta * spectral_norm(problem, cutoff)
        return _State.at(
            matrix,
            low_rank,
            cutoff,
            level=1.0,
            stage=max(1, low_rank.rank) if self.stages else problem.rank,
            steps=0,
            stage_length=10 * math.log(max(reach / epsilon, 1)),
        )

    def step(self, problem: Problem, state: _State) -> _State:
        matrix, gain, stage = problem.matrix, 1 / problem.matrix.share, state.stage
        low_rank, remainder = truncated_svd(
            matrix, state.low_rank, state.cutoff, gain, stage, problem.random
        )
        beta = self._beta(matrix)
        if self.threshold == "theorem":
            falling = state.level * float(low_rank.values[-1])
            threshold = beta * (remainder + falling)
        else:
            threshold = beta * remainder
            falling = abs(float(state.cutoff.rows) - threshold) / beta
        following = _State.at(
            matrix,
            low_rank,
            Cutoff(threshold),
            columns={"stage": stage},
            level=state.level * self.decay,
            stage=stage,
            steps=state.steps + 1,
            stage_length=state.stage_length,
        )
        # Once ζ and L are at rest, the stage's remaining steps would only repeat this one.
        next_step = gain * projected_norm(low_rank, following.sweep)
        at_rest = max(falling, next_step) <= _AT_REST * remainder
        if stage < problem.rank and (at_rest or following.steps > state.stage_length):
            return replace(following, stage=stage + 1, steps=0, level=1.0)
        change = next_step / (low_rank.norm or 1) if at_rest else math.inf
        return replace(following, settled=following.settled or at_rest, change=change)

    def _beta(self, matrix: ObservedMatrix) -> float:
        if self.threshold == "theorem":
            return self.beta or default_beta(matrix)
        return self.beta or self.incoherence / math.sqrt(max(matrix.shape))


def default_beta(matrix: ObservedMatrix) -> float:
    """β = 1 / (2 (mn)^¼), the usual choice when the incoherence is unknown."""
    return float(0.5 / (matrix.shape[0] * matrix.shape[1]) ** 0.25)
