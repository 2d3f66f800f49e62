import json
import logging

import cv2
import numpy as np
import pytest
from rendered_scenes import backdrop, f_measure, filmed, walk, with_object
from tiny_clips import write_clip

import rpca_video
from rpca_video import InputError, OutputError
from rpca_video.options.declared import resolve_options
from rpca_video.scene import archive, model_file


@pytest.fixture(scope="module")
def clips(tmp_path_factory):
    """A clip in two formats, its true masks, and the result of the .npy with its model."""
    folder = tmp_path_factory.mktemp("clips")
    write_clip(folder / "clip.mp4")
    np.save(folder / "truth.npy", write_clip(folder / "clip.npy"))
    rpca_video.separate(folder / "clip.npy", folder / "out", write="mask,model", format="npy")
    return folder


@pytest.fixture
def saved(clips, tmp_path):
    (tmp_path / "model.npz").write_bytes((clips / "out/model.npz").read_bytes())
    return tmp_path / "model.npz"


def applied(clip, model, **options):
    options = {"write": "mask", "format": "npy", "overwrite": True} | options
    run = rpca_video.separate(clip, model.with_name("applied"), model=model, **options)
    return run, np.load(run.folder / "mask.npy")


def rewrite(path, **changed):
    with np.load(path) as file:
        arrays = dict(file)
    np.savez(path, **arrays | changed)


def test_every_use_of_a_saved_model_gives_the_masks_of_its_run(clips, saved):
    frames, expected = np.load(clips / "clip.npy"), np.load(clips / "out/mask.npy")
    run, masks = applied(frames, saved, write="all", start=3)
    assert np.array_equal(masks[4:], expected[6:])  # the first lack their past
    assert [(w.first_frame, w.frames, w.iterations) for w in run.windows] == [(3, 22, 0)]
    assert not run.warnings
    assert (run.folder / "model.npz").read_bytes() == saved.read_bytes()
    streamed = [part.mask for part in rpca_video.stream(frames[2:], model=saved)]
    assert np.array_equal(streamed, masks)
    assert masks[0].any()
    assert np.array_equal(rpca_video.load_model(saved).split(frames[2]).mask, masks[0])


@pytest.mark.parametrize("options", [{"plain": True}, {"camera": "moving"}, {"scale": 0.5}])
def test_a_loaded_model_splits_as_the_saved_one(options, tmp_path):
    frames = filmed(with_object(backdrop(), walk(16))[0])
    model = rpca_video.fit(frames, **options)
    model.save(tmp_path / "door")
    before, after = (m.split(frames[5]) for m in (model, rpca_video.load_model(tmp_path / "door")))
    assert before.mask.any() and np.array_equal(before.mask, after.mask)
    assert np.array_equal(before.background, after.background)


def test_a_model_of_rgb_frames_serves_a_video_and_a_single_picture(clips, saved):
    truth, picture = np.load(clips / "truth.npy"), saved.with_name("still.png")
    picture.write_bytes(cv2.imencode(".png", np.load(clips / "clip.npy")[9, ..., ::-1])[1])
    assert f_measure(applied(picture, saved)[1] > 0, truth[9:10]) > 0.9
    assert f_measure(applied(clips / "clip.mp4", saved)[1] > 0, truth) > 0.8


def test_mask_options_are_remembered_and_can_be_given_anew(clips, saved):
    rpca_video.fit(clips / "clip.npy", min_area=1000).save(saved)
    assert not applied(clips / "clip.npy", saved)[1].any()
    assert applied(clips / "clip.npy", saved, min_area=10)[1].any()
    assert not applied(clips / "clip.npy", saved, min_area=10, sensitivity=0.001)[1].any()


def test_another_scene_and_an_idle_option_get_warnings(saved):
    write_clip(saved.with_name("other.npy"), seed=1)
    run, _ = applied(saved.with_name("other.npy"), saved, rank=2)
    idle, other = run.warnings
    assert "--rank has no effect" in idle and "another scene" in other


@pytest.mark.parametrize(
    ("options", "frames"), [({"scale": 0.5}, "32x24 8-bit colour"), ({"gray": True}, "8-bit grey")]
)
def test_frames_of_another_kind_are_refused(clips, saved, options, frames):
    with pytest.raises(InputError, match=f"is for 64x48 8-bit colour frames, but .*{frames}"):
        applied(clips / "clip.npy", saved, **options)
    assert not saved.with_name("applied").exists()


def test_a_changed_or_missing_byte_is_refused_or_harmless(saved):
    whole, plate = saved.read_bytes(), rpca_video.load_model(saved).plate
    for place in np.linspace(0, len(whole) - 1, 60).astype(int):
        saved.write_bytes(whole[:place])
        with pytest.raises(InputError, match=r"damaged|not a saved model"):
            rpca_video.load_model(saved)
        saved.write_bytes(whole[:place] + bytes([whole[place] ^ 0x55]) + whole[place + 1 :])
        try:
            assert np.array_equal(rpca_video.load_model(saved).plate, plate)
        except InputError as error:
            assert str(saved) in str(error)


@pytest.mark.parametrize(
    ("changed", "message"),
    [
        ({"format_version": model_file.FORMAT_VERSION + 1}, "newer"),
        ({"basis": np.zeros((1, 5), np.float32)}, "damaged"),
        ({"description": np.array([logging.getLogger()], object)}, "damaged"),
    ],
    ids=["newer", "ill-sized", "pickle"],
)
def test_an_edited_model_is_refused(saved, changed, message):
    rewrite(saved, **changed)
    with pytest.raises(InputError, match=message):
        rpca_video.load_model(saved)


def test_other_files_are_not_taken_for_models(clips, tmp_path):
    np.savez(tmp_path / "other.npz", values=[1])
    for path in (tmp_path / "other.npz", clips / "clip.mp4"):
        with pytest.raises(InputError, match="not a saved model"):
            rpca_video.load_model(path)


def test_a_failed_save_leaves_the_earlier_file_alone(saved, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    model, before = rpca_video.load_model(saved), saved.read_bytes()
    monkeypatch.setattr(archive.os, "fsync", full_disk)
    with pytest.raises(OutputError, match="No space"):
        model.save(saved)
    assert list(saved.parent.iterdir()) == [saved] and saved.read_bytes() == before


def test_a_batch_runs_again_when_its_model_changes(clips, saved):
    def outcome():
        root = saved.with_name("root")
        return rpca_video.batch(clips / "clip.npy", root, model=saved, write="mask").outcomes[0]

    first, again = outcome(), outcome()
    rpca_video.fit(clips / "clip.npy", min_area=1000).save(saved)
    changed = outcome()
    assert (first.reused, again.reused, changed.reused) == (False, True, False)
    assert first.foreground_share > 0 == changed.foreground_share
    assert json.loads((first.folder / "run.json").read_bytes())["options"]["model"] == str(saved)


@pytest.mark.parametrize("shift", [1, 3])
def test_a_nudged_camera_is_aligned_to_the_model_in_every_use(shift, tmp_path):
    wide = 1.8 * backdrop(164)
    rpca_video.fit(filmed(with_object(wide[:, :160], walk(24))[0])).save(tmp_path / "model.npz")
    frames, truth = with_object(wide[:, shift:][:, :160], walk(6))
    frames, model = filmed(frames), rpca_video.load_model(tmp_path / "model.npz")
    masks = applied(frames, tmp_path / "model.npz")[1]
    assert f_measure(masks > 0, truth) > 0.95
    assert np.array_equal(
        masks, [p.mask for p in rpca_video.stream(frames, model=tmp_path / "model.npz")]
    )
    assert np.array_equal(masks[0], model.split(frames[0]).mask)
    assert np.abs(model.split(frames[0]).residual[~truth[0]]).mean() < 2.5


def test_a_default_value_replaces_the_saved_one_and_the_record_repeats_either_run(clips, saved):
    rpca_video.fit(clips / "clip.npy", sensitivity=0.001).save(saved)
    for given, marks in ({}, False), ({"sensitivity": 1}, True):
        run, masks = applied(clips / "clip.npy", saved, **given)
        options = json.loads((run.folder / "run.json").read_bytes())["options"]
        assert masks.any() == marks
        assert (
            bool(rpca_video.separate(clips / "clip.npy", run.folder, **options).foreground_share)
            == marks
        )
        assert ("--sensitivity 1" in resolve_options(**options).command_line("clip")) == marks


def test_the_model_remembers_what_is_always_missing(saved):
    frames, clock = filmed(with_object(backdrop(), walk(24))[0]), np.zeros((120, 160), np.uint8)
    frames[::3, :15, :30] = clock[:15, :30] = 255
    cv2.imwrite(str(saved.with_name("clock.png")), clock)
    rpca_video.fit(frames, missing=saved.with_name("clock.png")).save(saved)
    assert not (rpca_video.load_model(saved).split(frames[3]).mask & clock).any()
