from pathlib import PureWindowsPath

import numpy as np
import pytest
import tifffile
from folders import link
from lab_files import planes, write_ome_set

from rpca_video import InputError, OptionError, OutputError
from rpca_video.batching.inputs import find_inputs
from rpca_video.batching.names import path_from, shared_folder
from rpca_video.batching.receipts import fingerprint
from rpca_video.options.declared import Options
from rpca_video.system import files


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def make(here):
    def make(*names):
        for name in names:
            (here / name).parent.mkdir(parents=True, exist_ok=True)
            (here / name).touch()

    return make


@pytest.fixture
def found(here):
    def found(*arguments):
        clips = find_inputs(arguments, here / "out", reserved=["summary.csv"])
        return {name: path.relative_to(here).as_posix() for name, path in clips.items()}

    return found


def frames(folder, pattern="in{:06d}.jpg"):
    return [f"{folder}/{pattern.format(number)}" for number in (1, 2, 3)]


def test_cdnet_tree_is_mirrored_without_its_truth(make, found):
    for video in ("set/baseline/highway", "set/shadow/highway"):
        make(*frames(f"{video}/input"), *frames(f"{video}/groundtruth", "gt{:06d}.png"))
        make(f"{video}/ROI.bmp", f"{video}/temporalROI.txt")
    expected = {name: f"set/{name}/input" for name in ("baseline/highway", "shadow/highway")}
    assert found("set") == found("set/*/*") == found("set/*/*/input") == found("set/**") == expected
    assert found("set/shadow/highway") == {"highway": "set/shadow/highway/input"}


def test_video_beside_its_truth_is_named_after_its_folder(make, found):
    make("set/park/input.mp4", "set/park/background.mp4", "set/park/background.png")
    assert found("set") == found("set/**/*.mp4") == {"park": "set/park/input.mp4"}


def test_files_of_one_name_keep_the_folders_that_tell_them_apart(make, found):
    make("x/day/a.mp4", "x/night/a.mp4")
    assert list(found("x/day/a.mp4", "x/night/a.mp4", "x/day/a.mp4")) == ["day/a", "night/a"]
    assert list(found("x/day/a.mp4")) == ["a"]


@pytest.mark.parametrize(
    ("clips", "names"),
    [
        (["a.mp4", "a.avi"], ["a_avi", "a_mp4"]),
        (["a.mp4", "a/b.mp4"], ["a/b", "a_mp4"]),
        (["a.mp4", "a.avi", "a_avi.mkv"], ["a_avi", "a_avi_2", "a_mp4"]),
        (["summary.csv.mp4"], ["summary.csv_mp4"]),
    ],
)
def test_no_two_results_share_a_folder(make, found, clips, names):
    make(*(f"x/{clip}" for clip in clips))
    assert list(found("x")) == names


def test_clutter_and_earlier_results_are_no_inputs(make, found):
    make("a.MOV", "._a.MOV", "a.jpg", "notes.txt", "__MACOSX/a.mp4", "out/a/mask.mp4")
    make("old/mask.mp4", "old/run.json", "old/convergence.csv", *frames("lapse"))
    assert found(".") == {"a": "a.MOV", "lapse": "lapse"}


def test_a_link_is_not_followed_in_circles(make, found, here):
    make("a.mp4")
    link("circle", here)
    assert found(".") == {"a": "a.mp4"}


@pytest.mark.parametrize(
    ("clips", "paths"),
    [
        (["C:/Clips/day/a", "c:/clips/b"], ["day/a", "b"]),
        (["C:/clips/a", "D:/a", "//nas/video/a"], ["C/clips/a", "D/a", "nas_video/a"]),
    ],
)
def test_windows_paths_are_mirrored_with_their_drives_if_they_differ(clips, paths):
    places = list(map(PureWindowsPath, clips))
    top = shared_folder([place.parent for place in places])
    assert [str(path_from(top, place)) for place in places] == paths


def test_no_folder_ends_in_a_space_or_a_dot_on_windows(make, found, monkeypatch):
    monkeypatch.setattr(files, "_WINDOWS", True)
    make("a .mp4", "b..mp4", "c.mp4")
    assert list(found(".")) == ["a .mp4", "b..mp4", "c"]


def test_numbered_stacks_are_clips_and_numbered_stills_are_frames(found, here):
    for folder, shape in (("stacks", (5, 8, 8)), ("stills", (8, 8))):
        (here / folder).mkdir()
        for number in (1, 2):
            tifffile.imwrite(here / folder / f"{number}.tif", np.zeros(shape, np.uint8))
    assert list(found(".")) == ["stacks/1", "stacks/2", "stills"]


def test_name_with_brackets_is_a_file_before_it_is_a_pattern(make, found):
    make("take[1].mp4", "take1.mp4")
    assert list(found("take[1].mp4")) == ["take[1]"]


@pytest.mark.parametrize(
    ("argument", "error", "message"),
    [
        ("gone.mp4", InputError, "gone.mp4 does not exist"),
        ("*.avi", InputError, "no clip matches"),
        ("notes", InputError, "notes holds no videos"),
        ("-", OptionError, "no standard input"),
        ("out", OutputError, "is the input"),
    ],
)
def test_nothing_to_do_is_an_error(make, found, argument, error, message):
    make("notes/a.txt", "out/a.mp4")
    with pytest.raises(error, match=message):
        found(argument)


def test_videos_and_folders_beside_numbered_photos_are_clips_too(make, found):
    make(*(f"card/IMG{number}.jpg" for number in range(20)), "card/IMG21.mp4", "card/day/a.nd2")
    assert sorted(found("card").values()) == ["card", "card/IMG21.mp4", "card/day/a.nd2"]


def test_what_could_be_footage_and_is_left_out_is_named(make, found, caplog):
    make("lab/a.mp4", "lab/poses.h5", "lab/notes.txt", "lab/deep/plot.png")
    assert list(found("lab")) == ["a"]
    (said,) = caplog.messages
    assert said.startswith("2 files") and "poses.h5" in said and "plot.png" in said


def test_a_set_is_one_clip_and_changes_with_any_of_its_files(here, found):
    folder = write_ome_set(here / "set", planes(6, 1), lambda t, _: f"part{t // 2}.ome.tif")
    assert list(found("set").values()) == list(found("set/*.tif").values()) == ["set/part0.ome.tif"]
    whole = fingerprint(folder / "part0.ome.tif", Options())
    (folder / "part2.ome.tif").unlink()
    assert fingerprint(folder / "part0.ome.tif", Options()) != whole
    write_ome_set(here / "two", planes(6, 2), lambda _, c: f"channel{c}.ome.tif")
    assert len(found("two")) == 2
