"""The unit of every difference between coarse samples. It comes from the footage alone."""

import cv2
import numpy as np

from rpca_video.arrays import Array
from rpca_video.scene.plate.comparable import blurred

TOLERANCE = 10  # units; a smaller difference is never taken for another surface
_NOISE_DEVIATIONS = 4  # in the tolerance, at least
_CONTRAST_SHARE = 1 / 14  # of the strongest objects in the tolerance, at least
_BLOCK = 4  # pixels
_PROBES = 32
_ROUNDING = 1e-5  # of the largest value


def _sensor_noise(pictures: Array, known: Array) -> float:
    """The deviation of the luma in the quiet moments of the quieter places. It is never zero."""
    height, width = pictures.shape[2:]
    grid = max(1, width // _BLOCK), max(1, height // _BLOCK)
    powers = []
    for first in range(0, len(pictures) - 1, -(-len(pictures) // _PROBES)):
        step = pictures[first + 1, 0] - pictures[first, 0]
        step -= blurred(step, 2 * _BLOCK + 1)  # flicker is no noise
        step[~(known[first] & known[first + 1])] = np.nan
        powers.append(cv2.resize(step * step, grid, interpolation=cv2.INTER_AREA).ravel())
    measured = np.concatenate([[0.0], *powers])
    ordered = np.sort(measured[~np.isnan(measured)])
    noise = 1.2 * np.sqrt(ordered[len(ordered) // 10] / 2)  # such blocks are a sixth too quiet
    largest = np.abs(pictures[:: len(pictures) // 4 + 1]).max()
    return float(max(noise, _ROUNDING * largest)) or 1.0


def measure_unit(pictures: Array, known: Array, plate: Array) -> float:
    """A codec leaves still parts without any noise, but with errors in proportion to what moves."""
    probes = pictures[:: -(-len(pictures) // _PROBES)]
    changes = (
        picture[0] - plate[0] * (picture[0].sum() / (plate[0].sum() or 1)) for picture in probes
    )
    peaks = sorted(np.abs(blurred(change, 3)).max() for change in changes)
    contrast = float(peaks[len(peaks) * 9 // 10])
    return (
        max(_NOISE_DEVIATIONS * _sensor_noise(pictures, known), _CONTRAST_SHARE * contrast)
        / TOLERANCE
    )
