"""Tracks of whole clips, from drawn masks."""

from fractions import Fraction

import cv2
import numpy as np
import pytest

from rpca_video.media.frames import Frame, Layout
from rpca_video.objects import hindsight
from rpca_video.objects.blobs import find_blobs
from rpca_video.objects.linking import Linking
from rpca_video.objects.rows import by_track, positions

LAYOUT = Layout(320, 240, "gray", np.dtype(np.uint8))


def line(*corners, frames=80):
    steps = np.linspace(0, len(corners) - 1, frames)
    return np.column_stack(
        [np.interp(steps, range(len(corners)), c) for c in zip(*corners, strict=True)]
    )


def tracked(*paths, levels=(200, 200, 200), post=None, **linking):
    """Of discs, which NaN hides. `post` is a column that hides what is behind it."""
    seen, found = hindsight.Hindsight(LAYOUT, Linking(**linking)), []
    for index, places in enumerate(zip(*paths, strict=True)):
        frame = np.zeros((240, 320), np.uint8)
        for place, level in zip(places, levels, strict=False):
            if not np.isnan(place).any():
                cv2.circle(frame, np.rint(16 * place).astype(int).tolist(), 160, level, -1, shift=4)
        if post:
            frame[:, post : post + 4] = 0
        blobs = find_blobs(frame, ([frame], [0 * frame]))
        found += seen.add(hindsight.Sighting(Frame(None, index, Fraction(index)), blobs, False))
    return by_track(np.concatenate([*found, seen.finish()]))


def assert_follow(tracks, paths, within):
    assert len(tracks) == len(paths)
    for path in paths:
        errors = [np.abs(positions(t) - path).max() for t in tracks if len(t) == len(path)]
        assert min(errors) < within


@pytest.mark.parametrize("count", [None, 2])
@pytest.mark.parametrize(
    "other",
    [
        line((40, 116), (140, 116), (280, 200)),
        line((40, 200), (180, 116), (280, 116)),
        line((40, 30), (120, 84), (200, 84), (280, 30)),
    ],
    ids=["they begin together", "they end together", "they meet and part"],
)
def test_objects_that_touch_each_have_their_own_row(other, count):
    paths = line((40, 100), (280, 100)), other
    tracks = tracked(*paths, count=count)
    assert_follow(tracks, paths, 4)
    apart = np.hypot(*(paths[0] - other).T)
    assert tracks[0]["merged"][apart < 18].all() and not tracks[0]["merged"][apart > 24].any()


def test_two_that_overlap_and_turn_back_are_told_apart_by_their_looks():
    paths = (
        line((40, 100), (160, 100), (160, 100), (40, 104)),
        line((280, 100), (160, 100), (160, 100), (280, 104)),
    )
    tracks = tracked(*paths, levels=(220, 120))
    assert [np.ptp(track["position_x"][[0, -1]]).round() for track in tracks] == [0, 0]
    assert [len(track) for track in tracks] == [80, 80]


def test_the_fragments_of_an_object_behind_a_post_are_one_row():
    path = line((100, 100), (220, 100))
    assert_follow(tracked(path, post=158), [path], 3)


def test_a_speck_is_dropped_and_a_count_is_never_exceeded():
    path, speck = line((40, 100), (280, 100)), np.full((80, 2), np.nan)
    speck[30:32] = 50, 200
    assert_follow(tracked(path, speck), [path], 1)
    assert_follow(tracked(path, path + 80 * np.eye(2)[1], levels=(200, 60), count=1), [path], 1)


def test_given_limits_break_a_track():
    path = line((40, 100), (280, 100))
    assert len(tracked(path, longest_step=1)) > 20
    path[30:40] = np.nan
    assert (len(tracked(path)), len(tracked(path, gap=5))) == (1, 2)


@pytest.mark.parametrize("count", [None, 2])
def test_numbers_carry_over_from_block_to_block(monkeypatch, count):
    monkeypatch.setattr(hindsight, "_BLOCK_FRAMES", 25)
    paths = line((40, 60), (280, 100)), line((280, 200), (40, 150))
    assert_follow(tracked(*paths, count=count), paths, 1)


def test_a_position_ignores_a_faint_flickering_edge_and_has_the_blobs_angle():
    frame = cv2.ellipse(np.zeros((60, 80), np.uint8), (40, 30), (20, 6), 30, 0, 360, 200, -1)
    frame[20:40, 10:30] = np.maximum(frame[20:40, 10:30], 10)
    blobs = find_blobs(frame, ([frame], [0 * frame]))
    assert np.abs(blobs.positions - (40, 30)).max() < 0.15 < 5 < abs(blobs.centroids[0, 0] - 40)
    assert blobs.angles == pytest.approx([30], abs=1.5)
