"""Recordings in several files, and the files of ScanImage and Micro-Manager."""

import json
import shutil
import struct
import sys

import numpy as np
import pytest
import tifffile
from clip_files import read
from lab_files import assert_reads, planes, refusal, write_micromanager, write_ome_set, write_pages

STACK = planes(6, 2)


def by_time(t, _):
    return f"part{t // 2}.ome.tif"


@pytest.mark.parametrize(
    "names",
    [
        ["run_9.tif", "run_10.tif", "run_11.tif"],
        ["run.tif", "run_1.tif", "run_2.tif"],
        ["run.tif", "run_X2.tif", "run_X3.tif"],
    ],
)
def test_a_folder_of_stacks_is_one_clip(tmp_path, names):
    for name, frames in zip(names, np.split(planes(11), [5, 10]), strict=True):
        write_pages(tmp_path / name, frames)
    assert_reads(tmp_path, planes(11))


def test_unrelated_stacks_are_joined_with_a_warning(tmp_path):
    for name in ("control.tif", "treated.tif"):
        write_pages(tmp_path / name, planes(5))
    assert "use batch" in read(tmp_path).warnings[0]


@pytest.mark.parametrize("pieces", [2, 6])
def test_a_folder_of_hyperstacks(tmp_path, pieces):
    for number, piece in enumerate(np.split(STACK, pieces)):
        metadata = {"axes": "TCYX", "finterval": 3}
        tifffile.imwrite(tmp_path / f"t{number}.tif", piece, imagej=True, metadata=metadata)
    assert "--channel" in refusal(tmp_path)
    assert_reads(tmp_path, STACK[:, 1], 3, channel=2)


def test_a_folder_with_a_volume_for_each_time(tmp_path):
    for number, volume in enumerate(planes(4, 5)):
        write_pages(tmp_path / f"t{number}.tif", volume)
    assert_reads(tmp_path, planes(4, 5)[:, 3], slice=4)


def test_channels_that_alternate_across_files(tmp_path):
    stack = planes(7, 2) // 20 + planes(2) * 4
    for number, pages in enumerate(np.split(stack.reshape(14, -1), 2)):
        write_pages(tmp_path / f"{number}.tif", pages)
    assert_reads(tmp_path, stack[:, 1], channel=2)


def test_a_damaged_stack_in_a_folder_is_named(tmp_path):
    for number in range(3):
        write_pages(tmp_path / f"{number}.tif", planes(5))
    (tmp_path / "1.tif").write_bytes(b"II*\0" + b"\xff" * 99)
    assert "(1.tif) cannot be read" in read(tmp_path).warnings[0]


@pytest.mark.parametrize("companion", [None, "part0.ome.tif", "set.companion.ome"])
def test_an_ome_set_is_one_clip_by_its_folder_or_any_file(tmp_path, companion):
    write_ome_set(tmp_path, STACK, by_time, companion)
    if companion != "set.companion.ome":
        assert np.array_equal(tifffile.imread(tmp_path / "part0.ome.tif"), STACK)
    for path in (tmp_path, tmp_path / "part0.ome.tif", tmp_path / "part2.ome.tif"):
        assert "6 frames and 2 channels" in refusal(path)
        assert_reads(path, STACK[:, 1], channel=2)


def test_an_ome_set_with_a_file_for_each_page(tmp_path):
    write_ome_set(tmp_path, STACK, lambda t, c: f"Ch{c}_{t:03}.ome.tif", "Ch0_000.ome.tif")
    assert_reads(tmp_path, STACK[:, 1], channel=2)


def test_naming_the_file_of_one_channel_chooses_it(tmp_path):
    write_ome_set(tmp_path, STACK, lambda _, c: f"{c}.ome.tif")
    assert_reads(tmp_path / "1.ome.tif", STACK[:, 1])
    assert "--channel" in refusal(tmp_path)


def test_a_renamed_file_still_finds_its_own_pages(tmp_path):
    write_ome_set(tmp_path, STACK, lambda *_: "old.ome.tif")
    assert_reads((tmp_path / "old.ome.tif").rename(tmp_path / "new.tif"), STACK[:, 0], channel=1)


@pytest.mark.parametrize(
    ("lost", "kept", "warning"),
    [
        (0, [2, 3, 4, 5], "only frames 3 to 6 of its 6"),
        (1, [0, 1, 1, 1, 4, 5], "frames 3-4"),
        (2, [0, 1, 2, 3], "only the first 4 of its 6"),
    ],
)
def test_a_missing_file_of_a_set_draws_a_warning(tmp_path, lost, kept, warning):
    (write_ome_set(tmp_path, STACK, by_time) / f"part{lost}.ome.tif").unlink()
    reading = read(tmp_path, channel=1)
    assert np.array_equal(reading.values, STACK[kept, 0])
    assert [warning in each for each in reading.warnings] == [True]


def test_pages_without_their_companion_draw_a_warning(tmp_path):
    (write_ome_set(tmp_path, STACK, by_time, "set.ome") / "set.ome").unlink()
    assert "described in set.ome" in read(tmp_path / "part0.ome.tif").warnings[0]


@pytest.mark.parametrize("way", ["relative", "absolute", "link"])
def test_a_set_opens_no_file_outside_its_folder(tmp_path, way):
    if way == "link" and sys.platform == "win32":
        pytest.skip("links need a privilege")
    outside = tmp_path / "outside.tif"
    named = {"relative": "../outside.tif", "absolute": str(outside), "link": "link.tif"}[way]
    folder = write_ome_set(tmp_path / "set", STACK, lambda t, _: "a.tif" if t < 3 else named)
    if way == "link":
        shutil.move(folder / named, outside)
        (folder / named).symlink_to(outside)
    assert outside.exists()
    assert np.array_equal(read(folder / "a.tif", channel=1).values, STACK[:3, 0])


def write_scanimage(path, pages, settings, first_frame=1):
    software = "".join(f"SI.{key} = {value}\n" for key, value in settings.items())
    description = f"frameNumbers = {first_frame}\nframeTimestamps_sec = 0.0"
    return write_pages(path, pages, software=software, description=description, bigtiff=True)


TWO_CHANNELS = {"hChannels.channelSave": "[1;3]", "hRoiManager.scanFrameRate": 20}
VOLUMES = TWO_CHANNELS | {
    "hStackManager.enable": "true",
    "hStackManager.actualNumSlices": 3,
    "hStackManager.framesPerSlice": 1,
    "hStackManager.numFramesPerVolume": 3,
    "hStackManager.numFramesPerVolumeWithFlyback": 4,
    "hRoiManager.scanVolumeRate": 5,
}


@pytest.mark.parametrize(
    ("settings", "step"),
    [
        ({"hStackManager.framesPerSlice": "Inf"}, 0.05),
        ({"hStackManager.enable": "false", "hStackManager.numSlices": 3}, 0.05),
        ({"hScan2D.logAverageFactor": 4}, 0.2),
    ],
)
def test_scanimage_channels(tmp_path, settings, step):
    path = write_scanimage(tmp_path / "a.tif", STACK, TWO_CHANNELS | settings)
    assert "2 channels (input 1, input 3); choose --channel" in refusal(path)
    assert_reads(path, STACK[:, 1], step, channel=2)


@pytest.mark.parametrize(
    "description",
    [
        "state.acq.savingChannel1=1\rstate.acq.savingChannel2=0\rstate.acq.savingChannel3=1\r"
        "state.acq.frameRate=8\rstate.acq.numberOfZSlices=1\r",
        "Frame Number = 1\nscanimage.SI5.channelsSave = [1;2]\nscanimage.SI5.scanFrameRate = 8\n",
    ],
)
def test_older_scanimage_has_its_settings_in_the_description(tmp_path, description):
    path = write_pages(tmp_path / "a.tif", STACK, description=description)
    assert_reads(path, STACK[:, 1], 0.125, channel=2)


def test_scanimage_volumes_lose_their_flyback_and_may_span_files(tmp_path):
    stack = planes(5, 4, 2)
    frames = stack.reshape(20, -1)
    write_scanimage(tmp_path / "a_1.tif", frames[:10], VOLUMES)
    write_scanimage(tmp_path / "a_2.tif", frames[10:], VOLUMES, first_frame=11)
    assert "--slice (1 to 3)" in refusal(tmp_path)
    for z in range(3):
        assert_reads(tmp_path, stack[:, z, 0], 0.2, slice=z + 1, channel=1)


def test_scanimage_stack_with_several_frames_of_each_slice(tmp_path):
    settings = {"hStackManager.numSlices": 3, "hStackManager.framesPerSlice": 5}
    path = write_scanimage(tmp_path / "a.tif", planes(3, 5, 2), TWO_CHANNELS | settings)
    assert_reads(path, planes(3, 5, 2)[1, :, 0], 0.05, slice=2, channel=1)


def test_micromanager_goes_by_its_index_map(tmp_path):
    stack = planes(2, 5, 2, 3)  # position, time, channel, slice
    summary = {"Frames": 5, "Positions": 2, "Channels": 2, "Slices": 3, "ChNames": ["DIC", "GFP"]}
    for p in range(2):
        pages = {(c, z, t, p): stack[p, t, c, z] for t, c, z in np.ndindex(5, 2, 3)}
        path = write_micromanager(tmp_path / f"a_MMStack_Pos{p}.ome.tif", pages, summary)
    assert np.array_equal(tifffile.imread(path), stack.transpose(1, 0, 3, 2, 4, 5))  # TRZCYX
    assert "2 positions, 3 slices and 2 channels (DIC, GFP)" in refusal(tmp_path)
    assert_reads(tmp_path, stack[0, :, 1, 2], 0.5, series=1, channel=2, slice=3)
    assert_reads(path, stack[1, :, 1, 2], 0.5, channel=2, slice=3)


@pytest.mark.parametrize(
    "name",
    [
        lambda t, c: f"img_channel{c:03}_position000_time{t:09}_z000.tif",
        lambda t, c: f"img_{t:09}_{['DAPI', 'GFP'][c]}_000.tif",
    ],
)
def test_micromanagers_separate_files_go_by_their_names(tmp_path, name):
    for t, c in np.ndindex(STACK.shape[:2]):
        write_pages(tmp_path / name(t, c), STACK[t, c])
    assert "6 frames and 2 channels" in refusal(tmp_path)
    assert_reads(tmp_path, STACK[:, 1], channel=2)


def test_ndtiff_goes_by_its_index_file(tmp_path):
    index = b""
    for name, times in ("a_NDTiffStack.tif", range(4)), ("a_NDTiffStack_1.tif", range(4, 6)):
        pages = {(c, 0, t, 0): STACK[t, c] for t in times for c in range(2)}
        write_micromanager(tmp_path / name, pages, {}, signature=(483729, 3, 0, 2355492))
        for c, _, t, _ in pages:
            for text in (json.dumps({"time": t, "channel": ["red", "green"][c]}), name):
                index += struct.pack("<I", len(text)) + text.encode()
            index += bytes(32)
    (tmp_path / "NDTiff.index").write_bytes(index)
    assert_reads(tmp_path, STACK[:, 1], 0.5, channel=2)


def test_ome_comes_before_metamorph_tags_as_in_prairie_view(tmp_path):
    tags = [(33628, 4, 2, (0, 0), False)]
    write_ome_set(tmp_path, STACK, "c{1}_{0}.ome.tif".format, "c0_0.ome.tif", extratags=tags)
    assert_reads(tmp_path, STACK[:, 1], channel=2)


def test_a_set_keeps_its_frames_under_full_resolution(tmp_path):
    (tmp_path / "Full resolution").mkdir()
    write_pages(tmp_path / "Full resolution/a_NDTiffStack.tif", STACK[:, 0])
    assert_reads(tmp_path, STACK[:, 0])


def test_scanimage_flyback_of_one_plane_and_of_averaged_frames(tmp_path):
    one = VOLUMES | {
        "hChannels.channelSave": 1,
        "hStackManager.actualNumSlices": 1,
        "hStackManager.framesPerSlice": 3,
    }
    path = write_scanimage(tmp_path / "a.tif", planes(3, 4), one)
    assert_reads(path, np.concatenate(planes(3, 4)[:, :3]))
    write_scanimage(path, planes(3, 4), one | {"hScan2D.logAverageFactor": 3})
    assert "mix" in read(path).warnings[0]
