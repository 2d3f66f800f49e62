"""What changes in the whole frame is taken out before the judge looks, and objects stay."""

import numpy as np
import pytest
from rendered_scenes import backdrop

from rpca_video.scene.plate.lighting import in_light_of, in_one_light

SCENE = np.moveaxis(backdrop(), 2, 0) - np.float32([0, 50, 100])[:, None, None]
CHANGES = {
    "haze": lambda p: 0.4 * p + np.float32([130, 0, 0])[:, None, None],
    "tint": lambda p: p + np.float32([0, 0.3, -0.2])[:, None, None] * p[0],
    "grey": lambda p: p * np.float32([1, 0, 0])[:, None, None],
}


@pytest.mark.parametrize("change", CHANGES.values(), ids=CHANGES)
def test_samples_come_to_differ_only_by_their_objects(change):
    pictures = np.repeat(SCENE[None], 9, axis=0)
    pictures[0, 0, :30, :40] += 60
    pictures[:2] = [change(each) for each in pictures[:2]]
    alike = in_one_light(pictures, np.ones(pictures[:, 0].shape, bool))
    assert np.abs(alike[0] - alike[-1])[:, 30:].max() < 2
    assert np.allclose((alike[0] - alike[-1])[0, :30, :40], 60, atol=2)


@pytest.mark.parametrize("change", CHANGES.values(), ids=CHANGES)
def test_the_plate_takes_on_a_light_also_where_that_is_hidden(change):
    visible = np.ones(SCENE.shape[1:], bool)
    visible[30:90, 40:100] = False
    relit = in_light_of(np.where(visible, change(SCENE), np.float32(7)), SCENE, visible, 1)
    assert np.abs(relit - change(SCENE)).max() < 2


def test_a_plain_object_that_fills_the_frame_is_not_taken_for_haze():
    pictures = np.repeat(SCENE[None, :1], 9, axis=0)
    pictures[0, :, :100] = 80
    assert np.allclose(in_one_light(pictures, np.ones(pictures[:, 0].shape, bool)), pictures)
