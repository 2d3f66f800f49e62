"""From samples to their background."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rpca_video.arrays import Array
from rpca_video.core.result import Decomposition, Iteration
from rpca_video.media.frames import Layout
from rpca_video.options.declared import Options
from rpca_video.pixels.samples import Samples
from rpca_video.pixels.sizes import COARSE_PIXELS, reduced, resize
from rpca_video.pixels.ycbcr import level_range
from rpca_video.scene.low_rank.frame_fit import FrameFit
from rpca_video.scene.low_rank.lifting import lift
from rpca_video.scene.low_rank.model import Background
from rpca_video.scene.low_rank.solving import Rounds
from rpca_video.scene.plate.finding import ObjectSearch


@dataclass(frozen=True)
class FullSize:
    """The samples before they were reduced. They are made on demand, to save memory."""

    layout: Layout
    sample: Callable[[int], tuple[Array, Array | None]]  # flat pixels, and unknown entries


@dataclass(frozen=True)
class FittedBackground:
    """A background, and what was learnt about its samples."""

    background: Background
    weights: Array  # (samples, rank)
    covered: Array | None  # (samples, height, width) bool, at a coarse size; None with --plain
    decomposition: Decomposition  # the solver's last result, with the history of all its rounds


def fit_background(
    samples: Samples,
    options: Options,
    full_size: FullSize | None = None,
    reference: Samples | None = None,
    on_iteration: Callable[[Iteration], None] | None = None,
) -> FittedBackground:
    """Fits the low-rank background of aligned samples, with their unknown entries unobserved.

    Without `full_size`, the background has the samples' size. `reference` shows the empty scene.
    """
    small, rounds = samples.layout, Rounds(options, on_iteration)
    layout, covered = small, None
    if options.plain:
        observed = None if samples.unknown is None else ~samples.unknown
        weights, basis = rounds.plain(samples, observed, reference)
        never = samples.never_seen()
        basis[:, never] = weights.T @ samples.rows[:, never]
        small_basis, unit = basis, level_range(small)[1]
    else:
        coarse = _fit_coarsely(samples, reference, rounds, options)
        covered, unit, observed = coarse.covered, coarse.unit, samples.observed(coarse.covered)
        guess = _enlarged(coarse.basis, coarse.layout, small)
        start = lift(samples.sample, small, coarse.weights, coarse.hidden, guess)
        weights, basis = rounds.final(samples, observed, reference, coarse.weights, start)
        small_basis = basis
        if full_size and full_size.layout != small:
            layout, guess = full_size.layout, _enlarged(basis, small, full_size.layout)
            basis = lift(full_size.sample, layout, weights, coarse.hidden, guess)
    random = np.random.default_rng(options.seed)
    fit = FrameFit.learn(small_basis, weights, samples.rows, observed, unit, random)
    background = Background(layout, basis, small, _typical(weights, covered), fit)
    return FittedBackground(background, weights, covered, rounds.result())


@dataclass(frozen=True)
class _CoarseFit:
    layout: Layout
    weights: Array
    basis: Array
    covered: Array
    hidden: Array  # covered or unknown
    unit: float  # see `objects.units`


def _fit_coarsely(
    samples: Samples, reference: Samples | None, rounds: Rounds, options: Options
) -> _CoarseFit:
    """Finds the objects against the plate, the light around them, and the objects in that light."""
    layout = reduced(samples.layout, COARSE_PIXELS)
    samples, reference = samples.resized(layout), reference and reference.resized(layout)
    search = ObjectSearch(samples, reference, options.sensitivity)
    covered = search.against_plate()
    alike = np.full((len(covered), 1), len(covered) ** -0.5, np.float32)
    observed = samples.observed(covered)
    weights, basis = rounds.coarse(samples, observed, reference, alike, search.lit_plates(alike))
    if options.rank == "auto":
        weights = np.ascontiguousarray(weights[:, search.of_the_scene(basis, weights)])
    # No sample shows a pixel in a light in which it was always covered. The plate stands in.
    guess, hidden = search.filled_basis(weights, covered), samples.hidden(covered)
    basis = lift(samples.sample, layout, weights, hidden, guess, robust=False)
    covered = search.against_model(basis, weights, covered)
    return _CoarseFit(layout, weights, basis, covered, samples.hidden(covered), search.unit)


def _enlarged(basis: Array, layout: Layout, target: Layout) -> Array:
    enlarged = np.empty((len(basis), target.size), np.float32)
    for row, component in zip(enlarged, basis, strict=True):
        row[:] = resize(component, layout, target)
    return enlarged


def _typical(weights: Array, covered: Array | None = None) -> Array:
    """The mean weights of the samples whose light is the most usual.

    Only the emptier samples compete, as the others bear the shadows of their objects.
    """
    if covered is not None:
        shares = covered.mean(axis=(1, 2))
        weights = weights[shares <= np.quantile(shares, 0.1) + 0.02]
    central = weights[np.abs(weights - np.median(weights, axis=0)).sum(axis=1).argmin()]
    alike = np.abs(weights - central).sum(axis=1).argsort()[: -(-len(weights) // 4)]
    return np.asarray(weights[alike].mean(axis=0))
