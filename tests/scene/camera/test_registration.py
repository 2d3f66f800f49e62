"""Poses against known ones, and what must not be taken for the camera's motion."""

from fractions import Fraction

import cv2
import numpy as np
import pytest
from moving_cameras import aim, film, panning, shot, world
from rendered_scenes import HEIGHT, WIDTH, backdrop, filmed

from rpca_video.media.frames import Frame, Layout
from rpca_video.pixels.gaps import Observation
from rpca_video.scene.camera.canvas import canvas_area
from rpca_video.scene.camera.following import Follower
from rpca_video.scene.camera.poses import distance, from_pixels, to_pixels
from rpca_video.scene.camera.registration import Reference, View
from rpca_video.scene.camera.trajectory import Trajectory

SHAPE = (HEIGHT, WIDTH)
GREY = Layout(WIDTH, HEIGHT, "gray", np.dtype(np.uint8))
SCENE = world()[..., 1].copy()
HOME = aim(120, 90)


def true_pose(matrix, home=HOME):
    frame, reference = (np.vstack([each, [0, 0, 1]]) for each in (matrix, home))
    return from_pixels(SHAPE) @ np.linalg.inv(reference) @ frame @ to_pixels(SHAPE)


def pixels_off(pose, truth):
    return distance(pose, truth) * WIDTH


def observed(frames):
    return [Observation(Frame(each.ravel(), i, Fraction(i))) for i, each in enumerate(frames)]


def moves(frames):
    follower = Follower(GREY, may_move=True)
    steps = [step for each in observed(frames) for step in follower.add(each)]
    return [move for _, move, _ in steps + follower.flush()]


@pytest.fixture(scope="module")
def reference():
    return Reference(View(filmed(shot(SCENE, HOME))), WIDTH * HEIGHT)


@pytest.mark.parametrize(
    "matrix", [aim(120.4, 89.7), aim(125, 86, roll=1.5), aim(118, 92, zoom=1.05)]
)
def test_pose_is_right_to_a_fraction_of_a_pixel_whatever_the_exposure(reference, matrix):
    found = reference.locate(View(filmed(0.7 * shot(SCENE, matrix) + 40)), np.eye(3))
    assert pixels_off(found, true_pose(matrix)) < 0.3


def test_large_object_has_no_say(reference):
    frame = shot(SCENE, aim(123, 91))
    frame[:, :55] = shot(SCENE, aim(117, 88))[:, :55]
    found = reference.locate(View(filmed(frame)), np.eye(3))
    assert pixels_off(found, true_pose(aim(123, 91))) < 0.5


def test_frame_is_found_without_a_guess(reference):
    matrix = aim(145, 75, roll=15, zoom=1.3)
    found = reference.locate(View(filmed(shot(SCENE, matrix))), np.eye(3), anywhere=True)
    assert pixels_off(found, true_pose(matrix)) < 0.5


@pytest.mark.parametrize("slide", [30, 40, 50])
def test_guess_that_has_slid_along_stripes_is_not_believed(slide):
    scene = SCENE.copy()
    scene[30:60] = np.tile(SCENE[30:60, :10], scene.shape[1] // 10)
    reference = Reference(View(filmed(shot(scene, HOME))), WIDTH * HEIGHT)
    found = reference.locate(View(filmed(shot(scene, HOME))), true_pose(aim(120 + slide, 90)))
    assert pixels_off(found, np.eye(3)) < 0.5


@pytest.mark.parametrize("other", [backdrop(seed=5)[..., 1], np.full(SHAPE, 90.0)])
def test_other_scene_has_no_pose(reference, other):
    assert reference.locate(View(filmed(other)), np.eye(3), anywhere=True) is None


def test_errors_do_not_add_up_as_the_camera_pans_to_and_fro():
    trajectory = [aim(85 + 80 * (1 - np.cos(t / 15)), 90) for t in range(190)]
    frames, *_ = film(world(2.3), trajectory)
    pose = np.eye(3)
    for move, matrix in zip(moves(frames[..., 1]), trajectory, strict=True):
        pose = pose if move.step is None else pose @ move.step
        assert pixels_off(pose, true_pose(matrix, trajectory[0])) < 1.5
    assert pixels_off(pose, true_pose(trajectory[-1], trajectory[0])) < 0.5


def test_lost_frames_borrow_their_poses_from_their_neighbours():
    matrices = panning(30)
    frames = film(world(2.3), matrices)[0][..., 1]
    frames[12:16] = 100
    trajectory = Trajectory(largest_area=8)
    for index, move in enumerate(moves(frames)):
        assert move.lost == (12 <= index < 16)
        trajectory.add(index, move)
    for seen, matrix in zip(observed(frames), matrices, strict=True):
        assert pixels_off(trajectory.posed(seen).pose, true_pose(matrix, matrices[0])) < 1


def test_zoom_is_picked_up_after_it_went_on_behind_an_object():
    matrices = [aim(120, 90, zoom=1.02**t) for t in range(36)]
    frames = filmed(np.stack([shot(0.25 * SCENE + 90, matrix) for matrix in matrices]), 1)
    frames[10:28] = 100
    pose = np.eye(3)
    for move in moves(frames):
        assert not move.adrift
        pose = pose if move.step is None else pose @ move.step
    assert pixels_off(pose, true_pose(matrices[-1])) < 1.5


def river(t):
    frame = shot(SCENE, HOME)
    frame[65:] = shot(SCENE, aim(100 + t, 90))[65:]
    return frame


def truck(t):
    frame = shot(SCENE, HOME)
    frame[10:, : 3 * t] = shot(SCENE[::-1].copy(), aim(200 - 3 * t, 90))[10:, : 3 * t]
    return frame


def animal_on_a_bare_floor(t):
    frame = np.full(SHAPE, 120, np.float32)
    frame[30:80, 10 + 2 * t : 60 + 2 * t] = SCENE[:50, :50] - 60
    return frame


def shoal(t):
    frame = np.full(SHAPE, 120, np.float32)
    for x, y in np.random.default_rng(0).integers(15, 70, (8, 2)).tolist():
        cv2.circle(frame, (x + 2 * t, y + t), 3, 30, -1)
    return frame


@pytest.mark.parametrize("scene", [river, truck, animal_on_a_bare_floor, shoal])
def test_what_moves_before_a_fixed_camera_does_not_move_it(scene):
    frames = filmed(np.stack([scene(t) for t in range(40)]))
    assert all(move.step is None for move in moves(frames))


def test_fixed_camera_is_registered_once(monkeypatch):
    register, calls = Reference.register, []
    monkeypatch.setattr(Reference, "register", lambda *given: calls.append(1) or register(*given))
    moves(film(world(), [HOME] * 120)[0][..., 1])
    assert len(calls) <= 1


def test_wide_pan_is_laid_out_in_the_plane_of_its_middle_view():
    lens = np.array([[1, 0, 0.5], [0, 1, 0.5], [0, 0, 1]])  # 53 degrees across
    turns = [cv2.Rodrigues(np.array([0, angle, 0]))[0] for angle in np.radians(range(0, 65, 4))]
    assert 4 < canvas_area(lens @ np.array(turns) @ np.linalg.inv(lens)) < 8
