"""Robust PCA of a matrix: `decompose` for users, and `solve` for the rest of the package."""

import logging
import math
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from rpca_video.arrays import Array
from rpca_video.core.driver import State, Stopping, drive
from rpca_video.core.factors import Factors, LowRank
from rpca_video.core.observed.dense import DenseMatrix
from rpca_video.core.observed.matrix import Cutoff, ObservedMatrix
from rpca_video.core.observed.sampled import SampledMatrix
from rpca_video.core.result import Decomposition, Iteration, StopReason
from rpca_video.core.threads import thread_count, thread_limit
from rpca_video.errors import InputError, OptionError
from rpca_video.solvers import inputs
from rpca_video.solvers.checks import require_integer, require_positive, require_within
from rpca_video.solvers.methods.dictionary import learn_features
from rpca_video.solvers.problem import Iterative, Problem
from rpca_video.solvers.staged import staged_start
from rpca_video.solvers.table import DEFAULT_SOLVER, chosen_form, make_solver

_log = logging.getLogger(__name__)

_DEFAULT_TOL = {"float32": 1e-5, "float64": 1e-6}
_NOT_CONVERGED = {
    StopReason.MAX_ITER: "reached the limit of {} iterations before it converged",
    StopReason.DIVERGED: "diverged after {} iterations; try a smaller step or rank",
    StopReason.STALLED: "stalled after {} iterations: its steps became too short",
}


def decompose(
    matrix: ArrayLike,
    solver: str = DEFAULT_SOLVER,
    rank: int | Literal["auto"] = "auto",
    corruption: float | None = None,
    observed: ArrayLike | None = None,
    features: tuple[ArrayLike | None, ArrayLike | None] | None = None,
    tol: float | None = None,
    max_iter: int | None = None,
    seed: int = 0,
    *,
    on_iteration: Callable[[Iteration], None] | None = None,
    **solver_options: object,
) -> Decomposition:
    """Split `matrix` into a low-rank part and a sparse part of outliers.

    Args:
        matrix: Any real 2-D array; for video, a column per frame. It is never changed. float64
            and integers of 32 bits or more are solved in float64, the rest in float32.
        solver: accaltproj, altproj, manifold, informed, subgm, gd or pcp.
        rank: Of the low-rank part, or "auto" to estimate it. pcp finds its own, and a number
            then keeps only that many of its components.
        corruption: The expected share of outliers, used by manifold, informed and gd.
        observed: A boolean array, False where an entry is unknown. NaN and the masked entries
            of a masked array are unknown too.
        features: For informed, (X, Y) whose columns span the column and the row space of the
            low-rank part: (rows, any) and (columns, any). Either may be None.
        tol: The relative residual to reach. None also stops where only noise is left.
        max_iter: None is the solver's own limit.
        seed: Fixes the result.
        on_iteration: Called with each record of the history as it is made.
        **solver_options: The chosen solver's own options.

    Raises:
        InputError: An array cannot be used.
        OptionError: An option is unknown or out of range.
    """
    result = solve(
        matrix,
        solver=solver,
        rank=rank,
        corruption=corruption,
        observed=observed,
        features=features,
        tol=tol,
        max_iter=max_iter,
        seed=seed,
        solver_options=solver_options,
        on_iteration=on_iteration,
    )
    if result.unobserved_rows or result.unobserved_columns:
        _log.warning(
            "%d rows and %d columns are never observed; the low-rank part is zero there",
            result.unobserved_rows,
            result.unobserved_columns,
        )
    if warning := convergence_warning(result):
        _log.warning(warning)
    return result


def convergence_warning(result: Decomposition) -> str | None:
    """One line for a result that did not converge."""
    if result.converged:
        return None
    return f"{result.solver} {_NOT_CONVERGED[result.stop_reason].format(len(result.history))}"


def solve(
    matrix: ArrayLike,
    *,
    solver: str = DEFAULT_SOLVER,
    rank: int | Literal["auto"] = "auto",
    corruption: float | None = None,
    observed: ArrayLike | None = None,
    features: tuple[ArrayLike | None, ArrayLike | None] | None = None,
    tol: float | None = None,
    max_iter: int | None = None,
    seed: int = 0,
    solver_options: Mapping[str, object] | None = None,
    observe: float = 1.0,
    start: Factors | None = None,
    highest_rank: int | None = None,
    rounding: float = 0.0,
    on_iteration: Callable[[Iteration], None] | None = None,
) -> Decomposition:
    """`decompose` without its warnings, and with four more options.

    `observe` fits on that random share of the entries. `start` is a guess of the low-rank part,
    which is cut or extended to `rank`; with "auto" it is only ever extended, up to
    `highest_rank`. Rows and columns that are never observed keep what the start says of them.
    `rounding` is the residual that the data's own rounding explains; it raises the default `tol`.
    """
    began = time.perf_counter()
    method = make_solver(solver, solver_options or {})
    _check_options(solver, corruption, features, tol, max_iter, seed, observe)
    values, mask = inputs.matrix_and_mask(matrix, observed)
    _check_rank(rank, values.shape)
    require_integer(1, highest_rank=highest_rank)
    with thread_limit(thread_count()):
        random, whole = np.random.default_rng(seed), DenseMatrix(values, mask)
        fitted: ObservedMatrix = whole
        if observe < 1:
            fitted = SampledMatrix(values, mask, whole, observe, random)
        if not fitted.count:
            raise InputError("no entry of the matrix is observed")
        bases, guess = inputs.feature_bases(features, fitted), inputs.warm_start(start, fitted)
        if getattr(method, "learn_features", False):
            bases = _with_learnt(
                bases, fitted, partial(learn_features, values, mask, start=start, seed=seed)
            )
        stopping = Stopping(
            tol=max(_DEFAULT_TOL[fitted.dtype.name], rounding) if tol is None else tol,
            largest_change=math.inf if tol is None else tol,
            max_iter=max_iter or method.max_iter,
        )
        problem = Problem(fitted, 0, corruption, bases, guess, random, stopping.tol, highest_rank)
        problem = _with_rank(problem, rank, method.needs_rank)
        form = chosen_form(solver, method)
        state, reason, history = _run(form, problem, stopping, began, on_iteration)
        low_rank = state.low_rank.leading(state.low_rank.live_rank)
        if most := (highest_rank if rank == "auto" else rank):  # pcp may have found more
            low_rank = low_rank.leading(most)
    return Decomposition(
        factors=_factors(low_rank, fitted.unit),
        solver=solver,
        stop_reason=reason,
        history=history,
        unobserved_rows=int(np.count_nonzero(fitted.row_counts == 0)),
        unobserved_columns=int(np.count_nonzero(fitted.column_counts == 0)),
        _build_sparse=partial(whole.outliers, low_rank, state.cutoff),
    )


def _with_learnt(
    bases: tuple[Array | None, Array | None], matrix: ObservedMatrix, learn: Callable[..., Array]
) -> tuple[Array | None, Array | None]:
    """The features' bases, with a learnt one for each side that has none."""
    left, right = bases
    lacking = learn() if left is None else None, learn(of_rows=True) if right is None else None
    new_left, new_right = inputs.feature_bases(lacking, matrix)
    return new_left if left is None else left, new_right if right is None else right


def _with_rank(problem: Problem, rank: int | Literal["auto"], needed: bool) -> Problem:
    """The search for a rank also yields the staged start, which only our variants go on to use."""
    if rank != "auto":
        guess = problem.warm_start
        return replace(problem, rank=int(rank), warm_start=guess and guess.leading(rank))
    if not needed or _trivial_answer(problem) is not None:
        return problem
    estimate = staged_start(problem)
    return replace(problem, rank=estimate.model.rank, staged=estimate)


def _run(
    method: Iterative[Any],
    problem: Problem,
    stopping: Stopping,
    began: float,
    on_iteration: Callable[[Iteration], None] | None,
) -> tuple[State, StopReason, tuple[Iteration, ...]]:
    matrix, guess = problem.matrix, problem.warm_start
    if (answer := _trivial_answer(problem)) is not None:
        solved = State(low_rank=answer, cutoff=Cutoff(math.inf), residual=0.0)
        return drive(lambda state: state, solved, stopping, answer.norm, began, on_iteration)
    size = max(matrix.norm / math.sqrt(matrix.share), guess.norm if guess else 0.0)
    step = partial(method.step, problem)
    return drive(step, method.start(problem), stopping, size, began, on_iteration)


def _trivial_answer(problem: Problem) -> LowRank | None:
    """A matrix of zeros is its own low-rank part. So is one row or column, if no more is known."""
    matrix = problem.matrix
    if not matrix.norm:
        return matrix.zero()
    if min(matrix.shape) > 1 or problem.warm_start or any(b is not None for b in problem.features):
        return None
    line, one = np.nan_to_num(matrix.to_array()).reshape(1, -1), np.ones((1, 1), matrix.dtype)
    model = LowRank(line, np.ones(1), one).as_svd()
    return model if matrix.tall else model.transposed()


def _factors(low_rank: LowRank, unit: float) -> Factors:
    right: Array = low_rank.right.T * (low_rank.values * unit)
    return Factors(low_rank.left.T, right.astype(low_rank.left.dtype))


def _check_options(
    solver: str,
    corruption: float | None,
    features: object,
    tol: float | None,
    max_iter: int | None,
    seed: int,
    observe: float,
) -> None:
    require_within(0, 1, corruption=corruption)
    require_within(0, math.inf, tol=tol)
    require_integer(1, max_iter=max_iter)
    require_integer(0, seed=seed)
    require_positive(observe=observe)
    if observe > 1:
        raise OptionError(f"observe must be at most 1, not {observe!r}")
    if features is not None and solver != "informed":
        raise OptionError(f"{solver} takes no features; only informed does")


def _check_rank(rank: object, shape: tuple[int, ...]) -> None:
    if isinstance(rank, str) and rank == "auto":
        return
    if not isinstance(rank, int | np.integer) or isinstance(rank, bool) or rank < 1:
        raise OptionError(f"rank must be 'auto' or a whole number of at least 1, not {rank!r}")
    if rank > min(shape):
        raise OptionError(
            f"rank {rank} is more than a {shape[0]} × {shape[1]} matrix can have ({min(shape)})"
        )
