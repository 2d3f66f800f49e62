"""Each sample's light against a reference picture: a gain and offset, and local gains."""

from dataclasses import dataclass

import cv2
import numpy as np

from rpca_video.arrays import Array

_BLOCKS = (16, 12)
_LIGHT_CELL = 6  # pixels
_SAME_RATIO = 0.04  # blocks whose ratios of brightness differ by less show the same light
_MISFIT = 0.06  # of the spread of the scene's blocks, or of the change; more is an object
_SMALLEST_SUPPORT = 0.3  # with fewer blocks in agreement, the scene is hidden and not relit
_LOST_GAINS = np.array([0.1, 0.3, 0.3])  # below these, a plane shows nothing of the scene
# A plane without contrast cannot show its gain, so that is drawn to the ratio of the lumas.
_FIRMNESS = np.array([[3], [0.2], [0.2]])


@dataclass(frozen=True)
class Exposure:
    """Per plane, sample = gain × reference + offset. Both are (planes, 1, 1) float32."""

    gain: Array
    offset: Array

    def applied(self, picture: Array, white: float) -> Array:
        """A picture in the reference's light, as this sample would show it."""
        lit = picture * self.gain + self.offset
        np.minimum(lit[0], max(white, picture[0].max()), out=lit[0])
        return np.asarray(lit)

    def remove(self, picture: Array, reference: Array, white: float) -> None:
        """Brings this sample into the light of the reference, which supplies what was lost."""
        lost = self.gain.ravel() < _LOST_GAINS[: len(picture)]
        clipped = picture[0] >= 0.99 * white if self.gain[0] > 1 + _SAME_RATIO else None
        picture -= self.offset
        picture /= np.maximum(self.gain, np.float32(_LOST_GAINS[0]))
        if clipped is not None:
            np.copyto(picture, reference, where=clipped & (picture[0] < reference[0]))
        picture[lost] = reference[lost]


def block_means(picture: Array, known: Array | None = None) -> Array:
    """(planes, blocks), with NaN for the blocks of which little is known."""

    def means(plane: Array) -> Array:
        width, height = (
            max(1, n // blocks) for n, blocks in zip(plane.shape[::-1], _BLOCKS, strict=True)
        )
        grid = plane.shape[1] // width, plane.shape[0] // height
        whole = plane[: grid[1] * height, : grid[0] * width]
        return cv2.resize(whole, grid, interpolation=cv2.INTER_AREA).ravel()

    result = np.stack([means(plane) for plane in picture])
    if known is not None and not known.all():
        shares = means(known.astype(np.float32))
        result[:, shares < shares.max() / 2] = np.nan
    return result


def measure_exposures(blocks: Array, reference: Array, noise: float) -> list[Exposure]:
    """Fitted to the blocks that agree on one ratio of brightness, so objects have no say.

    `blocks` holds the `block_means` of each sample, and `reference` is a picture.
    """
    x = block_means(reference).astype(np.float64)
    known = ~np.isnan(blocks[:, :1])
    y = np.where(known, blocks, x)
    dark = 0.02 * np.abs(x[0]).mean() + noise
    ratios = np.log((np.maximum(y[:, 0], 0) + dark) / (np.maximum(x[0], 0) + dark))
    ratio, agreeing = _commonest(np.where(known[:, 0], ratios, np.nan))
    expected = np.exp(ratio)[:, None, None]
    tolerance = np.maximum(
        _MISFIT * np.maximum(x[0].std(), np.abs(expected - 1) * x[0].mean()), noise
    )
    firmness = _FIRMNESS[: len(x)] * tolerance**2
    weights = agreeing[:, None, :] / (1 + ((y - expected * x) / tolerance) ** 2)
    for _ in range(5):
        weights = weights * known + 1e-9
        weights /= weights.sum(axis=2, keepdims=True)
        mean_x, mean_y = ((weights * values).sum(axis=2, keepdims=True) for values in (x, y))
        spread = (weights * (x - mean_x) ** 2).sum(axis=2, keepdims=True)
        shared = (weights * (x - mean_x) * (y - mean_y)).sum(axis=2, keepdims=True)
        gain = (shared + firmness * expected) / (spread + firmness)
        offset = mean_y - gain * mean_x
        misfit = (y - gain * x - offset) / tolerance
        weights = 1 / (1 + misfit**2) / (1 + misfit[:, :1] ** 2)
    support = ((np.abs(misfit[:, :1]) < 1.5) & known).sum(axis=(1, 2))
    hidden = support < _SMALLEST_SUPPORT * known.sum(axis=(1, 2))
    gain[hidden], offset[hidden] = 1, 0
    return list(map(Exposure, *(each[..., None].astype(np.float32) for each in (gain, offset))))


def local_gain(luma: Array, reference: Array, visible: Array, unit: float) -> Array:
    """How much brighter each place is than the reference, going by what is `visible` around it."""
    shown = visible.astype(np.float32)
    grid = tuple(-(-side // _LIGHT_CELL) for side in luma.shape[::-1])
    change, level = (
        cv2.GaussianBlur(cv2.resize(shown * each, grid, interpolation=cv2.INTER_AREA), (0, 0), 1.5)
        for each in (luma - reference, np.abs(reference) + np.float32(unit))
    )
    gain = 1 + change / (level + np.float32(0.02 * level.mean() + 1e-3 * unit))
    return cv2.resize(gain, luma.shape[::-1])


def _commonest(ratios: Array) -> tuple[Array, Array]:
    """Per row, the densest value and the entries near it. No change wins a close vote."""
    candidates = np.nan_to_num(np.sort(ratios, axis=1)[:, ::4])
    near = np.abs(ratios[:, None, :] - candidates[:, :, None]) < _SAME_RATIO
    votes = near.sum(axis=2) * np.where(np.abs(candidates) < _SAME_RATIO, 1.5, 1)
    rows, best = np.arange(len(ratios)), votes.argmax(axis=1)
    return candidates[rows, best], near[rows, best]
