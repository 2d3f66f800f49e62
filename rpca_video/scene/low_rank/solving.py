"""Hands a window's samples to the solver that the user chose, round after round."""

from collections.abc import Callable
from dataclasses import replace
from typing import Literal

import numpy as np

from rpca_video.arrays import Array
from rpca_video.core.factors import Factors
from rpca_video.core.result import Decomposition, Iteration
from rpca_video.errors import InputError
from rpca_video.options.declared import Options
from rpca_video.pixels.quantisation import value_step
from rpca_video.pixels.samples import Samples
from rpca_video.pixels.ycbcr import level_range
from rpca_video.solvers.decompose import solve
from rpca_video.solvers.table import DEFAULT_SOLVER, make_solver

_HIGHEST_AUTO_RANK = 8
_SAMPLES_PER_COMPONENT = 8  # with fewer, a component learns single frames and what is in them


def auto_rank_limit(samples: int) -> int:
    return min(_HIGHEST_AUTO_RANK, max(1, samples // _SAMPLES_PER_COMPONENT))


class Rounds:
    """The solves of one fit, which share one history.

    Each takes and gives the low-rank part as orthonormal (samples, rank) weights and a
    (rank, entries) basis. `observed` is (samples, entries).
    """

    def __init__(self, options: Options, on_iteration: Callable[[Iteration], None] | None) -> None:
        self._options, self._on_iteration = options, on_iteration
        self._history: list[Iteration] = []
        self._count = 0

    def result(self) -> Decomposition:
        """That of the last round, with the history of all."""
        return replace(self._last, history=tuple(self._history))

    def plain(
        self, samples: Samples, observed: Array | None, reference: Samples | None
    ) -> tuple[Array, Array]:
        """The papers' method: the samples go to the solver as they are."""
        options = self._options
        factors = self._solve(options, samples, observed, reference, None, options.rank)
        if options.rank == "auto" and options.solver != "pcp":
            visible = _visible_rank(factors, level_range(samples.layout)[1])
            if visible < factors.rank:
                factors = self._solve(options, samples, observed, reference, None, visible)
        return _weights_and_basis(factors)

    def coarse(
        self,
        samples: Samples,
        observed: Array,
        reference: Samples | None,
        weights: Array,
        basis: Array,
    ) -> tuple[Array, Array]:
        """Adds the components that the start lacks."""
        options = self._options
        # These two would not build on the start, and are too slow to run twice.
        if options.solver == "pcp" or not getattr(
            make_solver(options.solver, options.set), "adaptive", True
        ):
            options = replace(options, solver=DEFAULT_SOLVER, set={})
        start = Factors(basis.T, weights)
        factors = self._solve(options, samples, observed, reference, start, options.rank)
        return _weights_and_basis(factors)

    def final(
        self,
        samples: Samples,
        observed: Array,
        reference: Samples | None,
        weights: Array,
        basis: Array,
    ) -> tuple[Array, Array]:
        """Refines the start, and keeps its rank."""
        options, start = self._options, Factors(basis.T, weights)
        rank = start.rank if options.rank == "auto" else options.rank
        factors = self._solve(options, samples, observed, reference, start, rank)
        return _weights_and_basis(factors)

    def _solve(
        self,
        options: Options,
        samples: Samples,
        observed: Array | None,
        reference: Samples | None,
        start: Factors | None,
        rank: int | Literal["auto"],
    ) -> Factors:
        if observed is not None and not observed.any():
            raise InputError("every pixel of the sampled frames is missing")
        matrix, seen = samples.rows.T, None if observed is None else observed.T
        features = None
        if options.solver == "informed":
            features = _features(matrix, seen, reference, start, options.seed)
        if rank != "auto":
            rank = min(rank, *matrix.shape, *(() if features is None else features.shape))
        highest_rank = auto_rank_limit(len(samples.rows)) if start and rank == "auto" else None
        self._count += 1
        earlier_seconds = self._history[-1].seconds if self._history else 0.0

        def record(step: Iteration) -> None:
            number, seconds = len(self._history) + 1, earlier_seconds + step.seconds
            columns = {**step.columns, "round": self._count}
            self._history.append(replace(step, iteration=number, seconds=seconds, columns=columns))
            if self._on_iteration:
                self._on_iteration(self._history[-1])

        self._last = solve(
            matrix,
            solver=options.solver,
            rank=rank,
            corruption=options.corruption,
            observed=seen,
            features=None if features is None or not features.any() else (features, None),
            tol=options.tol,
            max_iter=options.max_iter,
            seed=options.seed,
            solver_options=options.set,
            observe=options.observe,
            start=start,
            highest_rank=highest_rank,
            rounding=_rounding(samples.rows) if start else 0.0,
            on_iteration=record,
        )
        return self._last.factors


def _rounding(rows: Array) -> float:
    """The step between two values, relative to the samples.

    A closer fit only snaps each pixel to its commonest value, which posterises a few photons.
    """
    probed = rows[:, :: rows.shape[1] // 1000 | 1].astype(np.float64)
    level = float(np.sqrt(np.mean(probed**2)))
    return value_step(rows[len(rows) // 2], rows[0]) / level if level > 0 else 0.0


def _weights_and_basis(factors: Factors) -> tuple[Array, Array]:
    """The low-rank part as orthonormal (samples, rank) weights times a (rank, entries) basis."""
    if not factors.rank:  # a black clip
        factors = Factors(np.zeros((len(factors.left), 1)), np.ones((len(factors.right), 1)))
    weights, rest = np.linalg.qr(factors.right)
    basis = rest @ factors.left.T
    return np.ascontiguousarray(weights, np.float32), np.ascontiguousarray(basis, np.float32)


def _visible_rank(factors: Factors, level: float) -> int:
    """Light moves most pixels by a level or more. Later components follow objects and the codec."""
    effects = np.median(np.abs(factors.left), axis=0) * np.sqrt(np.mean(factors.right**2, axis=0))
    return max(1, int(np.cumprod(effects >= level).sum()))


def _features(
    matrix: Array,
    observed: Array | None,
    reference: Samples | None,
    start: Factors | None,
    seed: int,
) -> Array:
    """(entries, features): the user's footage of the empty scene, or else a learnt dictionary."""
    if reference:
        return np.vstack([reference.rows, *_gains_and_offsets(reference)]).T
    from rpca_video.solvers.methods.dictionary import learn_features

    return learn_features(matrix, observed, start=start, seed=seed)


def _gains_and_offsets(reference: Samples) -> list[Array]:
    """Each plane alone and a constant on it, so that even one picture can follow the exposure."""
    layout, mean = reference.layout, reference.rows.mean(axis=0, dtype=np.float32)
    features = []
    for index in range(len(layout.plane_shapes)):
        constant = np.zeros(layout.size, np.float32)
        layout.planes(constant)[index][:] = 1
        features += [constant, constant * mean]
    return features
