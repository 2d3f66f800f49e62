import numpy as np
import pytest

import rpca_video
from rpca_video.pixels.quantisation import value_step

PHOTONS = np.random.default_rng(0).poisson(1.5, 5000)


@pytest.mark.parametrize(
    ("values", "step"),
    [
        (np.arange(200, dtype=np.uint8), 1),
        (np.arange(200, dtype=np.uint16) * 257, 257),
        (np.arange(200, dtype=np.float32) / 255, 1 / 255),
        (np.uint16([0, 2550]), 10),
        (np.uint16([0, 1275, 2550]).repeat(100), 10),
        ((500 * PHOTONS).clip(0, 2047).astype(np.uint16), 500),
        ((20 * PHOTONS).astype(np.uint8), 20),
    ],
)
def test_step_between_values(values, step):
    assert value_step(values, values[::-1]) == pytest.approx(step, rel=1e-4)


def test_a_fine_pattern_of_few_values_is_no_noise():
    pattern = (20 * PHOTONS).astype(np.uint8)
    covered = pattern.copy()
    covered[:200] = 30
    assert value_step(covered, pattern) == 1


@pytest.mark.parametrize("photons", [0.5, 1.5])
def test_few_photons_give_a_smooth_plate_and_an_empty_mask(photons):
    counts = np.random.default_rng(1).poisson(photons, (90, 96, 128))
    frames = (500 * counts).astype(np.uint16)
    model = rpca_video.fit(frames)
    # The commonest count is half a photon from the mean.
    assert np.abs(model.plate / 500 - photons).mean() < 0.2
    assert np.mean([model.split(frame).mask != 0 for frame in frames]) < 5e-5
