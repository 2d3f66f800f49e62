"""From samples to their background."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from rpca_video.arrays import Array
from rpca_video.media.frames import Layout
from rpca_video.options.declared import Options
from rpca_video.pixels.mute import lit_samples
from rpca_video.pixels.samples import Samples
from rpca_video.pixels.sizes import COARSE_PIXELS, reduced, resize
from rpca_video.pixels.ycbcr import level_range
from rpca_video.scene.low_rank.frame_fit import FrameFit
from rpca_video.scene.low_rank.lifting import lift
from rpca_video.scene.low_rank.model import Background
from rpca_video.scene.low_rank.rendering import render
from rpca_video.scene.low_rank.solving import Rounds
from rpca_video.scene.plate.components import of_the_scene
from rpca_video.scene.plate.plate import Plate
from rpca_video.scene.staging import Stage


@dataclass(frozen=True)
class FittedBackground:
    """A background, and what was learnt about its samples."""

    background: Background
    weights: Array  # (samples, rank)
    lit: Array  # the indices of the samples that are not dark
    covered: Array | None = None  # (samples, height, width) bool, at a coarse size
    solved: Mapping[int, Array] = field(default_factory=dict)  # weights that stand, by frame
    shares: tuple[float, float] = (0, 0)  # of a view are covered: in the mean, and nearly always


def fit_as_they_are(stage: Stage, rounds: Rounds, options: Options) -> FittedBackground:
    """The papers' method."""
    samples, layout = stage.samples, stage.samples.layout
    observed = None if samples.unknown is None else ~samples.unknown
    weights, basis = rounds.plain(samples, observed, stage.reference)
    never = samples.never_seen()
    basis[:, never] = weights.T @ samples.rows[:, never]
    fit = FrameFit.learn(
        basis, weights, samples.rows, observed, level_range(layout)[1], options.seed
    )
    solved = {each.frame.index: row for each, row in zip(stage.observations, weights, strict=True)}
    background = Background(layout, basis, layout, _typical(weights), fit)
    return FittedBackground(background, weights, np.arange(len(weights)), solved=solved)


def fit_around_objects(stage: Stage, rounds: Rounds, options: Options) -> FittedBackground:
    """With the covered pixels unobserved; coarsely first, and at last carried to full size."""
    samples, small, layout = stage.samples, stage.samples.layout, stage.full_layout
    coarse = _fit_coarsely(samples, stage.reference, rounds, options)
    observed, guess = (
        samples.observed(coarse.covered),
        _enlarged(coarse.basis, coarse.layout, small),
    )
    start = lift(samples.sample, small, coarse.weights, coarse.hidden, guess)
    weights, basis = rounds.final(samples, observed, stage.reference, coarse.weights, start)
    fit = FrameFit.learn(basis, weights, samples.rows, observed, coarse.unit, options.seed)
    if layout != small:
        guess = _enlarged(basis, small, layout)
        basis = lift(stage.full_sample, layout, weights, coarse.hidden, guess)
    background = Background(
        layout, basis, small, _typical(weights[coarse.lit], coarse.covered[coarse.lit]), fit
    )
    return FittedBackground(background, weights, coarse.lit, coarse.covered, {}, _shares(coarse))


def _shares(coarse: "_CoarseFit") -> tuple[float, float]:
    covered, shown = (np.count_nonzero(f[coarse.lit], 0) for f in (coarse.covered, ~coarse.hidden))
    seen = max(1, int(covered.sum() + shown.sum()))
    return covered.sum() / seen, covered[covered > 2 * shown].sum() / seen


@dataclass(frozen=True)
class _CoarseFit:
    layout: Layout
    weights: Array
    basis: Array
    covered: Array
    hidden: Array  # covered or unknown
    lit: Array
    unit: float  # see `plate.units`


def _fit_coarsely(
    samples: Samples, reference: Samples | None, rounds: Rounds, options: Options
) -> _CoarseFit:
    """Finds the objects and the plate, and then the light around them."""
    layout = reduced(samples.layout, COARSE_PIXELS)
    samples, reference = samples.resized(layout), reference and reference.resized(layout)
    lit = lit_samples(samples.rows, layout)
    plate = Plate(samples, reference, lit)
    alike = np.full((len(samples.rows), 1), len(samples.rows) ** -0.5, np.float32)
    for last in (False, True):
        observed, hidden = samples.observed(plate.covered), samples.hidden(plate.covered).copy()
        weights, basis = rounds.coarse(samples, observed, reference, alike, plate.start(alike))
        if options.rank == "auto":
            kept = of_the_scene(basis, weights, layout, plate.unit)
            weights = np.ascontiguousarray(weights[:, kept])
        # No sample shows a pixel in a light in which it was always covered. The plate stands in.
        guess = plate.filled_basis(weights)
        basis = lift(samples.sample, layout, weights, hidden, guess, robust=False)
        if not plate.uncover(render(basis, weights, layout.dtype)) or last:
            break
    hidden = samples.hidden(plate.covered)
    return _CoarseFit(layout, weights, basis, plate.covered, hidden, lit, plate.unit)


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
