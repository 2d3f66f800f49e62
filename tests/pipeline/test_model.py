import json
import tracemalloc

import av
import h5py
import numpy as np
import pytest
from rendered_scenes import backdrop, f_measure, filmed, walk, with_object
from tiny_clips import write_clip

import rpca_video
from rpca_video import InputError, OptionError

SCENE = backdrop()
CLEAN, TRUTH = with_object(SCENE, walk(40))
FRAMES = filmed(CLEAN)


class Reader:
    """The least that counts as frames: a shape, and one frame at a time."""

    def __init__(self, count):
        self.shape = (count, *FRAMES.shape[1:])

    def __getitem__(self, index):
        return FRAMES[int(index) % len(FRAMES)]


@pytest.fixture(scope="module")
def model():
    return rpca_video.fit(FRAMES[::2])


def test_frames_that_the_model_has_not_seen_are_split(model):
    parts = [model.split(frame) for frame in FRAMES[1::2]]
    assert f_measure(np.array([part.mask for part in parts]) == 255, TRUTH[1::2]) > 0.9
    assert np.abs(model.plate - SCENE).mean() < 2
    part, frame = parts[7], FRAMES[15]
    assert np.unique(part.mask).tolist() == [0, 255]
    assert np.array_equal(part.background + part.residual, frame)
    assert np.array_equal(part.foreground, frame * (part.mask[..., None] > 0))


def test_the_model_gives_what_separate_writes(tmp_path):
    options = {"scale": 0.5, "gray": True, "min_area": 4}
    model = rpca_video.fit(FRAMES, **options)
    names = ["background", "foreground", "mask", "residual"]
    rpca_video.separate(FRAMES, tmp_path, format="npy", write=[*names, "report"], **options)
    for name in names:
        written = np.load(tmp_path / f"{name}.npy")[0]  # the only frame that has no past
        assert written.any() and np.array_equal(getattr(model.split(FRAMES[0]), name), written)
    assert json.loads((tmp_path / "run.json").read_bytes())["input"]["path"] is None


def test_a_model_of_a_video_splits_rgb_frames(tmp_path):
    truth = write_clip(tmp_path / "clip.mp4")
    model = rpca_video.fit(tmp_path / "clip.mp4")
    with av.open(tmp_path / "clip.mp4") as container:
        frames = [frame.to_ndarray(format="rgb24") for frame in container.decode(video=0)]
    assert f_measure(np.array([model.split(frame).mask for frame in frames]) > 0, truth) > 0.85
    assert np.abs(model.split(frames[0]).residual[~truth[0]]).mean() < 3


def test_every_holder_of_frames_gives_the_same_model(model, tmp_path):
    np.save(tmp_path / "frames.npy", FRAMES[::2])
    with h5py.File(tmp_path / "frames.h5", "w") as file:
        for frames in (
            list(FRAMES[::2]),
            np.load(tmp_path / "frames.npy", mmap_mode="r"),
            file.create_dataset("frames", data=FRAMES[::2]),
        ):
            assert np.array_equal(rpca_video.fit(frames).plate, model.plate)


def test_frames_are_not_copied_whole(model):
    frames = Reader(1500)
    tracemalloc.start()
    try:
        rpca_video.fit(frames, fit_frames=8, memory="400MB", camera="fixed")
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < np.prod(frames.shape) / 2


@pytest.mark.parametrize(("dtype", "unit"), [("u2", 16), (">u2", 257), ("f8", 1 / 255), ("i4", 9)])
def test_deep_frames_keep_their_units(dtype, unit):
    frames = (FRAMES[::2, ..., 1] * float(unit)).astype(dtype)
    part = rpca_video.fit(frames).split(frames[5])
    assert f_measure(part.mask > 0, TRUTH[10]) > 0.85
    assert np.abs(part.background / unit - SCENE[..., 1]).mean() < 2


@pytest.mark.parametrize(
    "frame",
    [FRAMES[0, 1:], FRAMES[0, ..., 0], FRAMES[0] / 255, FRAMES[0].astype(np.uint16)],
)
def test_a_frame_of_another_size_or_type_is_told_what_was_expected(model, frame):
    with pytest.raises(InputError, match=r"expected shape \(120, 160, 3\) and type uint8"):
        model.split(frame)


@pytest.mark.parametrize("frame", [None, "frame.png", FRAMES, [[1], [2, 3]], FRAMES[0] * 1j])
def test_what_is_no_frame_is_refused(model, frame):
    with pytest.raises(InputError, match="the frame"):
        model.split(frame)


def test_the_caller_may_change_what_it_gives_and_gets():
    frames = FRAMES[::2, ..., 1].copy()
    model = rpca_video.fit(frames)
    expected, part = model.split(frames[3]).residual, model.split(frames[3])
    frames[3] = part.background[:] = model.plate[:] = 0
    assert np.array_equal(part.residual, expected)
    assert model.plate.min() > 0


def test_only_a_frame_of_another_scene_gets_a_warning_and_only_once(model, caplog):
    half_hidden = FRAMES[0].copy()
    half_hidden[:, :90] = 250
    model.split(half_hidden)
    assert not caplog.messages
    for frame in filmed(np.stack([backdrop(seed=5)] * 2)):
        model.split(frame)
    assert ["another scene" in message for message in caplog.messages] == [True]


def test_frames_in_the_order_of_opencv_get_a_warning(caplog):
    rpca_video.fit(FRAMES[::4]).split(FRAMES[1, ..., ::-1])
    assert ["BGR" in message for message in caplog.messages] == [True]


def test_a_model_of_the_empty_scene_passes_over_faint_changes_beside_an_object():
    model = rpca_video.fit(filmed(np.stack([SCENE] * 16), noise=0.5))
    frames, truth = with_object(SCENE, [20], colour=(240, 230, 220))
    frames[0] += 4 * np.sin(np.arange(120) / 3)[:, None, None] * np.sin(np.arange(160) / 3)[:, None]
    assert f_measure(model.split(filmed(frames, noise=0.5)[0]).mask > 0, truth[0]) > 0.9


def test_of_two_views_the_longer_is_fitted(caplog):
    other = filmed(np.stack([backdrop(seed=5)] * 20))
    model = rpca_video.fit(np.concatenate([other, FRAMES]))
    assert np.abs(model.plate - SCENE).mean() < 2
    assert "frames 21 to 60" in caplog.text


def test_an_iterator_is_pointed_to_stream():
    with pytest.raises(InputError, match="stream"):
        rpca_video.fit(iter(FRAMES))


def test_an_option_that_would_do_nothing_is_refused():
    with pytest.raises(OptionError, match="fit has no option 'write'"):
        rpca_video.fit(FRAMES, write="mask")


def test_a_mapped_result_is_not_overwritten_by_its_own_separation(tmp_path):
    np.save(tmp_path / "background.npy", FRAMES)
    frames = np.load(tmp_path / "background.npy", mmap_mode="r")
    with pytest.raises(rpca_video.OutputError, match="overwrite the input"):
        rpca_video.separate(frames, tmp_path, overwrite=True)


@pytest.mark.parametrize("planes", [np.s_[...], np.s_[..., 0]], ids=["colour", "grey"])
def test_what_has_left_the_scene_leaves_no_ghost_in_the_mask(planes):
    parked = with_object(SCENE, [120], colour=(230, 220, 40))[0][0]
    model = rpca_video.fit(filmed(with_object(parked, walk(16) // 2)[0])[planes])
    part = model.split(FRAMES[3][planes])
    assert np.abs(part.residual[45:81, 120:144]).mean() > 30
    assert f_measure(part.mask > 0, TRUTH[3]) > 0.85


def test_a_soft_object_on_a_fine_pattern_is_no_ghost():
    rows, columns = np.indices((120, 160))
    floor = 120 + 50 * np.sin(columns / 1.5) * np.sin(rows / 1.5)
    cover = np.array([(2.5 - np.hypot(columns - x, rows - 60) / 8).clip(0, 1) for x in walk(24)])
    frames = filmed(floor * (1 - cover) + 30 * cover)
    assert f_measure(rpca_video.fit(frames).split(frames[12]).mask > 0, cover[12] > 0.5) > 0.85


@pytest.mark.parametrize("kind", [np.int16, np.float64])
def test_the_parts_have_the_type_of_the_frame(kind):
    frames = FRAMES[::3].astype(kind) - 100
    for part in rpca_video.fit(frames).split(frames[0]), next(rpca_video.stream(frames)):
        assert part.background.dtype == part.foreground.dtype == kind
        assert np.abs(part.background - (SCENE - 100)).mean() < 3


def test_the_scale_that_an_error_suggests_works(tmp_path):
    rpca_video.fit(FRAMES[::4], scale=0.33).save(tmp_path / "a.npz")
    with pytest.raises(InputError, match=r"--scale 0\.33\)"):
        rpca_video.separate(FRAMES, tmp_path / "out", model=tmp_path / "a.npz")
