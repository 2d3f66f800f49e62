"""What stays with the frame while the scene moves on."""

import cv2
import numpy as np
import pytest
from moving_cameras import film, hand_held, panning, world
from rendered_scenes import f_measure, separated

import rpca_video
from rpca_video.scene.model_file import read_model


@pytest.mark.parametrize("course", [panning(), hand_held()], ids=["pan", "hand_held"])
def test_a_caption_is_neither_foreground_nor_scenery(tmp_path, course):
    frames, truth, empty = film(world(2.5), course)
    for frame in frames:
        cv2.putText(frame, "CAM 07", (4, 110), cv2.FONT_HERSHEY_SIMPLEX, 0.45, (255, 255, 255))
    outcome = separated(frames, tmp_path)
    caption = np.s_[10:50, 98:114, :62]
    assert outcome.masks[caption].mean() < 0.01
    assert np.abs(outcome.load("background") - empty)[caption].mean() < 6
    assert f_measure(outcome.masks, truth) > 0.9


def test_stripes_along_which_the_camera_pans_are_no_caption(tmp_path):
    scene = world(2.5)
    scene[60:62] = scene[120:123] = 250
    rpca_video.fit(film(scene, panning())[0]).save(tmp_path / "model.npz")
    assert read_model(tmp_path / "model.npz").missing is None


def test_a_subject_that_the_camera_holds_still_is_found(tmp_path):
    frames, _, _ = film(world(2.5), panning())
    frames[:, 40:75, 110:145] = (30, 30, 220)
    assert separated(frames, tmp_path).masks[10:50, 42:73, 112:143].mean() > 0.9
