"""The one place that chooses between the whole method and `--plain`."""

import sys
from collections.abc import Callable
from dataclasses import dataclass

from rpca_video.mask.masker import Masker, Thresholder
from rpca_video.options.declared import Options
from rpca_video.pixels.sizes import ANALYSIS_PIXELS, COARSE_PIXELS
from rpca_video.scene.background import FittedBackground, fit_around_objects, fit_as_they_are


@dataclass(frozen=True)
class Method:
    watches_camera: bool  # for its moves and its cuts
    analysis_pixels: int  # the solver's frames have at most these
    coarse_pixels: int  # and those in which objects are looked for
    fit_background: Callable[..., FittedBackground]
    masker: type[Masker]


def method_of(options: Options) -> Method:
    if options.plain:
        return Method(False, sys.maxsize, 0, fit_as_they_are, Thresholder)
    return Method(True, ANALYSIS_PIXELS, COARSE_PIXELS, fit_around_objects, Masker)
