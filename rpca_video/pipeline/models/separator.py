"""What the command, `Model` and `stream` all split frames with. A saved model is one of these."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from rpca_video.arrays import Array
from rpca_video.mask.masked_frame import MaskedFrame
from rpca_video.mask.trimming import trim_mask
from rpca_video.media.convert import conform
from rpca_video.media.frames import Layout
from rpca_video.pipeline.models.ghosts import without_ghosts
from rpca_video.pixels.gaps import Observation
from rpca_video.scene.model import SceneModel


@dataclass(frozen=True)
class FitSummary:
    """How the solver fared."""

    solver: str
    rank: int
    iterations: int
    stop_reason: str
    converged: bool
    fit_frames: int


@dataclass(frozen=True, eq=False)
class Separator:
    """A scene model, with the user's limits on its masks."""

    scene: SceneModel
    input_layout: Layout  # of the footage, before --scale and --gray
    region: Array | None
    min_area: int | None
    summary: FitSummary
    other_footage: bool = False  # it meets frames with objects that the fit knew nothing of

    @property
    def layout(self) -> Layout:
        return self.scene.layout

    def plate(self, layout: Layout) -> Array:
        """The empty scene, as flat pixels in `layout`."""
        return _converted(self.scene.plate(), self.layout, layout)

    def split(self, observations: Sequence[Observation], layout: Layout) -> list[MaskedFrame]:
        """Splits frames in `layout`, which may code its colours in another way than the model."""
        own, converted = self.layout, observations
        if layout != own:
            converted = [_converted_frame(seen, layout, own) for seen in observations]
        splits = []
        parts = self.scene.split(converted, self.other_footage)
        for given, seen, (background, mask) in zip(observations, converted, parts, strict=True):
            if self.other_footage:
                mask = without_ghosts(mask, seen.frame.pixels, background, own)
            mask = trim_mask(mask, self.region, self.min_area)
            splits.append(MaskedFrame(given.frame, _converted(background, own, layout), mask))
        return splits

    def for_other_frames(self) -> "Separator":
        """--plain forgets the samples, which it knows by their numbers, and stays bare."""
        scene = replace(self.scene, fitted={})
        return replace(self, scene=scene, other_footage=not scene.masker.plain)


def _converted(pixels: Array, layout: Layout, target: Layout) -> Array:
    """Black and white may differ too, but only as guesses: one camera keeps its units."""
    return conform(pixels, layout, target) if "yuv" in (layout.model, target.model) else pixels


def _converted_frame(seen: Observation, layout: Layout, target: Layout) -> Observation:
    pixels = _converted(seen.frame.pixels, layout, target)
    return replace(seen, frame=replace(seen.frame, pixels=pixels))
