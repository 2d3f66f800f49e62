"""From samples to a `Separator`, under the user's options."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from rpca_video.core.result import Decomposition, Iteration
from rpca_video.media.source import Source
from rpca_video.media.stacks.axes import Part
from rpca_video.options.declared import Options
from rpca_video.pipeline.models.separator import FitSummary, Separator
from rpca_video.pixels.gaps import Observation
from rpca_video.scene.fitting import FitSettings, FittedScene, fit_scene
from rpca_video.schedule.side_inputs import read_reference, read_region
from rpca_video.solvers.decompose import convergence_warning


@dataclass(frozen=True)
class Fit:
    separator: Separator
    decomposition: Decomposition
    warnings: tuple[str, ...]


class Fitter:
    """Fits any number of models to the frames of one source, on up to `samples` frames each."""

    def __init__(
        self,
        source: Source,
        options: Options,
        samples: int,
        on_iteration: Callable[[Iteration], None],
    ) -> None:
        layout, scale, reference = source.layout, options.scale, options.reference
        self._input_layout, self._options = source.input_layout, options
        self._region = read_region(options.roi, layout, scale) if options.roi else None
        part = Part.chosen_in(options)
        empty_scene = read_reference(reference, layout, scale, samples, part) if reference else ()
        self._settings = FitSettings(layout, options, empty_scene, on_iteration)

    def fit(self, samples: Sequence[Observation]) -> Fit:
        scene = fit_scene(samples, self._settings)
        result = scene.decomposition
        summary = FitSummary(
            solver=result.solver,
            rank=result.rank,
            iterations=len(result.history),
            stop_reason=result.stop_reason.value,
            converged=result.converged,
            fit_frames=len(samples),
        )
        separator = Separator(
            scene.model, self._input_layout, self._region, self._options.min_area, summary
        )
        return Fit(separator, result, tuple(_warnings(scene, self._options, len(samples))))


def _warnings(fitted_scene: FittedScene, options: Options, samples: int) -> Iterator[str]:
    if warning := convergence_warning(fitted_scene.decomposition):
        yield warning
    if fitted_scene.reference_unused:
        yield "--reference is not used where it matches no view of the moving camera"
    if fitted_scene.unseen_pixels:
        yield "some pixels are never observed; their background is filled in from their neighbours"
    if options.rank != "auto" and options.rank > samples:
        yield f"--rank {options.rank} is more than the {samples} frames of a fit can have"
