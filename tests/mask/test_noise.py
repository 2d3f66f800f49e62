import numpy as np
import pytest

from rpca_video.mask.noise import FALL, GRAIN, RISE, WIDE_GRAIN, measure_noise
from rpca_video.media.frames import Layout
from rpca_video.pixels.comparison import Comparison, Planes

SHAPE = (60, 40, 48)
LAYOUT = Layout(48, 40, "gray", np.dtype(np.float32))


def noise_of(residuals, covered=None, unknown=None):
    behind = np.full(LAYOUT.size, 5000, np.float32)
    frames = behind + np.float32(residuals).reshape(len(residuals), -1)
    return measure_noise(
        lambda index: Comparison.of(LAYOUT, frames[index], behind, unknown),
        len(frames),
        0.01,
        covered,
    )


@pytest.fixture
def grain():
    """Its blocks have a deviation of 1."""
    return np.random.default_rng(0).normal(0, 2, SHAPE)


def test_maps_of_normal_noise(grain):
    maps = np.median(noise_of(grain).maps, axis=(1, 2))
    assert maps[[GRAIN, RISE, FALL, WIDE_GRAIN]] == pytest.approx([1, 1.64, 1.64, 1 / 6], rel=0.12)


def test_dense_objects_that_nobody_marked_hardly_raise_the_grain(grain):
    present = np.random.default_rng(1).random((60, 20, 24)).repeat(2, 1).repeat(2, 2) < 0.3
    noise = noise_of(grain + 300 * present)
    assert noise.maps[GRAIN].max() < 2.5
    assert noise.contrast == pytest.approx(300, rel=0.02)


def test_covered_samples_do_not_count(grain):
    covered = np.zeros((60, 5, 6), bool)
    covered[:45] = covered[:, 0, 0] = True
    maps = noise_of(grain + 300 * covered.repeat(8, 1).repeat(8, 2), covered).maps
    assert 0.5 < maps[RISE].min() < maps[RISE].max() < 3


def test_place_that_is_never_seen_gets_the_usual_noise(grain):
    unknown = (np.indices(SHAPE[1:])[1] >= 24).ravel()
    assert noise_of(grain, unknown=unknown).maps[GRAIN, :, -2] == pytest.approx(1, rel=0.15)


def test_breadth_tells_points_from_areas(grain):
    point, area = np.zeros((2, *SHAPE))
    point[:, 20:22, 20:22] = area[:, 4:36, 4:44] = 300
    assert noise_of(grain + point).breadth < 0.2 < 0.8 < noise_of(grain + area).breadth


def test_planes_of_rgb_are_bt601_with_chroma_per_block():
    rgb = np.random.default_rng(0).integers(0, 256, (3, 8, 12), np.uint8)
    planes = Planes.of(rgb.ravel(), Layout(12, 8, "rgb", rgb.dtype))
    luma = np.tensordot([0.299, 0.587, 0.114], rgb, 1)
    chroma = np.array([0.564 * (rgb[2] - luma), 0.713 * (rgb[0] - luma)])
    assert np.allclose(planes.luma, luma, atol=1e-3)
    assert np.allclose(planes.chroma, chroma.reshape(2, 4, 2, 6, 2).mean(axis=(2, 4)), atol=1e-3)
