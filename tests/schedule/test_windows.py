"""Long footage: when a new model begins, and that it does not show otherwise."""

import numpy as np
import pytest
from rendered_scenes import (
    HEIGHT,
    WIDTH,
    backdrop,
    f_measure,
    filmed,
    separated,
    walk,
    with_object,
)


def starts(outcome):
    return [window.first_frame for window in outcome.run.windows]


def test_windows_follow_a_slow_change_and_join_without_a_jump(tmp_path):
    share = np.linspace(0, 1, 200, dtype=np.float32)[:, None, None, None]
    scenes = (1 - share) * backdrop(seed=0) + share * 1.5 * backdrop(seed=1)
    objects, truth = with_object(backdrop(), np.tile(walk(50), 4))
    outcome = separated(filmed(np.where(truth[..., None], objects, scenes)), tmp_path, window=60)
    assert starts(outcome) == [1, 61, 121, 181]
    backgrounds = outcome.load("background").astype(np.float32)
    steps = np.abs(np.diff(backgrounds, axis=0)).mean(axis=(1, 2, 3))
    assert steps[[59, 119, 179]].max() < 1.2 * np.delete(steps, [59, 119, 179]).max()
    assert steps.max() < 1
    assert np.abs(backgrounds - scenes).mean() < 1
    assert f_measure(outcome.masks, truth) > 0.97


def test_object_that_stays_through_a_whole_window_is_still_foreground(tmp_path):
    frames, truth = with_object(backdrop(), [*walk(60), *[walk()[-1]] * 60])
    outcome = separated(filmed(frames), tmp_path, window=60)
    assert f_measure(outcome.masks[-1], truth[-1]) > 0.95


@pytest.mark.parametrize("frames", [61, 62])
def test_last_window_of_very_few_frames_borrows_samples(tmp_path, frames):
    clip, truth = with_object(backdrop(), walk(frames))
    outcome = separated(filmed(clip), tmp_path, window=60)
    assert starts(outcome) == [1, 61]
    assert f_measure(outcome.masks[-1], truth[-1]) > 0.95


KNOCKED = backdrop(WIDTH + 12, HEIGHT + 8)[8:, 12:]


@pytest.mark.parametrize(
    ("second_view", "camera", "expected"),
    [(backdrop(seed=1), "auto", [1, 46]), (KNOCKED, "auto", [1]), (KNOCKED, "fixed", [1, 46])],
    ids=["cut", "knock", "knock_of_a_fixed_camera"],
)
def test_new_model_begins_where_no_canvas_joins_two_views(tmp_path, second_view, camera, expected):
    first_view = backdrop(WIDTH + 12, HEIGHT + 8)[:HEIGHT, :WIDTH]
    parts = with_object(first_view, walk(45)), with_object(second_view, walk(40))
    frames, truth = map(np.concatenate, zip(*parts, strict=True))
    outcome = separated(filmed(frames), tmp_path, camera=camera)
    assert starts(outcome) == expected
    assert min(map(f_measure, outcome.masks, truth)) > 0.95


@pytest.mark.parametrize("shift", [1, 2, 4])
def test_slight_late_knock_does_not_fill_the_mask(tmp_path, shift):
    wide = 1.8 * backdrop(WIDTH + shift)
    parts = with_object(wide[:, :WIDTH], walk(90)), with_object(wide[:, shift:], walk(15))
    frames, truth = map(np.concatenate, zip(*parts, strict=True))
    assert min(map(f_measure, separated(filmed(frames), tmp_path).masks, truth)) > 0.9


def test_strong_shake_with_pauses_is_no_cut(tmp_path):
    wide = backdrop(WIDTH + 8)
    lefts = [*np.random.default_rng(0).integers(0, 9, 60), *[0] * 20, *[8] * 20]
    frames = np.stack([wide[:, left : left + WIDTH] for left in lefts])
    assert starts(separated(filmed(frames), tmp_path)) == [1]
