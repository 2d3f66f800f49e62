import threading
from itertools import count, islice

import numpy as np
import pytest
from moving_cameras import aim, film, world
from rendered_scenes import backdrop, f_measure

import rpca_video
from rpca_video import InputError, OptionError

WIDTH, HEIGHT, WARM_UP = 64, 48, 20
SCENE, OTHER_SCENE = backdrop(WIDTH, HEIGHT), backdrop(WIDTH, HEIGHT, seed=5)


def true_mask(index):
    mask = np.zeros((HEIGHT, WIDTH), bool)
    left = 3 * index % (WIDTH - 12)
    mask[16:32, left : left + 12] = True
    return mask


def camera(scene_at=lambda _: SCENE, read=None):
    """Endless, and always in the same buffer. It notes in `read` which frames were taken."""
    random, buffer = np.random.default_rng(0), np.empty((HEIGHT, WIDTH, 3), np.uint8)
    for index in count():
        picture = np.where(true_mask(index)[..., None], (235, 200, 40), scene_at(index))
        buffer[:] = picture + random.normal(0.5, 1.5, picture.shape)
        if read is not None:
            read.append(index)
        yield buffer


def masks(frames, length, **options):
    parts = rpca_video.stream(islice(frames, length), warm_up=WARM_UP, **options)
    return np.array([part.mask for part in parts]) > 0


def score(found, first):
    return f_measure(found[first:], np.array(list(map(true_mask, range(first, len(found))))))


@pytest.mark.parametrize("length", [WARM_UP - 3, 60])
def test_each_frame_gets_its_mask_in_order(length):
    found = masks(camera(), length)
    assert len(found) == length
    assert score(found, 0) > 0.9


@pytest.mark.parametrize("length", [0, 1, 2])
def test_the_shortest_streams_have_a_part_for_each_frame(length):
    assert len(masks(camera(), length)) == length


def test_no_frame_waits_after_the_warm_up_and_closing_ends_the_thread():
    read, threads = [], set(threading.enumerate())
    parts = rpca_video.stream(camera(read=read), warm_up=WARM_UP)
    assert not read
    taken = [len(read) for _ in islice(parts, 28)]
    assert taken == [WARM_UP] * WARM_UP + list(range(WARM_UP + 1, 29))
    assert set(threading.enumerate()) > threads
    parts.close()
    assert set(threading.enumerate()) <= threads


@pytest.mark.parametrize(
    "later",
    [OTHER_SCENE, SCENE * np.linspace(0.5, 1.9, WIDTH)[:, None]],
    ids=["another view", "another light"],
)
def test_the_model_follows_a_change_of_scene(later):
    found = masks(camera(lambda index: SCENE if index < 40 else later), 120)
    assert score(found, 100) > 0.9


def test_what_hides_the_scene_while_it_moves_does_not_replace_it():
    def scene_at(index):
        return 2 * backdrop(WIDTH, HEIGHT, seed=index) - 20 if 60 <= index < 85 else SCENE

    found = masks(camera(scene_at), 100)
    assert score(found, 85) > 0.9


def test_the_masks_do_not_depend_on_how_long_a_fit_takes():
    assert np.array_equal(masks(camera(), 50), masks(camera(), 50, threads=1))


@pytest.mark.parametrize("place", [5, 25])
@pytest.mark.parametrize("misfit", [None, np.zeros((HEIGHT, WIDTH), np.uint8)])
def test_a_wrong_frame_is_named_and_leaves_no_thread(place, misfit):
    threads = set(threading.enumerate())
    frames = [frame.copy() for frame in islice(camera(), place)] + [misfit]
    with pytest.raises(InputError, match=f"frame {place + 1} .*expected"):
        masks(frames, None)
    assert set(threading.enumerate()) <= threads


@pytest.mark.parametrize(
    ("frames", "options", "error"),
    [
        ("clip.mp4", {}, InputError),
        (0, {}, InputError),
        (SCENE, {}, InputError),
        ([], {"warm_up": 0}, OptionError),
        ([], {"start": 5}, OptionError),
        ([], {"fit_frames": "all"}, OptionError),
    ],
)
def test_a_wrong_call_fails_before_the_loop(frames, options, error):
    with pytest.raises(error):
        rpca_video.stream(frames, **options)


def test_a_pan_is_followed():
    frames, truth, _ = film(world(3), [aim(100 + 2 * index, 90) for index in range(90)])
    found = masks(iter(frames), None)
    assert f_measure(found[WARM_UP:], truth[WARM_UP:]) > 0.7
    assert found.mean(axis=(1, 2)).max() < 0.2


@pytest.mark.parametrize(("dtype", "unit"), [("u2", 200), ("f4", 1e3)])
def test_a_stream_that_starts_dark_learns_its_range_of_values(dtype, unit):
    frames = (
        (frame[..., 1] * float(unit) if index >= 25 else frame[..., 1] % 3).astype(dtype)
        for index, frame in enumerate(camera())
    )
    assert score(masks(frames, 130), 100) > 0.9


def test_frames_have_times_and_objects_have_tracks():
    parts = list(rpca_video.stream(islice(camera(), 16), fps=8, track=True))
    rows = np.concatenate([part.objects for part in parts])
    assert rows["time"].tolist() == [part.time for part in parts] == [n / 8 for n in range(16)]
    assert np.abs(rows["centroid_x"] - (5.5 + 3 * np.arange(16))).max() < 1
    assert set(rows["track"]) == {1}


def test_the_frames_that_are_held_back_stay_within_the_memory():
    read, frame = [], np.zeros((720, 1280, 3))
    frames = (read.append(None) or frame for _ in count())
    assert next(rpca_video.stream(frames, memory="700MB", plain=True, fit_frames=2, scale=1))
    assert 2 <= len(read) < 40
