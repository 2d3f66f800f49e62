"""--start, --end, --scale, --fps and --gray, as the source applies them."""

from fractions import Fraction

import numpy as np
import pytest
from clip_files import FRAMES, read, scene, worst_error, write_images, write_npy, write_video

from rpca_video import InputError

MAKERS = {
    "mp4": lambda folder: write_video(folder / "a.mp4"),
    "open_gop": lambda folder: write_video(
        folder / "a.mkv", options={"x264-params": "open-gop=1:b-adapt=0"}
    ),
    "ts": lambda folder: write_video(folder / "a.ts"),
    "avi": lambda folder: write_video(folder / "a.avi"),
    "elementary": lambda folder: write_video(folder / "a.h264"),
    "folder": write_images,
    "npy": lambda folder: write_npy(folder / "a.npy", scene().frames),
}


@pytest.fixture(params=MAKERS, scope="module")
def clip(request, tmp_path_factory):
    return MAKERS[request.param](tmp_path_factory.mktemp("clip"))


@pytest.mark.parametrize(
    ("start", "end", "indices"),
    [
        (10, 20, range(9, 20)),
        (11, None, range(10, FRAMES)),
        (15, 999, range(14, FRAMES)),
        (None, 2, range(2)),
        (Fraction(1, 2), Fraction(1), range(13, 25)),
        (Fraction(2, 5), 12, range(10, 12)),
    ],
)
def test_a_selection_is_a_slice_of_the_whole(clip, start, end, indices):
    whole, part = read(clip), read(clip, start=start, end=end)
    assert [frame.index for frame in part.frames] == list(indices)
    assert np.array_equal(part.shown, whole.shown[indices])
    assert part.times == [whole.times[index] for index in indices]
    assert all("states no frame rate" in warning for warning in part.warnings)


def test_a_selection_past_the_end_tells_the_length(clip):
    with pytest.raises(InputError, match=r"leave no frames .* about 30 frames \(1\.2 s\)"):
        read(clip, start=31)


def test_times_select_by_the_clock_when_the_rate_varies(tmp_path):
    path = write_video(tmp_path / "a.mp4", ticks=[*range(15), *range(25, 100, 5)])
    frames = read(path, start=Fraction(1), end=Fraction(2)).frames
    assert [frame.index for frame in frames] == [15, 16, 17, 18, 19]


def test_scale_averages_pixels(clip):
    halved = scene().frames.reshape(FRAMES, 32, 2, 48, 2, 3).mean(axis=(2, 4))
    assert worst_error(read(clip, scale=0.5).shown, halved) < 3


def test_scale_leaves_missing_pixels_out_of_the_average(tmp_path):
    frames = np.full((2, 8, 8), 0.5, np.float32)
    frames[:, 0, 0] = frames[:, 4:6, 4:6] = np.nan
    values = read(write_npy(tmp_path / "a.npy", frames), scale=0.5).values[0]
    assert np.argwhere(values != 0.5).tolist() == [[2, 2]]


def test_gray_is_the_luma_from_black_to_white(clip):
    reading = read(clip, gray=True)
    assert reading.layout.model == "gray"
    assert worst_error(reading.values, scene(colour=False).frames) < 1.6


@pytest.mark.parametrize("kind", ["elementary", "folder", "npy"])
def test_fps_times_an_input_without_timing(tmp_path, kind):
    reading = read(MAKERS[kind](tmp_path), fps=10, start=Fraction(2))
    assert reading.times == pytest.approx(np.arange(20, FRAMES) / 10)


def test_fps_yields_to_the_timing_of_a_video(tmp_path):
    reading = read(MAKERS["mp4"](tmp_path), fps=10)
    assert reading.timing.rate == 25
    assert "--fps is ignored" in reading.warnings[0]
