"""Each thing that defeats bare robust PCA, in a small rendered scene and with no options."""

import cv2
import numpy as np
import pytest
from rendered_scenes import (
    FRAMES,
    HEIGHT,
    WIDTH,
    backdrop,
    f_measure,
    filmed,
    separated,
    walk,
    with_object,
)

STOPS = np.concatenate([np.linspace(5, 100, 30), np.full(70, 100)]).astype(int)
HALF = FRAMES // 2


@pytest.mark.parametrize("lefts", [STOPS, STOPS[::-1]], ids=["stops", "leaves"])
def test_object_at_rest_for_most_of_the_clip_is_foreground_and_leaves_no_ghost(tmp_path, lefts):
    frames, truth = with_object(backdrop(), lefts)
    outcome = separated(filmed(frames), tmp_path)
    assert min(map(f_measure, outcome.masks, truth)) > 0.93
    assert np.abs(outcome.plate - backdrop()).max() < 10


@pytest.mark.parametrize("columns", [WIDTH, WIDTH // 2], ids=["whole", "left_half"])
@pytest.mark.parametrize("lefts", [walk(), STOPS], ids=["walking", "stopping"])
def test_doubled_brightness_is_background(tmp_path, columns, lefts):
    frames, truth = with_object(backdrop(), lefts)
    frames[HALF:, :, :columns] *= 2
    outcome = separated(filmed(frames), tmp_path)
    assert min(map(f_measure, outcome.masks, truth)) > 0.9
    lit = backdrop() * np.where(np.arange(WIDTH) < columns, 2, 1)[:, None]
    assert np.abs(outcome.load("background")[-1] - lit).mean() < 1.5


def test_brightness_that_clips_is_background(tmp_path):
    frames, truth = with_object(1.5 * backdrop(), walk())
    frames[HALF:] *= 2
    assert f_measure(separated(filmed(frames), tmp_path).masks, truth) > 0.93


def test_switch_from_colour_to_grey_is_background(tmp_path):
    frames, truth = with_object(backdrop(), walk(), colour=(250, 150, 60))
    frames[HALF:] = frames[HALF:].mean(axis=3, keepdims=True)
    assert min(map(f_measure, separated(filmed(frames), tmp_path).masks, truth)) > 0.9


def test_shake_is_background_and_outputs_keep_the_inputs_geometry(tmp_path):
    frames, truth = with_object(backdrop(), walk())
    shifts = np.random.default_rng(2).integers(-2, 3, (FRAMES, 2))

    def shaken(clip):
        crops = zip(clip, shifts + 2, strict=True)
        return np.stack([each[y : y + HEIGHT - 4, x : x + WIDTH - 4] for each, (y, x) in crops])

    outcome = separated(filmed(shaken(frames)), tmp_path)
    assert f_measure(outcome.masks, shaken(truth)) > 0.95
    assert np.abs(outcome.load("background") - shaken([backdrop()] * FRAMES)).mean() < 1.5
    assert outcome.run.warnings == ()


def test_rain_streaks_are_not_objects(tmp_path):
    frames, truth = with_object(backdrop(), walk())
    random = np.random.default_rng(3)
    for frame in frames:
        for x, y in random.integers(0, (WIDTH, HEIGHT), (25, 2)).tolist():
            cv2.line(frame, (x, y), (x + 3, y + 14), (220, 220, 230))
    assert f_measure(separated(filmed(frames), tmp_path).masks, truth) > 0.93


@pytest.mark.parametrize(("speed", "share"), [(2, 0.8), (17, 0.85)])
def test_small_faint_object_is_found_in_full_hd(tmp_path, speed, share):
    frames = np.repeat(backdrop(1920, 1080)[None, ..., 0], 24, axis=0)
    truth = np.zeros(frames.shape, bool)
    for index, mask in enumerate(truth):
        mask[501 + index // 4 :, 300 + speed * index :][:12, :12] = True
    masks = separated(filmed(frames + np.float32(10) * truth), tmp_path, write="mask").masks
    assert f_measure(masks, truth) > share
    assert (masks & truth).any(axis=(1, 2)).mean() > share


@pytest.mark.parametrize("noise", [0, 2, 8, 20])
def test_empty_scene_gives_empty_masks_from_the_first_frame(tmp_path, noise):
    frames = filmed(np.repeat(backdrop()[None], FRAMES, axis=0), noise)
    assert not separated(frames, tmp_path).masks.any()


def test_bit_depth_does_not_change_the_mask(tmp_path):
    frames = filmed(1.8 * with_object(backdrop(), walk(40))[0])
    masks = separated(frames, tmp_path).masks
    assert masks.any()
    for name, deep in ("words", frames * np.uint16(257)), ("floats", frames / np.float32(255)):
        assert f_measure(separated(deep, tmp_path, name).masks, masks) > 0.999


@pytest.mark.parametrize("colour", [(20, 20, 20), (45, 45, 45), (140, 140, 140)])
def test_flat_grey_object_on_a_flat_grey_floor_is_no_shadow(tmp_path, colour):
    frames, truth = with_object(np.full((HEIGHT, WIDTH, 3), 90, np.float32), walk())
    frames[truth] = colour
    assert min(map(f_measure, separated(filmed(frames), tmp_path).masks, truth)) > 0.93


def test_shadow_is_background_unless_it_is_asked_for(tmp_path):
    frames, truth = with_object(1.8 * backdrop(), walk(), colour=(230, 40, 30))
    shadows = np.roll(truth, 36, axis=1)
    shade = np.stack([cv2.GaussianBlur(each.astype(np.float32), (0, 0), 2) for each in shadows])
    frames *= 1 - 0.35 * (shade * ~truth)[..., None]
    assert separated(filmed(frames), tmp_path).masks[shadows].mean() < 0.1
    kept = separated(filmed(frames), tmp_path, "kept", keep_shadows=True).masks
    assert kept[shadows].mean() > 0.9


def test_object_parked_in_a_painted_bay_is_foreground_and_the_bay_is_not(tmp_path):
    scene = np.uint8(backdrop())
    for row in (14, 47, 80):
        cv2.line(scene, (90, row), (135, row), (210, 210, 210), 2)
    cv2.putText(scene, "P", (103, 73), 0, 0.9, (210, 210, 210), 2)
    scene = np.float32(scene)
    lefts = np.r_[np.full(40, 100), np.linspace(60, 5, 20), np.full(40, 102)].astype(int)
    frames, truth = with_object(scene, lefts)
    outcome = separated(filmed(frames), tmp_path)
    assert min(map(f_measure, outcome.masks, truth)) > 0.9
    assert np.mean(np.abs(outcome.plate - scene).max(axis=2)[truth[0]] < 12) > 0.9


def test_black_frames_do_not_darken_the_plate(tmp_path):
    frames, truth = with_object(backdrop(), walk())
    frames[30:70], truth[30:70] = 3, False
    outcome = separated(filmed(frames, 1), tmp_path)
    assert np.abs(outcome.plate - backdrop()).mean() < 2
    assert f_measure(outcome.masks, truth) > 0.95


@pytest.mark.parametrize("fill", [-9999, 1e20, 0])
def test_a_region_of_fill_values_does_not_hide_the_objects(tmp_path, fill):
    frames, truth = with_object(backdrop(), walk(40))
    values = 280 + filmed(frames)[..., 1] / np.float32(50)
    values[:, :25] = fill
    assert f_measure(separated(values, tmp_path).masks, truth) > 0.9


def test_a_blinking_lamp_is_background(tmp_path):
    frames, truth = with_object(backdrop(), walk())
    glow = np.exp(-(np.hypot(*np.indices((HEIGHT, WIDTH)) - [[[20]], [[40]]]) ** 2) / 150)
    frames += (np.arange(FRAMES) // 7 % 2)[:, None, None, None] * glow[..., None] * (120, 90, 20)
    assert f_measure(separated(filmed(frames), tmp_path).masks, truth) > 0.95


def test_short_shots_each_get_a_window(tmp_path):
    shots = [with_object(backdrop(seed=seed), walk(n))[0] for seed, n in enumerate((20, 30, 25))]
    windows = separated(filmed(np.concatenate(shots)), tmp_path).run.windows
    assert [window.first_frame for window in windows] == [1, 21, 51]


def test_the_plate_of_a_screen_recording_is_one_of_its_pages(tmp_path):
    pages = np.full((4, HEIGHT, WIDTH, 3), 245, np.uint8)
    for number, page in enumerate(pages):
        page[:12] = 60
        for line in range(2 + number):
            cv2.putText(page, f"{number} line {line * number}", (5, 30 + 16 * line), 0, 0.5, 0)
    plate = separated(pages.repeat(20, axis=0), tmp_path).plate.astype(int)
    assert min(np.abs(plate - page).max() for page in pages) < 30


def test_an_animal_that_rests_in_noiseless_footage_is_no_page_of_a_screen(tmp_path):
    lefts = np.r_[np.full(35, 20), np.arange(20, 120, 5), np.full(25, 120)]
    frames = np.repeat(np.uint8(backdrop())[None], len(lefts), axis=0)
    for frame, left in zip(frames, lefts.tolist(), strict=True):
        cv2.ellipse(frame, (left, 60), (9, 5), 0, 0, 360, (230, 230, 230), -1)
    assert np.abs(separated(frames, tmp_path).plate - backdrop()).max() < 12


def grey(frames):
    return (frames @ np.float32([0.299, 0.587, 0.114]))[..., None]


@pytest.mark.parametrize(
    ("changed", "change"),
    [
        (slice(None, None, 20), grey),
        (slice(HALF, None), grey),
        (slice(HALF // 2, None), grey),
        (slice(HALF // 2, HALF), lambda frames: frames * (1.2, 1, 0.7)),
        (slice(HALF // 2, HALF), lambda frames: 0.4 * frames + 130),
    ],
    ids=["a_few_grey", "half_grey", "mostly_grey", "white_balance", "haze"],
)
def test_colours_or_contrast_that_change_in_the_whole_frame_are_no_object(
    tmp_path, changed, change
):
    rows, columns = np.indices((HEIGHT, WIDTH)) / WIDTH
    vivid = backdrop() * np.dstack([0.2 + 1.8 * columns, 1.6 - 1.8 * rows, 0.3 + 2 * rows])
    frames, truth = with_object(vivid, walk(), colour=(250, 250, 60))
    frames[changed] = change(frames[changed])
    outcome = separated(filmed(frames), tmp_path)
    assert f_measure(outcome.masks, truth) > 0.95
    assert np.quantile(np.abs(outcome.load("background") - frames)[~truth], 0.99) < 10


@pytest.mark.parametrize("travel", [150, 500])
def test_bright_animals_on_a_dark_field_are_no_lamps(tmp_path, travel):
    frames = np.repeat(0.15 * backdrop(640, 320)[None, ..., 0], 60, axis=0)
    truth = np.zeros(frames.shape, np.uint8)
    for index, body in enumerate(truth):
        for row, turn in (90, 15), (230, -30):
            cv2.ellipse(body, (60 + travel * index // 60, row), (45, 20), turn, 0, 360, 1, -1)
    soft = np.array([cv2.GaussianBlur(np.float32(body), (0, 0), 2) for body in truth])
    frames += soft * (110 + backdrop(640, 320, seed=1)[..., 0])
    assert min(map(f_measure, separated(filmed(frames, 0.7), tmp_path).masks, truth > 0)) > 0.9
