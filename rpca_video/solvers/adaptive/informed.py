"""`informed` and `gd` with the measured cutoffs and gain of `descent`.

The staged start knows nothing of features. With features, which carry the method through heavier
corruption than that start can bear, it is used only if there is a guess or a rank search already.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from rpca_video.core.factors import LowRank
from rpca_video.solvers.adaptive.descent import Progress, corruption_of, quantile_cutoff
from rpca_video.solvers.methods import factored
from rpca_video.solvers.methods.informed import (
    FactoredDescent,
    FactorState,
    default_fraction,
    factors_in_span,
)
from rpca_video.solvers.problem import Problem
from rpca_video.solvers.spectral import spectral_start
from rpca_video.solvers.staged import staged_start


@dataclass(frozen=True, eq=False, kw_only=True)
class _State(FactorState):
    progress: Progress
    spectral: bool  # the start was the paper's, and so is the step


@dataclass(frozen=True)
class AdaptiveInformed:
    paper: FactoredDescent

    def start(self, problem: Problem) -> _State:
        matrix, featureless = problem.matrix, all(basis is None for basis in problem.features)
        spectral = not (featureless or problem.warm_start or problem.staged)
        if not spectral:
            estimate = staged_start(problem)
            first, noisy = estimate.model, not estimate.exact
        else:
            top = partial(quantile_cutoff, matrix, fraction=corruption_of(problem, matrix.zero()))
            first, noisy = spectral_start(problem, top, 1 / matrix.share), False
        if not featureless:  # projecting the factors unbalances them
            first = factors_in_span(problem, first).as_svd()
        factors = self.paper.bounded(problem, factored.balanced(first), first.largest)
        return self._measured(
            problem, factors, Progress(noisy), scale=first.largest, spectral=spectral
        )

    def step(self, problem: Problem, state: _State) -> _State:
        paper, sweep = self.paper, state.sweep
        progress = state.progress.advanced(problem.matrix, state.low_rank, sweep)
        move = paper.descend(problem, state, progress.gain, first_norm=state.spectral)
        settled = progress.at_rest(problem, move.reach, paper.step_size)
        if settled and not progress.noisy:
            settled = not state.gradient_is_large(problem)
        may_widen = settled and not paper.fraction
        if may_widen and (wider := progress.widened(problem, state.factors, sweep)):
            progress, settled = wider, False
        following = self._measured(
            problem,
            move.factors,
            progress,
            scale=state.scale,
            spectral=state.spectral,
            length=move.length,
        )
        return replace(
            following, settled=settled, change=move.reach / (following.low_rank.norm or 1)
        )

    def _measured(
        self, problem: Problem, factors: LowRank, progress: Progress, **fields: Any
    ) -> _State:
        cutoff, progress = progress.cutoff(problem, factors, self.paper.fraction, default_fraction)
        return _State.of(problem.matrix, factors, cutoff, progress=progress, **fields)
