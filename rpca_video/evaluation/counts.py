"""Pixel counts and the seven mask metrics of CDnet (Goyette et al., 2012)."""

from dataclasses import dataclass

import numpy as np

from rpca_video.arrays import Array

STATIC, SHADOW, OUTSIDE, UNKNOWN, MOVING = 0, 50, 85, 170, 255


@dataclass(frozen=True)
class Counts:
    """Scored pixels of a frame or, added up, of a video."""

    true_positives: int = 0
    false_positives: int = 0
    false_negatives: int = 0
    true_negatives: int = 0

    def __add__(self, other: "Counts") -> "Counts":
        return Counts(
            self.true_positives + other.true_positives,
            self.false_positives + other.false_positives,
            self.false_negatives + other.false_negatives,
            self.true_negatives + other.true_negatives,
        )

    @property
    def total(self) -> int:
        return self._foreground + self._background

    @property
    def f_measure(self) -> float:
        wrong = self.false_positives + self.false_negatives
        return _ratio(2 * self.true_positives, 2 * self.true_positives + wrong, if_none=1)

    def metrics(self) -> dict[str, float]:
        """Fractions, but for `pwc`, a percentage. Finding nothing where nothing is scores 1."""
        found = self.true_positives + self.false_positives
        return {
            "recall": _ratio(self.true_positives, self._foreground, if_none=1),
            "specificity": _ratio(self.true_negatives, self._background, if_none=1),
            "fpr": _ratio(self.false_positives, self._background, if_none=0),
            "fnr": _ratio(self.false_negatives, self._foreground, if_none=0),
            "pwc": 100 * _ratio(self.false_positives + self.false_negatives, self.total, if_none=0),
            "precision": _ratio(self.true_positives, found, if_none=0 if self._foreground else 1),
            "f_measure": self.f_measure,
        }

    @property
    def _foreground(self) -> int:
        return self.true_positives + self.false_negatives

    @property
    def _background(self) -> int:
        return self.true_negatives + self.false_positives


def count_frame(mask: Array, labels: Array, region: Array | None = None) -> Counts:
    """Compare a mask with CDnet's labels, inside the boolean `region` if there is one.

    All are (height, width). `mask` is boolean, or 8-bit and set above 127. In `labels` 255 is
    foreground, 0 and 50 are background, and any other value is left out.
    """
    found = mask if mask.dtype == np.bool_ else mask > 127
    foreground, background = labels == MOVING, (labels == STATIC) | (labels == SHADOW)
    if region is not None:
        foreground, background = foreground & region, background & region
    hits, false_alarms = _count(found & foreground), _count(found & background)
    return Counts(hits, false_alarms, _count(foreground) - hits, _count(background) - false_alarms)


def as_labels(truth: Array) -> Array:
    """CDnet's labels from an 8-bit truth frame, which may be plain black and white instead.

    Compression and soft edges leave greys in plain truth, which are cut at 127. Where most greys
    are exact labels they are taken as such, and only stray values are cut.
    """
    greys = truth[(truth != STATIC) & (truth != MOVING)]
    labelled = _count(_is_grey_label(greys))
    if labelled == greys.size:
        return truth
    binary = (truth > 127) * np.uint8(MOVING)
    return np.where(_is_grey_label(truth), truth, binary) if 2 * labelled > greys.size else binary


def _is_grey_label(values: Array) -> Array:
    found: Array = (values == SHADOW) | (values == OUTSIDE) | (values == UNKNOWN)
    return found


def _count(flags: Array) -> int:
    return int(np.count_nonzero(flags))


def _ratio(part: int, whole: int, if_none: float) -> float:
    return part / whole if whole else float(if_none)
