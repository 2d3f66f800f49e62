"""From the samples of one window to its scene model."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from rpca_video.core.result import Decomposition, Iteration
from rpca_video.mask.masker import Masker
from rpca_video.mask.noise import Noise, measure_noise
from rpca_video.media.frames import Layout
from rpca_video.options.declared import Options
from rpca_video.pixels.comparison import Comparison
from rpca_video.pixels.gaps import Observation
from rpca_video.pixels.quantisation import value_step
from rpca_video.pixels.sizes import ANALYSIS_PIXELS, reduced
from rpca_video.scene.background import FittedBackground, fit_background
from rpca_video.scene.model import SceneModel
from rpca_video.scene.staging import Stage, set_stage


@dataclass(frozen=True)
class FitSettings:
    """How the scenes of one input are learnt."""

    layout: Layout
    options: Options
    reference: Sequence[Observation] = ()
    on_iteration: Callable[[Iteration], None] | None = None

    @property
    def small(self) -> Layout:
        return analysis_layout(self.layout, self.options.plain)


@dataclass(frozen=True)
class FittedScene:
    """A model, and what came to light as it was learnt."""

    model: SceneModel
    decomposition: Decomposition
    unseen_pixels: bool  # some are missing from every sample
    reference_unused: bool  # it could not be found on the canvas


def analysis_layout(layout: Layout, plain: bool) -> Layout:
    return layout if plain else reduced(layout, ANALYSIS_PIXELS)


def fit_scene(observations: Sequence[Observation], settings: FitSettings) -> FittedScene:
    options = settings.options
    motion = "fixed" if options.plain else options.camera
    stage = set_stage(observations, settings.reference, settings.layout, settings.small, motion)
    fitted = fit_background(
        stage.samples, options, stage.full_size, stage.reference, settings.on_iteration
    )
    solved = {}
    if options.plain:
        solved = {o.frame.index: row for o, row in zip(observations, fitted.weights, strict=True)}
    camera = stage.camera(fitted.background)
    masker = Masker(options.sensitivity, options.keep_shadows, options.plain)
    model = SceneModel(fitted.background, camera, _noise(stage, fitted), masker, solved)
    unseen_pixels = camera is None and bool(stage.samples.never_seen().any())
    reference_unused = bool(settings.reference) and stage.reference is None
    return FittedScene(model, fitted.decomposition, unseen_pixels, reference_unused)


def _noise(stage: Stage, fitted: FittedBackground) -> Noise:
    """That of the samples at full size, in the background's geometry."""

    def compare(index: int) -> Comparison:
        (behind,) = fitted.background.render(fitted.weights[index : index + 1])
        return stage.comparison(index, behind)

    count = len(fitted.weights)
    step = value_step(*(stage.observations[index].frame.pixels for index in (count // 2, 0)))
    return measure_noise(compare, count, step, fitted.covered)
