"""A first picture of the empty scene, at the coarse size, and what hides it in each sample."""

from itertools import pairwise

import cv2
import numpy as np

from rpca_video.arrays import Array
from rpca_video.core.threads import parallel_map
from rpca_video.pixels.quantiles import quantile
from rpca_video.pixels.samples import Samples
from rpca_video.scene.judge.verdicts import judge
from rpca_video.scene.plate.comparable import as_picture, as_pixels, blurred, median_picture
from rpca_video.scene.plate.lighting import gain_over, in_light_of, in_one_light, share_contrast
from rpca_video.scene.plate.units import TOLERANCE, measure_unit

_CLEAR_SHARE = 0.1  # of the samples; with fewer, objects are hidden without a margin
_SUREST = 0.03  # of the samples
_ODDS, _SLACK, _SURE = (-5, 7), 1.25, 2.5  # log-odds
_STEPS = 16  # for each of them, in a byte
_AROUND = (11, 11)  # pixels
_SAME_PAGE, _OTHER_PAGE = 0.01, 0.05  # of the pixels differ at all, or clearly
_PRINT = 0.25  # of the unit
_STRICTER, _MUCH = 0.6, 0.01  # of the tolerance; of all the pixels


class Plate:
    """Maps of the samples are (samples, height, width). Dark samples have no say."""

    def __init__(self, samples: Samples, reference: Samples | None, lit: Array) -> None:
        """`reference` shows the empty scene, and is believed where the samples show another."""
        self._samples, self._known = samples, samples.known_pixels()
        pictures, known = _pictures(samples)[lit], self._known[lit]
        odds = judge(in_one_light(pictures, known), known)
        clear = _clear(odds, known)
        crowded = 2 * clear.sum(axis=0) < known.sum(axis=0)
        roomy = (known & (odds < 0)).sum(axis=0) >= _CLEAR_SHARE * known.sum(axis=0)
        self.picture, gains = _median_in_one_light(pictures, clear)
        self.unit = measure_unit(pictures, known, self.picture)
        empty = _pictures(reference) if reference else _emptiest_page(pictures, odds, self.unit)
        if len(empty):
            found, self.picture = self.picture, median_picture(empty)
            gain = gain_over(found, self.picture, np.ones_like(crowded))
            disputed, gains = _differ(found, gain * self.picture, self.unit), gains * gain
            if not reference:  # a page is exact, and the finest print on another is not of it
                self.unit, disputed, roomy[:] = _PRINT * self.unit, np.ones_like(disputed), False
            crowded, clear = crowded | disputed, clear & ~disputed
        self.covered, self.gain = np.zeros_like(self._known), float(gains.mean())
        # Where objects prevail, the few that the judge missed would outvote the ground. And their
        # margins would hide it for good.
        for index, picture, own, shown in zip(lit, pictures, odds, clear, strict=True):
            covered = own > 0
            if crowded.any():
                relit = in_light_of(picture, self.picture, shown, self.unit)
                differs = _differ(picture, relit, self.unit)
                covered = covered & roomy | differs & (covered | crowded & ~shown)
            self.covered[index] = covered | _grown(covered, 3) & roomy

    def uncover(self, backgrounds: Array) -> bool:
        """What is hidden was not fitted on. If these backgrounds explain it, it is no object.

        Says whether that frees much of the scene.
        """
        layout, before = self._samples.layout, np.count_nonzero(self.covered)

        def check(index: int) -> None:
            if self.covered[index].any():
                pair = (
                    as_picture(rows[index], layout) for rows in (self._samples.rows, backgrounds)
                )
                self.covered[index] &= _grown(
                    _differ(next(pair), next(pair), _STRICTER * self.unit), 7
                )

        parallel_map(check, range(len(backgrounds)))
        return bool(before - np.count_nonzero(self.covered) > _MUCH * self.covered.size)

    def start(self, weights: Array) -> Array:
        """The basis that, with these constant weights, gives the plate in the mean light."""
        return np.outer(
            weights.sum(axis=0), as_pixels(self.gain * self.picture, self._samples.layout)
        )

    def filled_basis(self, weights: Array) -> Array:
        """The basis of the samples, with what is hidden in each taken from the relit plate."""
        layout, hidden = self._samples.layout, self.covered | ~self._known

        def filled(index: int) -> Array:
            picture = as_picture(self._samples.rows[index], layout)
            if hidden[index].any():
                relit = in_light_of(picture, self.picture, ~hidden[index], self.unit)
                np.copyto(picture, relit, where=hidden[index])
            return as_pixels(picture, layout)

        return np.asarray(weights.T @ np.stack(parallel_map(filled, range(len(hidden)))))


def _pictures(samples: Samples) -> Array:
    return np.stack(parallel_map(lambda row: as_picture(row, samples.layout), samples.rows))


def _clear(odds: Array, known: Array) -> Array:
    """Where each sample shows the ground about as surely as any does, there and all around.

    None does, where the judge is sure that they are all covered.
    """

    def doubt(index: int) -> Array:
        own = np.where(known[index], odds[index].clip(*_ODDS) - _ODDS[0], 0)
        own = cv2.dilate(own, np.ones((3, 3), np.uint8))  # the judge misses the rims of objects
        return cv2.convertScaleAbs(own + cv2.blur(own, _AROUND), alpha=_STEPS / 2)

    doubts = np.stack(parallel_map(doubt, range(len(odds))))
    least = quantile(doubts, _SUREST, known) + np.int16(_STEPS * _SLACK)
    always = odds.min(axis=0, where=known, initial=np.inf)
    hidden = _grown(known.any(axis=0) & (always > _SURE), 9) & _grown(always > 0, 3)
    return np.asarray(known & (doubts <= least) & ~hidden)


def _emptiest_page(pictures: Array, odds: Array, unit: float) -> Array:
    """A screen shows one page after another, each unchanged for a while. A mix of them is none.

    These are the samples of the page with least on it, or none if the footage is a camera's.
    """
    changes = np.array([np.mean(a[0, ::2] != b[0, ::2]) for a, b in pairwise(pictures)])
    pages = np.split(np.arange(len(pictures)), 1 + np.flatnonzero(changes > _SAME_PAGE))
    lasting = [page for page in pages if len(page) > 2]
    if len(lasting) < 2 or 2 * sum(map(len, lasting)) < len(pictures):
        return pictures[:0]
    empty = pictures[min(lasting, key=lambda page: float(np.mean(odds[page] > 0)))]
    # A codec freezes a camera's picture too, while its animals rest.
    turned = max(_differ(pictures[page[0]], empty[0], unit).mean() for page in lasting)
    return empty if turned > _OTHER_PAGE else pictures[:0]


def _grown(flags: Array, size: int) -> Array:
    return cv2.dilate(flags.view(np.uint8), np.ones((size, size), np.uint8)).view(bool)


def _median_in_one_light(pictures: Array, clear: Array) -> tuple[Array, Array]:
    """And each sample's gain. Ground that never shows is painted in from its surroundings."""
    few = slice(None, None, -(-len(pictures) // 16))
    rough = median_picture(pictures[few], clear[few])
    shown = clear & clear[few].any(axis=0)
    gains = np.array(
        [gain_over(each, rough, where) for each, where in zip(pictures, shown, strict=True)]
    )
    alike = pictures / gains[:, None, None, None]
    share_contrast(alike, clear)
    plate = median_picture(alike, clear)
    if (holes := np.asarray(~clear.any(axis=0))).any() and not holes.all():
        scale = np.float32((float(np.abs(plate).max()) or 1) / 255)
        marks = _grown(holes, 3).view(np.uint8)
        plate = scale * np.stack([cv2.inpaint(p / scale, marks, 3, cv2.INPAINT_NS) for p in plate])
    return plate, gains


def _differ(picture: Array, plate: Array, unit: float) -> Array:
    return blurred(np.abs(picture - plate).max(axis=0), 3) > TOLERANCE * unit
