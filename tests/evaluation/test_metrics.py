import math

import numpy as np
import pytest
from scipy.signal import convolve2d

from rpca_video.evaluation.counts import Counts, as_labels, count_frame
from rpca_video.evaluation.plates import plate_metrics


def test_shadow_is_background_and_unknown_is_left_out():
    labels = np.array([[255, 255, 0, 0, 50, 50, 85, 85, 170, 170]], np.uint8)
    mask = np.array([[255, 0] * 5], np.uint8)
    assert count_frame(mask, labels) == Counts(1, 2, 1, 2)
    assert count_frame(mask > 0, labels, region=np.arange(10)[None] < 3) == Counts(1, 1, 1, 0)


def test_the_seven_metrics_have_their_textbook_values():
    assert Counts(60, 20, 40, 880).metrics() == pytest.approx(
        {
            "recall": 0.6,
            "specificity": 880 / 900,
            "fpr": 20 / 900,
            "fnr": 0.4,
            "pwc": 6.0,
            "precision": 0.75,
            "f_measure": 2 * 0.6 * 0.75 / 1.35,
        }
    )


def test_empty_masks_score_by_whether_there_was_anything_to_find():
    assert Counts(true_negatives=9).metrics()["f_measure"] == 1
    missed = Counts(false_negatives=1, true_negatives=8).metrics()
    assert (missed["f_measure"], missed["precision"], missed["recall"]) == (0, 0, 0)


def test_soft_edges_of_plain_truth_are_cut_and_not_taken_for_labels():
    ramp = np.arange(256, dtype=np.uint8)[None]
    assert np.array_equal(as_labels(ramp), (ramp > 127) * 255)
    labels_with_a_stray = np.array([[0, 50, 85, 170, 255, 254]], np.uint8)
    assert as_labels(labels_with_a_stray).tolist() == [[0, 50, 85, 170, 255, 255]]


def test_plate_errors_of_a_known_patch():
    truth = np.full((40, 50), 100, np.uint8)
    plate = truth.copy()
    plate[10:20, 10:20] += 30
    plate[30, 30] += 20  # not above the threshold
    metrics = plate_metrics(plate, truth)
    assert metrics["age"] == pytest.approx(3020 / 2000)
    assert metrics["peps"] == pytest.approx(100 / 2000)
    assert metrics["pceps"] == pytest.approx(64 / 2000)
    assert metrics["psnr"] == pytest.approx(10 * math.log10(255**2 / (90_400 / 2000)))


@pytest.mark.parametrize("shape", [(1, 1, 3), (8, 30, 3), (45, 47, 3), (181, 200, 3)])
def test_equal_plates_are_perfect_at_any_size(shape):
    plate = np.random.default_rng(0).integers(0, 256, shape, np.uint8)
    assert plate_metrics(plate, plate) == pytest.approx(
        {"age": 0, "peps": 0, "pceps": 0, "psnr": math.inf, "ms_ssim": 1}
    )


def test_ms_ssim_agrees_with_a_direct_computation():
    rng = np.random.default_rng(1)
    truth = np.kron(rng.integers(40, 200, (12, 14)), np.ones((16, 16))).astype(np.uint8)
    plate = (truth * 0.8 + rng.normal(20, 15, truth.shape)).clip(0, 255).astype(np.uint8)
    bell = np.exp(-(np.arange(-5, 6) ** 2) / (2 * 1.5**2))
    window = np.outer(bell, bell) / bell.sum() ** 2
    x, y, expected = plate.astype(float), truth.astype(float), 1.0
    for scale, weight in enumerate([0.0448, 0.2856, 0.3001, 0.2363, 0.1333]):
        mx, my, xx, yy, xy = (convolve2d(z, window, "valid") for z in (x, y, x * x, y * y, x * y))
        term = (2 * (xy - mx * my) + 58.5225) / (xx - mx**2 + yy - my**2 + 58.5225)
        if scale == 4:
            term *= (2 * mx * my + 6.5025) / (mx**2 + my**2 + 6.5025)
        expected *= term.mean() ** weight
        x, y = ((z[::2, ::2] + z[1::2, ::2] + z[::2, 1::2] + z[1::2, 1::2]) / 4 for z in (x, y))
    assert 0.5 < expected < 0.99
    assert plate_metrics(plate, truth)["ms_ssim"] == pytest.approx(expected, abs=1e-4)
