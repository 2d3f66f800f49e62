"""The scene stage's compiled kernels, each against NumPy or OpenCV."""

import cv2
import numpy as np
import pytest

from rpca_video.pixels.quantiles import quantile
from rpca_video.pixels.sizes import resize_plane
from rpca_video.pixels.texture import directions


@pytest.fixture
def random():
    return np.random.default_rng(0)


@pytest.mark.parametrize("fraction", [0.1, 0.5, 0.9])
@pytest.mark.parametrize("samples", [31, 500])
def test_quantile_of_the_entries_in_use(random, samples, fraction):
    stack = random.integers(0, 256, (samples, 1100), np.uint8)
    use = random.random(stack.shape) < 0.6
    expected = np.nanquantile(np.where(use, stack, np.nan), fraction, 0, method="inverted_cdf")
    assert np.array_equal(quantile(stack, fraction, use), expected)


@pytest.mark.parametrize("shape", [(1, 1), (5, 131)])
def test_doubling_is_opencvs_bilinear(random, shape):
    plane = random.integers(0, 256, shape, np.uint8)
    expected = cv2.resize(plane, None, fx=2, fy=2).astype(int)
    assert np.abs(resize_plane(plane, expected.shape) - expected).max() <= 1


def test_directions_are_shortened_gradients(random):
    luma = random.integers(0, 40, (20, 70), np.uint8)
    gradients = np.array(cv2.spatialGradient(luma), float)
    expected = gradients / np.sqrt((gradients**2).sum(axis=0) + 16**2)
    assert np.allclose(directions(luma), expected, atol=1e-5)
