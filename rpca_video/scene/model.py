"""A scene model, and how it splits frames into background and mask."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from rpca_video.arrays import Array
from rpca_video.mask.masker import Masker
from rpca_video.mask.noise import Noise
from rpca_video.media.frames import Layout
from rpca_video.pixels.comparison import TILE, Comparison
from rpca_video.pixels.gaps import Observation, shrink, unknown_entries
from rpca_video.scene.camera.placing import Camera
from rpca_video.scene.camera.poses import Pose, warp_maps
from rpca_video.scene.low_rank.model import Background


@dataclass(frozen=True)
class SceneModel:
    """What splits the frames of one window."""

    background: Background
    camera: Camera | None  # None if it is fixed
    noise: Noise
    masker: Masker
    fitted: Mapping[int, Array]  # by frame index, weights to use as the solver gave them

    @property
    def layout(self) -> Layout:
        """That of the frames. With a camera that moves, the background has that of the canvas."""
        return (self.camera or self.background).layout

    @property
    def small(self) -> Layout:
        return (self.camera or self.background).small

    def plate(self) -> Array:
        """The empty scene in its usual light and from the usual view, as flat pixels."""
        plate = self.background.plate()
        return self.camera.seen_from(self.camera.canvas.home, plate) if self.camera else plate

    def split(
        self, observations: Sequence[Observation], other_footage: bool = False
    ) -> list[tuple[Array, Array]]:
        """Each frame's background as flat pixels, and its (height, width) mask of 0 and 255."""
        if self.camera:
            poses = list(self.camera.poses(observations))
            backgrounds = list(self.camera.backgrounds(observations, poses, self.background))
            noises = [self._noise_seen_from(pose) for pose in poses]
        else:
            backgrounds = list(self.background.render(self._weights(observations)))
            noises = [self.noise] * len(observations)
        comparisons = map(self._comparison, observations, backgrounds)
        masks = self.masker.masks(
            (comparison, noise.facing(comparison) if other_footage else noise)
            for comparison, noise in zip(comparisons, noises, strict=True)
        )
        return list(zip(backgrounds, masks, strict=True))

    def _weights(self, observations: Sequence[Observation]) -> Array:
        views = [shrink(observation, self.layout, self.small) for observation in observations]
        weights = self.background.weights([view[0] for view in views], [view[1] for view in views])
        for row, observation in zip(weights, observations, strict=True):
            row[:] = self.fitted.get(observation.frame.index, row)
        return weights

    def _comparison(self, seen: Observation, background: Array) -> Comparison:
        unknown = unknown_entries(seen, self.layout)
        return Comparison.of(self.layout, seen.frame.pixels, background, unknown)

    def _noise_seen_from(self, pose: Pose) -> Noise:
        shape = (-(-self.layout.height // TILE), -(-self.layout.width // TILE))
        return replace(self.noise, maps=warp_maps(self.noise.maps, pose, shape))
