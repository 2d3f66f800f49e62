"""Cameras that sway, pan and zoom, from the frames to the outputs and with no options."""

import cv2
import numpy as np
import pytest
from moving_cameras import aim, film, hand_held, panning, shot, world, zooming
from rendered_scenes import HEIGHT, WIDTH, f_measure, filmed, separated

import rpca_video
from rpca_video import OptionError
from rpca_video.mask.noise import GRAIN


def panorama(outcome):
    return cv2.imread(str(outcome.run.folder / "panorama.png"))[..., ::-1]


@pytest.mark.parametrize(
    ("widths", "course", "travels"),
    [(1.5, hand_held(), False), (2.3, panning(), True), (1.5, zooming(), True)],
    ids=["hand_held", "pan", "zoom"],
)
def test_only_the_object_is_foreground_and_outputs_keep_the_frames_geometry(
    tmp_path, widths, course, travels
):
    frames, truth, empty = film(world(widths), course)
    outcome = separated(frames, tmp_path)
    assert min(map(f_measure, outcome.masks, truth)) > 0.85
    assert np.abs(outcome.load("background") - empty).mean() < 1.5
    assert outcome.plate.shape == frames[0].shape
    assert ("panorama.png" in outcome.run.files) == travels
    assert (len(outcome.run.windows), outcome.run.warnings) == (1, ())


def test_panorama_shows_the_scene_without_seams_or_objects_as_the_exposure_changes(tmp_path):
    scene = world(2.3)
    frames, *_ = film(scene, panning())
    gains = 1 + 0.12 * np.sin(np.arange(len(frames)) / 6)[:, None, None, None]
    found = panorama(separated((frames * gains).astype(np.uint8), tmp_path))[3:-3, 3:-3]
    assert abs(found.shape[1] + 6 - (WIDTH + 3 * 59)) <= 4
    scores = cv2.matchTemplate(scene, found.astype(np.float32), cv2.TM_CCOEFF_NORMED)
    left, top = cv2.minMaxLoc(scores)[3]
    true = scene[top : top + found.shape[0], left : left + found.shape[1]]
    errors = cv2.blur(found * (true.mean() / found.mean()) - true, (5, 5))
    assert np.abs(errors).max() < 8


def test_camera_that_travels_far_starts_new_windows(tmp_path):
    frames, truth, _ = film(world(6), panning(frames=90, speed=8))
    outcome = separated(frames, tmp_path, memory="240MB", write="mask")
    assert 1 < len(outcome.run.windows) < 12  # each covers half a frame's width of new scenery
    assert panorama(outcome).shape[1] < 4 * WIDTH
    assert f_measure(outcome.masks, truth) > 0.9


def test_cut_between_two_swaying_views_starts_a_window(tmp_path):
    parts = [film(world(seed=seed), hand_held(35))[:2] for seed in (0, 1)]
    frames, truth = map(np.concatenate, zip(*parts, strict=True))
    outcome = separated(frames, tmp_path)
    assert [window.first_frame for window in outcome.run.windows] == [1, 36]
    assert f_measure(outcome.masks, truth) > 0.9


def test_blank_frames_do_not_break_a_pan(tmp_path):
    frames, truth, empty = film(world(2.3), panning())
    frames[30:33] = empty.mean(axis=(0, 1, 2))
    outcome = separated(frames, tmp_path)
    assert len(outcome.run.windows) == 1
    assert min(map(f_measure, outcome.masks[33:], truth[33:])) > 0.85


def test_walk_through_the_scene_draws_a_warning_that_names_its_frames(tmp_path):
    scene = world(3)
    rows, columns = np.indices((HEIGHT, WIDTH), np.float32)
    nearness = 0.5 + (columns // 40 + rows // 30 * 2) % 5 * 0.7  # boxes at five depths
    way = np.clip(np.arange(90) - 40, 0, None)
    views = [cv2.remap(scene, columns + nearness * int(x), rows, cv2.INTER_LINEAR) for x in way]
    (warning,) = (
        w for w in separated(filmed(np.stack(views)), tmp_path).run.warnings if "camera" in w
    )
    first, last = (int(word.strip(",")) for word in warning.split() if word[0].isdigit())
    assert 35 <= first <= 50
    assert last >= 80


def test_lanes_of_traffic_do_not_move_the_camera(tmp_path):
    road = 0.3 * world(1, 1)[:48, :64] + 70
    frames, random = np.repeat(road[None], 60, axis=0), np.random.default_rng(0)
    for top in (4, 16, 28):
        colours = random.integers(0, 256, (20, 3)).repeat(13, axis=0)
        boxes = np.arange(len(colours)) % 13 < 8
        for index, frame in enumerate(frames):
            seen = slice(3 * index + top // 2, 3 * index + top // 2 + 64)
            frame[top : top + 8, boxes[seen]] = colours[seen][boxes[seen]]
    outcome = separated(filmed(frames), tmp_path)
    assert "panorama.png" not in outcome.run.files
    assert not any("the camera" in warning for warning in outcome.run.warnings)


def test_sway_is_followed_behind_objects_that_hide_most_of_the_scene(tmp_path):
    frames, truth, _ = film(world(), hand_held())
    random = np.random.default_rng(0)
    for frame, mask in zip(frames[5:], truth[5:], strict=True):
        for top, left in random.integers((-20, -20), (HEIGHT - 20, WIDTH - 20), (12, 2)):
            place = np.s_[max(top, 0) : top + 40, max(left, 0) : left + 40]
            frame[place], mask[place] = (random.integers(180, 256), 30, random.integers(256)), True
    assert truth[5:].mean() > 0.5
    assert f_measure(~separated(frames, tmp_path).masks, ~truth) > 0.85


def test_object_that_leaves_is_no_scenery_though_its_place_then_shows_only_in_part(tmp_path):
    scene, parked = world(), np.zeros((180, 240), np.uint8)
    parked[50:130, 50:90] = 1
    course = [aim(120, 90, zoom=zoom) for zoom in np.interp(range(48), (10, 30), (1, 1.7))]
    truth = np.stack([shot(parked, matrix, cv2.INTER_NEAREST) for matrix in course]) > 0
    truth[36:] = False
    frames = np.stack([shot(scene, matrix) for matrix in course])
    frames[truth] = (20, 20, 30)
    assert separated(filmed(frames), tmp_path).masks[36:].mean() < 0.005


def test_noise_is_as_strong_on_a_canvas_as_in_the_frames(tmp_path):
    def grain(course):
        frames = filmed(np.stack([shot(world(), matrix) for matrix in course]), 9)
        rpca_video.fit(frames[..., 1]).save(tmp_path / "model.npz")
        with np.load(tmp_path / "model.npz") as model:
            return np.median(model["noise_maps"][GRAIN])

    assert grain(hand_held(32)) == pytest.approx(grain([aim(120, 90)] * 32), rel=0.08)


def test_nudge_in_a_bare_room_leaves_no_lines(tmp_path):
    wall = np.full((HEIGHT, WIDTH + 2), 140, np.float32)
    wall[:, [110, 140, 141, 148]] = 40
    wall = cv2.GaussianBlur(wall, (0, 0), 0.6)
    frames = np.stack([wall[:, :WIDTH]] * 45 + [wall[:, 2:]] * 5)
    assert not separated(filmed(frames, 1), tmp_path).masks.any()


def test_roi_and_missing_stay_with_the_frame(tmp_path):
    frames, truth, empty = film(world(2.3), panning())
    frames[:, 100:115, 10:50] = 255  # a caption
    missing, region = np.zeros((2, HEIGHT, WIDTH), np.uint8)
    missing[100:115, 10:50] = region[:60] = region[:, :60] = 255
    paths = {"missing": tmp_path / "missing.png", "roi": tmp_path / "roi.png"}
    for path, picture in zip(paths.values(), (missing, region), strict=True):
        path.write_bytes(cv2.imencode(".png", picture)[1])
    outcome = separated(frames, tmp_path, **paths)
    assert f_measure(outcome.masks, truth & (region > 0)) > 0.9
    assert np.abs(outcome.load("background") - empty)[10:, 100:115, 10:50].mean() < 2


def test_reference_is_found_on_the_canvas(tmp_path):
    scene = world()
    np.save(tmp_path / "empty.npy", filmed(shot(scene, aim(128, 84, roll=2))[None].repeat(2, 0)))
    parked = np.zeros(scene.shape[:2], np.uint8)
    parked[70:100, 100:130] = 1
    scene[parked > 0] = (220, 40, 30)
    frames = filmed(np.stack([shot(scene, matrix) for matrix in hand_held(40)]))
    truth = np.stack([shot(parked, matrix, cv2.INTER_NEAREST) for matrix in hand_held(40)]) > 0
    outcome = separated(frames, tmp_path, reference=tmp_path / "empty.npy")
    assert f_measure(outcome.masks, truth) > 0.85


def test_camera_fixed_registers_nothing(tmp_path):
    frames, *_ = film(world(2.3), panning(30))
    assert "panorama.png" not in separated(frames, tmp_path, camera="fixed").run.files


def test_plain_refuses_a_moving_camera(tmp_path):
    with pytest.raises(OptionError, match="--plain"):
        rpca_video.separate("clip.mp4", tmp_path, plain=True, camera="moving")


def test_a_pan_out_and_back_marks_no_scenery(tmp_path):
    frames, truth, _ = film(world(2.3), panning(45, 4) + panning(45, 4)[::-1])
    assert np.mean(separated(frames, tmp_path).masks & ~truth) < 0.002
