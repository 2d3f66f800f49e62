"""A scene model, and how it splits frames into background and mask. A saved model is one."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from rpca_video.arrays import Array
from rpca_video.mask.ghosts import without_ghosts
from rpca_video.mask.masked_frame import MaskedFrame
from rpca_video.mask.masker import Masker
from rpca_video.mask.noise import Noise
from rpca_video.mask.trimming import trim_mask
from rpca_video.media.convert import conform
from rpca_video.media.frames import Layout
from rpca_video.pixels.comparison import LAGS, TILE, Comparison, Planes
from rpca_video.pixels.gaps import Observation, shrink, unknown_entries
from rpca_video.scene.camera.placing import Camera
from rpca_video.scene.camera.poses import Pose, nearest_cells
from rpca_video.scene.low_rank.model import Background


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
class SceneModel:
    background: Background
    camera: Camera | None  # None if it is fixed
    noise: Noise
    masker: Masker
    summary: FitSummary
    input_layout: Layout  # of the footage, before --scale and --gray
    region: Array | None = None
    min_area: int | None = None
    max_area: int | None = None
    missing: Array | None = None  # flags for the pixels that no frame shows
    may_be_nudged: bool = True
    solved: Mapping[int, Array] = field(default_factory=dict)  # the solver's weights, by frame
    covered: tuple[float, float] = (0, 0)  # shares of a view: in the mean, and in most samples
    other_footage: bool = False  # it meets frames that the fit knew nothing of

    @property
    def layout(self) -> Layout:
        """That of the frames. With a camera that moves, the background has that of the canvas."""
        return (self.camera or self.background).layout

    def plate(self, layout: Layout) -> Array:
        """The empty scene in its usual light and from the usual view, as flat pixels."""
        plate = self.background.plate()
        plate = self.camera.seen_from(self.camera.canvas.home, plate) if self.camera else plate
        return _converted(plate, self.layout, layout)

    def for_other_frames(self) -> "SceneModel":
        """The bare method forgets the samples, which it knows by their numbers, and stays bare."""
        return replace(self, solved={}, other_footage=self.masker.cleans_up)

    def split(self, observations: Sequence[Observation], layout: Layout) -> list[MaskedFrame]:
        """Splits frames in `layout`, which may code its colours in another way than the model."""
        own = self.layout
        seen = [self._as_fitted(each, layout) for each in observations]
        backgrounds: list[Array] = []

        def for_masker() -> Iterator[tuple[Comparison, Noise]]:
            for comparison, noise, background in self.compared(seen):
                backgrounds.append(background)
                yield comparison, noise

        masks = self.masker.masks(for_masker())
        masked = []
        for given, each, behind, (mask, unsure) in zip(
            observations, seen, backgrounds, masks, strict=True
        ):
            if self.other_footage:
                mask = without_ghosts(mask, each.frame.pixels, behind, own)
            mask, behind = (
                trim_mask(mask, self.region, self.min_area, self.max_area),
                _converted(behind, own, layout),
            )
            masked.append(MaskedFrame(given.frame, behind, mask, given.missing, unsure=unsure))
        return masked

    def compared(self, seen: Sequence[Observation]) -> Iterator[tuple[Comparison, Noise, Array]]:
        """Each frame beside its background, with the noise and that background as flat pixels."""
        layout, planes = self.layout, dict[int, Planes]()
        for each, (background, noise) in zip(seen, self._behind(seen), strict=True):
            comparison = Comparison.of(
                layout, each.frame.pixels, background, unknown_entries(each, layout)
            )
            planes[each.frame.index] = comparison.frame
            if not self.camera and each.past:
                for frame in each.past:
                    if frame.index not in planes:
                        planes[frame.index] = Planes.of(frame.pixels, layout)
                comparison = replace(comparison, past=tuple(planes[f.index] for f in each.past))
            planes.pop(each.frame.index - max(LAGS), None)
            yield comparison, noise.facing(comparison) if self.other_footage else noise, background

    def _as_fitted(self, seen: Observation, layout: Layout) -> Observation:
        frames = (seen.frame, *seen.past)
        frame, *past = (
            replace(f, pixels=_converted(f.pixels, layout, self.layout)) for f in frames
        )
        whole = seen.missing is None and self.missing is None
        return replace(seen, frame=frame, past=tuple(past) * whole).also_missing(self.missing)

    def _behind(self, observations: Sequence[Observation]) -> list[tuple[Array, Noise]]:
        if self.camera:
            return self._through(self.camera, observations, list(self.camera.poses(observations)))
        found = [(each, self.noise) for each in self.background.render(self._weights(observations))]
        if self.other_footage and self.may_be_nudged:
            for index, seen in enumerate(observations):
                if (pose := self._tripod.nudge(seen)) is not None:
                    (found[index],) = self._through(self._tripod, [seen], [pose])
        return found

    @cached_property
    def _tripod(self) -> Camera:
        return Camera.at_rest(self.background, self.missing)

    def _through(
        self, camera: Camera, observations: Sequence[Observation], poses: Sequence[Pose]
    ) -> list[tuple[Array, Noise]]:
        tiles = (-(-self.layout.height // TILE), -(-self.layout.width // TILE))
        noises = (
            self.noise.rearranged(nearest_cells(self.noise.maps.shape[1:], at, tiles))
            for at in poses
        )
        return list(
            zip(camera.backgrounds(observations, poses, self.background), noises, strict=True)
        )

    def _weights(self, observations: Sequence[Observation]) -> Array:
        views = [shrink(each, self.layout, self.background.small) for each in observations]
        weights = self.background.fit.weights(*zip(*views, strict=True))
        for row, observation in zip(weights, observations, strict=True):
            row[:] = self.solved.get(observation.frame.index, row)
        return weights


def _converted(pixels: Array, layout: Layout, target: Layout) -> Array:
    """Black and white may differ too, but only as guesses: one camera keeps its units."""
    recoded = layout != target and "yuv" in (layout.model, target.model)
    return conform(pixels, layout, target) if recoded else pixels
