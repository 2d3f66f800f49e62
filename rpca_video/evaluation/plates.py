"""How close a clean plate is to the true background, by the measures of SBI and SBMnet."""

import math

import cv2
import numpy as np

from rpca_video.arrays import Array

_WHITE = 255.0
_ERROR_LEVELS = 20  # a pixel that is further off than this is an error pixel
_LUMA = np.array([0.299, 0.587, 0.114])

# Wang, Simoncelli and Bovik, "Multiscale structural similarity" (2003).
_SCALE_WEIGHTS = np.array([0.0448, 0.2856, 0.3001, 0.2363, 0.1333])
_WINDOW, _WINDOW_SIGMA = 11, 1.5
_LUMINANCE_FLOOR, _CONTRAST_FLOOR = (0.01 * _WHITE) ** 2, (0.03 * _WHITE) ** 2


def plate_metrics(plate: Array, truth: Array) -> dict[str, float]:
    """AGE, pEPs, pCEPs, PSNR and MS-SSIM of two 8-bit pictures, grey or RGB, on their luma.

    `peps` and `pceps` are fractions of all pixels. `psnr` is infinite for equal pictures.
    """
    plate, truth = _luma(plate), _luma(truth)
    difference = np.abs(plate - truth)
    errors = difference > _ERROR_LEVELS
    squared = float(np.mean(difference**2))
    return {
        "age": float(difference.mean()),
        "peps": float(errors.mean()),
        "pceps": float(_clustered(errors).mean()),
        "psnr": 10 * math.log10(_WHITE**2 / squared) if squared else math.inf,
        "ms_ssim": _multiscale_similarity(plate, truth),
    }


def _luma(picture: Array) -> Array:
    return np.rint(picture @ _LUMA) if picture.ndim == 3 else picture.astype(np.float64)


def _clustered(errors: Array) -> Array:
    """Error pixels whose four neighbours, as far as they are in the picture, are errors too."""
    cross = cv2.getStructuringElement(cv2.MORPH_CROSS, (3, 3))
    return cv2.erode(errors.astype(np.uint8), cross)


def _multiscale_similarity(first: Array, second: Array) -> float:
    """Five scales need 176 pixels a side. A smaller picture uses the scales that fit."""
    fitting = math.floor(math.log2(min(first.shape) / _WINDOW)) + 1
    weights = _SCALE_WEIGHTS[: max(1, fitting)]
    terms = []
    for scale in range(len(weights)):
        luminance, structure = _similarity_maps(first, second)
        terms.append(np.mean(luminance * structure if scale == len(weights) - 1 else structure))
        first, second = _halved(first), _halved(second)
    return float(np.prod(np.maximum(terms, 0) ** (weights / weights.sum())))


def _similarity_maps(x: Array, y: Array) -> tuple[Array, Array]:
    mean_x, mean_y = _local_mean(x), _local_mean(y)
    mean_squares = mean_x**2 + mean_y**2
    variances = _local_mean(x * x + y * y) - mean_squares
    covariance = _local_mean(x * y) - mean_x * mean_y
    luminance = (2 * mean_x * mean_y + _LUMINANCE_FLOOR) / (mean_squares + _LUMINANCE_FLOOR)
    return luminance, (2 * covariance + _CONTRAST_FLOOR) / (variances + _CONTRAST_FLOOR)


def _local_mean(picture: Array) -> Array:
    """Only where the window lies inside the picture, unless the picture is smaller than it."""
    means = cv2.GaussianBlur(picture, (_WINDOW, _WINDOW), _WINDOW_SIGMA)
    margin = _WINDOW // 2
    return means[margin:-margin, margin:-margin] if min(picture.shape) >= _WINDOW else means


def _halved(picture: Array) -> Array:
    even = np.pad(picture, [(0, side % 2) for side in picture.shape], mode="edge")
    return cv2.resize(even, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
