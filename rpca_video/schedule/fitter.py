"""From samples to a model, with the side files that the user gave."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from rpca_video.core.result import Iteration
from rpca_video.media.frames import Layout
from rpca_video.media.source import Source
from rpca_video.media.stacks.axes import Part
from rpca_video.options.declared import Options
from rpca_video.pixels.gaps import Observation
from rpca_video.pixels.shapes import region_of
from rpca_video.scene.fitting import Fit, fit_scene
from rpca_video.schedule.side_inputs import read_reference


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
        self._source, self._options, self._on_iteration = source, options, on_iteration
        self._region = region_of(options, layout)
        part = Part.chosen_in(options)
        self._empty = read_reference(reference, layout, scale, samples, part) if reference else ()

    def fit(self, samples: Sequence[Observation], layout: Layout) -> Fit:
        """`layout` is the source's, though perhaps with other levels."""
        fit = fit_scene(samples, layout, self._options, self._empty, self._on_iteration)
        given = replace(self._source.input_layout, black=layout.black, white=layout.white)
        return replace(fit, model=replace(fit.model, input_layout=given, region=self._region))
