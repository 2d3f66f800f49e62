"""From the samples of one window to its scene model."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from rpca_video.arrays import Array
from rpca_video.core.result import Decomposition, Iteration
from rpca_video.mask.noise import Noise, measure_noise
from rpca_video.media.frames import Layout
from rpca_video.media.levels import dead_pixels
from rpca_video.options.declared import Options
from rpca_video.pixels.comparison import Comparison
from rpca_video.pixels.gaps import Observation
from rpca_video.pixels.quantisation import value_step
from rpca_video.pixels.sizes import reduced
from rpca_video.scene.background import FittedBackground
from rpca_video.scene.low_rank.solving import Rounds
from rpca_video.scene.method import method_of
from rpca_video.scene.model import FitSummary, SceneModel
from rpca_video.scene.staging import Stage, set_stage
from rpca_video.solvers.decompose import convergence_warning


@dataclass(frozen=True)
class Fit:
    model: SceneModel
    decomposition: Decomposition  # the solver's last result, with the history of all its rounds
    warnings: tuple[str, ...]


def fit_scene(
    samples: Sequence[Observation],
    layout: Layout,
    options: Options,
    reference: Sequence[Observation] = (),
    on_iteration: Callable[[Iteration], None] | None = None,
) -> Fit:
    """The samples have their rough poses, and `reference` shows the empty scene."""
    method, rounds = method_of(options), Rounds(options, on_iteration)
    samples = _without_dead_pixels(samples, layout)
    motion = options.camera if method.watches_camera else "fixed"
    stage = set_stage(samples, reference, layout, reduced(layout, method.analysis_pixels), motion)
    fitted, result = method.fit_background(stage, rounds, options), rounds.result()
    summary = FitSummary(
        result.solver, result.rank, len(result.history), result.stop_reason.value,
        result.converged, len(samples),
    )  # fmt: skip
    model = SceneModel(
        background=fitted.background,
        camera=stage.camera(fitted.background),
        noise=_noise(stage, fitted),
        masker=method.masker(options.sensitivity or 1, bool(options.keep_shadows)),
        summary=summary,
        input_layout=layout,
        min_area=options.min_area,
        max_area=options.max_area,
        missing=_always_missing(stage.observations),
        may_be_nudged=motion != "fixed",
        solved=fitted.solved,
        covered=fitted.shares,
    )
    return Fit(model, result, tuple(_warnings(stage, result, options, bool(reference))))


def _noise(stage: Stage, fitted: FittedBackground) -> Noise:
    """That of the samples at full size, in the background's geometry."""

    def compare(number: int) -> Comparison:
        (behind,) = fitted.background.render(fitted.weights[lit[number], None])
        return stage.comparison(lit[number], behind)

    lit = fitted.lit
    step = value_step(*(stage.observations[lit[n]].frame.pixels for n in (len(lit) // 2, 0)))
    return measure_noise(
        compare, len(lit), step, None if fitted.covered is None else fitted.covered[lit]
    )


def _without_dead_pixels(samples: Sequence[Observation], layout: Layout) -> Sequence[Observation]:
    probes = samples[:: -(-len(samples) // 8)]
    plane = int(layout.model == "rgb")
    dead = dead_pixels([layout.planes(each.frame.pixels)[plane] for each in probes])
    return samples if dead is None else [each.also_missing(dead) for each in samples]


def _always_missing(samples: Sequence[Observation]) -> Array | None:
    """Such as a burnt-in clock, which later frames will have too."""
    maps = [sample.missing for sample in samples if sample.missing is not None]
    if len(maps) < len(samples):
        return None
    always = reduce(np.logical_and, maps)
    return np.asarray(always) if always.any() else None


def _warnings(
    stage: Stage, result: Decomposition, options: Options, has_reference: bool
) -> Iterator[str]:
    if warning := convergence_warning(result):
        yield warning
    if has_reference and stage.reference is None:
        yield "--reference is not used where it matches no view of the moving camera"
    if stage.mosaic is None and stage.samples.never_seen().any():
        yield "some pixels are never observed; their background is filled in from their neighbours"
    if options.rank != "auto" and options.rank > (count := len(stage.observations)):
        yield f"--rank {options.rank} is more than the {count} frames of a fit can have"
