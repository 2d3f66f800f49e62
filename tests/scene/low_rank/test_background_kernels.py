"""The compiled parts of the background's fit, each against NumPy or a planted answer."""

import cv2
import numpy as np
import pytest
from rpca_video.scene.plate.regions import Regions, new_texture

from rpca_video.media.frames import Layout
from rpca_video.scene.low_rank.frame_fit import FrameFit
from rpca_video.scene.low_rank.lifting import lift
from rpca_video.scene.low_rank.rendering import render
from rpca_video.scene.plate.comparable import (
    as_picture,
    as_pixels,
    distance,
    mean_picture,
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


def test_distance_is_that_of_the_plane_that_differs_most(random):
    first, second = random.normal(0, 60, (2, 3, 9, 50)).astype(np.float32)
    expected = np.minimum(np.abs(first - second).max(axis=0) / 0.5, 255)
    assert np.abs(distance(first, second, 0.5) - expected).max() < 0.501


def test_mean_picture_of_the_samples_in_use(random):
    pictures, use = random.random((4, 3, 9, 50), np.float32), random.random((4, 9, 50)) < 0.3
    expected = np.ma.array(pictures, mask=~use[:, None].repeat(3, 1)).mean(axis=0).filled(7)
    assert np.allclose(mean_picture(pictures, use, np.full_like(pictures[0], 7)), expected)


def test_textures_compare_the_directions_of_sobel_gradients(random):
    blobs = Regions.of(random.random((40, 50)) < 0.35)
    pictures, inside = random.normal(0, 6, (2, 3, 40, 50)).astype(np.float32), blobs.labels == 2

    def directions(picture):
        edge = {"borderType": cv2.BORDER_REPLICATE, "scale": 1 / 8}
        slopes = np.array([cv2.Sobel(p, -1, x, 1 - x, **edge) for p in picture for x in (0, 1)])
        return (slopes / np.sqrt((slopes**2).sum(axis=0) + 4))[:, inside]

    first, second = map(directions, pictures)
    flat, textures = 0.02 * inside.sum(), blobs.textures(*pictures, 1.0)
    powers = ((first**2).sum() + flat) * ((second**2).sum() + flat)
    assert blobs.sums(inside)[2] == textures.areas[2] == inside.sum()
    assert textures.likeness[2] == pytest.approx(
        (np.vdot(first, second) + flat) / powers**0.5, abs=1e-4
    )
    novelty = new_texture(inside.view(np.uint8), *pictures, 1.0)[inside]
    assert np.allclose(novelty, ((first - second) ** 2).sum(axis=0), atol=1e-4)
    assert textures.novelty[2] == pytest.approx(novelty.mean(), abs=1e-4)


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
