import cv2
import numpy as np
import pytest

from rpca_video.mask.painting import Grades
from rpca_video.network.sparse import ONE


def painted(odds, shadow_odds=None, parts=1):
    height, width = odds.shape
    planes = np.stack([odds, odds if shadow_odds is None else shadow_odds])
    planes = np.pad(planes, [(0, 0), (0, -height % 4), (0, -width % 4)], constant_values=9)
    pixels = planes.reshape(2, -1, 2, 2, planes.shape[2] // 4, 2, 2).transpose(1, 4, 2, 5, 0, 3, 6)
    tiles = np.int16(ONE * pixels).reshape(-1, 4, 8)
    grades, mask = Grades(height, width), np.zeros(odds.shape, np.uint8)
    for some in np.array_split(np.arange(len(tiles)), parts):
        grades.add(some, tiles[some].reshape(-1, 8), shadow_odds is not None, 0.0)
    grades.paint(mask)
    return mask > 0


@pytest.mark.parametrize("parts", [1, 3])
def test_painting_agrees_with_connected_components(parts):
    field = np.random.default_rng(0).normal(size=(101, 142))
    odds = np.rint(ONE * (12 * cv2.GaussianBlur(field, (0, 0), 1.2) - 3)) / ONE
    patches, blobs = (cv2.connectedComponents(np.uint8(odds > low))[1] for low in (-3, 0))
    areas, expected = np.bincount(blobs.ravel()), np.zeros(odds.shape, bool)
    for blob in np.flatnonzero(np.bincount(blobs.ravel(), odds.ravel() > 1.25) > 0.3 * areas):
        neighbours = np.unique(blobs[(patches == patches[blobs == blob][0]) & (blobs > 0)])
        crumb = areas[blob] < 0.2 * areas[neighbours].max()
        expected |= (blobs == blob) & (not crumb or np.mean(odds[blobs == blob] > 3.5) > 0.3)
    assert 0 < expected.sum() < (odds > 0).sum()
    assert np.array_equal(painted(odds, parts=parts), expected)


def test_tip_of_a_tail_goes_and_a_ball_beside_the_body_stays():
    odds = np.full((20, 40), -9.0)
    odds[5:15, 5:15] = odds[10, 25:28] = odds[1:3, 17:19] = 3
    odds[10, 15:25] = -1
    mask = painted(odds)
    assert mask[5:15, 5:15].all()
    assert mask[1:3, 17:19].all()
    assert mask.sum() == 104


def test_person_beside_a_van_stays():
    odds = np.full((20, 40), -1.0)
    odds[2:18, 2:30] = odds[8:18, 33:36] = 6
    assert np.array_equal(painted(odds), odds > 0)


def test_shadows_join_the_mask_if_asked_for():
    odds, either = np.full((2, 8, 8), -9.0)
    odds[:2], either[:5] = 5, 5
    assert painted(odds, either).sum() == 40


@pytest.mark.parametrize(
    ("of_object", "of_either", "is_kept"),
    [(2, 2, True), (0.5, 0.5, False), (0.5, 5, True), (-0.5, 5, False)],
)
def test_a_likely_object_is_kept_if_something_is_certainly_there(of_object, of_either, is_kept):
    grades, mask = Grades(4, 4), np.zeros((4, 4), np.uint8)
    grades.add(
        np.array([0]), np.int16([[ONE * of_object] * 4 + [ONE * of_either] * 4] * 4), False, 0.0
    )
    grades.paint(mask)
    assert mask.all() if is_kept else not mask.any()
