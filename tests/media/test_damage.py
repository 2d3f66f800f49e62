"""Cut and corrupt inputs give what can be read, in step, and say what was lost."""

import av
import numpy as np
import pytest
import tifffile
from clip_files import (
    FRAMES,
    cut,
    read,
    scene,
    worst_error,
    write_images,
    write_npy,
    write_video,
)

from rpca_video import InputError


def wipe_packets(path, first, last):
    """Overwrite the file from within one packet to the end of another, counted as stored."""
    with av.open(str(path)) as container:
        packets = [(packet.pos, packet.size) for packet in container.demux() if packet.size]
    start, end = packets[first][0], sum(packets[last])
    data = bytearray(path.read_bytes())
    data[start:end] = b"\xa5" * (end - start)
    path.write_bytes(data)
    return path


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("a.mkv", {}),
        ("a.ts", {}),
        ("a.flv", {}),
        ("a.mp4", {"muxer": {"movflags": "+faststart"}}),
        ("a.webm", {"codec": "libvpx-vp9"}),
        ("a.avi", {"codec": "mjpeg", "pixel_format": "yuvj420p"}),
        ("a.mjpeg", {"codec": "mjpeg", "pixel_format": "yuvj420p"}),
        ("a.y4m", {"codec": "rawvideo"}),
    ],
)
def test_a_cut_video_gives_its_beginning_and_a_warning(tmp_path, name, settings):
    reading = read(cut(write_video(tmp_path / name, **settings), 0.75))
    assert FRAMES // 2 <= len(reading.frames) < FRAMES
    assert worst_error(reading.shown[:14], scene().frames[:14]) < 2.6
    assert any("cut short" in line or "damaged" in line for line in reading.warnings)


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("a.mp4", {}),
        ("a.ts", {}),
        ("a.mkv", {"muxer": {"cluster_time_limit": "1"}}),
        ("a.avi", {"codec": "mjpeg", "pixel_format": "yuvj420p"}),
    ],
)
def test_frames_after_a_hole_keep_their_numbers_and_times(tmp_path, name, settings):
    reading = read(wipe_packets(write_video(tmp_path / name, **settings), 11, 13))
    assert [frame.index for frame in reading.frames] == list(range(FRAMES))
    assert reading.times == pytest.approx(np.arange(FRAMES) / 25)
    assert worst_error(reading.shown[20:], scene().frames[20:]) < 2.6
    lost = [frame.index for frame in reading.frames if frame.stand_in]
    assert lost and set(lost) <= set(range(10, 20))
    (warning,) = reading.warnings
    assert str(lost[0] + 1) in warning and "cannot be read" in warning


def test_damage_outside_the_selection_is_not_reported(tmp_path):
    path = wipe_packets(write_video(tmp_path / "a.mp4"), 21, 23)
    assert read(path, end=10).warnings == []


def test_a_video_without_one_whole_frame_is_refused(tmp_path):
    path = wipe_packets(write_video(tmp_path / "a.mp4"), 0, -1)
    with pytest.raises(InputError, match="damaged"):
        read(path)


@pytest.mark.parametrize("suffix", ["png", "jpg", "tif"])
@pytest.mark.parametrize(("number", "kept", "neighbour"), [(1, 0, 2), (12, 0.6, 11)])
def test_an_unreadable_image_keeps_its_place(tmp_path, suffix, number, kept, neighbour):
    whole = read(write_images(tmp_path, pattern="{:04}." + suffix)).shown
    cut(tmp_path / f"{number:04}.{suffix}", kept)
    reading = read(tmp_path)
    whole[number - 1] = whole[neighbour - 1]
    assert np.array_equal(reading.shown, whole)
    assert [frame.index + 1 for frame in reading.frames if frame.stand_in] == [number]
    (warning,) = reading.warnings
    assert f"frame {number} ({number:04}.{suffix})" in warning


def write_pages(path, frames):
    with tifffile.TiffWriter(path) as tiff:
        for frame in frames:
            tiff.write(frame, compression="zlib", metadata=None)


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("a.npy", write_npy),
        ("pages.tif", write_pages),
        ("imagej.tif", lambda path, frames: tifffile.imwrite(path, frames, imagej=True)),
        ("headers_last.tif", lambda path, frames: tifffile.imwrite(path, frames, metadata=None)),
    ],
)
def test_a_cut_stack_gives_its_whole_frames(tmp_path, name, write):
    frames = scene(colour=False).frames
    write(tmp_path / name, frames)
    reading = read(cut(tmp_path / name, 0.69))
    assert np.array_equal(reading.values[:20], frames[:20])
    assert len(reading.frames) <= 22
    assert "cut short" in reading.warnings[0]
