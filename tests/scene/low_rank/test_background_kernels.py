"""The compiled parts of the background's fit, each against NumPy or a planted answer."""

import numpy as np
import pytest

from rpca_video.media.frames import Layout
from rpca_video.scene.low_rank.frame_fit import FrameFit
from rpca_video.scene.low_rank.lifting import lift
from rpca_video.scene.low_rank.rendering import render
from rpca_video.scene.plate.comparable import (
    as_picture,
    as_pixels,
    median_picture,
)


@pytest.fixture
def random():
    return np.random.default_rng(0)


@pytest.mark.parametrize("rank", [1, 3, 4, 9])
def test_render_is_the_rounded_and_clipped_product(random, rank):
    basis, weights = random.normal(30, 90, (rank, 2500)), random.normal(size=(3, rank))
    result = render(basis.astype(np.float32), weights, np.dtype(np.uint8))
    assert np.abs(result - np.clip(weights @ basis, 0, 255)).max() < 0.501


@pytest.mark.parametrize("model", ["gray", "rgb", "yuv"])
def test_pixels_come_back_from_their_picture(random, model):
    layout = Layout(7, 5, model, np.dtype(np.uint8))
    pixels = random.integers(0, 256, layout.size, np.uint8)
    assert np.allclose(as_pixels(as_picture(pixels, layout), layout), pixels, atol=1e-3)


def test_median_picture_of_the_samples_in_use(random):
    pictures, use = random.random((5, 3, 9, 50), np.float32), np.zeros((5, 9, 50), bool)
    use[1:4, :4] = True
    found = median_picture(pictures, use)
    assert np.array_equal(found[:, :4], np.median(pictures[1:4, :, :4], axis=0))
    assert np.array_equal(found[:, 4:], np.median(pictures[:, :, 4:], axis=0))


def lifted(samples, weights, hidden, guess, **options):
    layout, rows = Layout(12, 8, "gray", np.dtype(np.float32)), samples.astype(np.float32)
    return lift(lambda i: (rows[i], np.isnan(rows[i])), layout, weights, hidden, guess, **options)


def test_lift_ignores_hidden_and_unknown_entries(random):
    weights = np.linalg.qr(random.normal(size=(40, 3)))[0].astype(np.float32)
    basis = random.normal(0, 50, (3, 8 * 12)).astype(np.float32)
    hidden = random.random((40, 4, 6)) < 0.3
    samples = np.where(hidden.repeat(2, 1).repeat(2, 2).reshape(40, -1), 999, weights @ basis)
    samples[random.random(samples.shape) < 0.01] = np.nan
    result = lifted(samples, weights, hidden, np.float32([[0], [0.8], [0.8]]) * basis, robust=False)
    assert np.linalg.norm(result - basis) < 0.06 * np.linalg.norm(basis)


def test_lift_finds_detail_that_the_guess_lacks_and_drops_outliers(random):
    weights, detail = np.full((64, 1), 1 / 8, np.float32), random.normal(100, 30, 96)
    samples = detail + random.normal(0, 1, (64, 96)) + 80 * (random.random((64, 96)) < 0.08)
    result = lifted(samples, weights, np.zeros((64, 4, 6), bool), np.full((1, 96), 800, np.float32))
    assert np.quantile(np.abs(result[0] / 8 - detail), 0.95) < 0.5


def test_frame_fit_finds_the_weights_despite_outliers(random):
    basis = random.normal(0, 30, (3, 5000)).astype(np.float32)
    weights = random.normal(size=(30, 3)).astype(np.float32)
    fit = FrameFit.learn(basis, weights, weights @ basis, None, 1.0, random)
    frame = np.where(random.random(5000) < 0.3, 200, np.array([0.5, -1, 2]) @ basis)
    assert np.allclose(fit.weights([frame.astype(np.float32)], [None]), [0.5, -1, 2], atol=0.01)
