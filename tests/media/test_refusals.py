"""What is not a clip, is too large, or is more than data, gets one line that names the cause."""

import gzip
import os
import struct
import subprocess
import sys
import zlib
from pathlib import Path

import av
import numpy as np
import pytest
import tifffile
from clip_files import add_silence, cut, read, scene, write_images, write_npy, write_video
from PIL import Image

from rpca_video import InputError
from rpca_video.media.limits import check_frame_size


def assert_refused(path, cause, **options):
    with pytest.raises(InputError, match=cause) as caught:
        read(path, **options)
    assert "\n" not in str(caught.value)
    assert Path(path).name in str(caught.value)


def holding(data):
    return lambda path: path.write_bytes(data)


def only_sound(path):
    with av.open(str(path), "w") as container:
        add_silence(container, container.add_stream("aac", 8000, layout="mono"), 1)


def array_of(*shape, dtype=np.uint8):
    return lambda path: np.save(path, np.zeros(shape, dtype))


@pytest.mark.parametrize(
    ("name", "make", "cause"),
    [
        ("a.mp4", lambda path: None, "does not exist"),
        ("a.mp4", holding(b""), "is empty"),
        ("a.mp4", holding(b"some words\n" * 900), "is text"),
        ("a.txt", holding(b"some words\n" * 900), "is text"),
        ("a.bin", holding(b"\0\1\2\3" * 4000), "not a video"),
        ("a.mp4", holding(b"version https://git-lfs.github.com/spec/v1\n"), "Git LFS"),
        ("a.mp4", only_sound, "only audio"),
        ("a.mp4", lambda path: cut(write_video(path)), "moov"),
        ("a.mp4", lambda path: write_video(path, scene().frames[:1]), "single picture"),
        ("a.png", lambda path: Image.new("L", (9, 9)).save(path), "single picture"),
        ("a.npy", array_of(9, 9), "single picture"),
        ("a.npy", array_of(9), "has shape"),
        ("a.npy", array_of(0, 9, 9), "no frames"),
        ("a.npy", array_of(5, 9, 9, dtype=complex), "not real numbers"),
        ("a.npy", holding(b"\x93NUMPY\1\0\x08\0{broken\n"), "damaged header"),
        ("a.npz", lambda path: np.savez(path, np.zeros(3)), "archive"),
        ("a.tif", holding(b"II*\0" + b"\xff" * 99), "damaged TIFF"),
        ("a.tif", lambda path: tifffile.imwrite(path, np.zeros((5, 2, 9, 9), "u1")), "hyperstack"),
        ("folder", Path.mkdir, "no images"),
    ],
)
def test_unusable_input(tmp_path, name, make, cause):
    make(tmp_path / name)
    assert_refused(tmp_path / name, cause)


@pytest.mark.parametrize(
    ("start", "kind"),
    [
        (b"\xed\xfe\0\0" + "Norpix seq".encode("utf-16-le"), "Norpix SEQ"),
        (gzip.compress(b"CPTV\2H", mtime=0), "CPTV"),
        (b"II*\0\x10\0\0\0CR\2\0", "camera raw"),
        (b"\0\0\0\x18ftypcrx ", "camera raw"),
        (b"FUJIFILMCCD-RAW", "camera raw"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_known_format_is_named_with_the_way_forward(tmp_path, start, kind):
    (tmp_path / "a.dat").write_bytes(start + bytes(500))
    for path in (tmp_path / "a.dat", tmp_path):
        assert_refused(path, f"{kind}.* is not read; .*from Python")


def test_the_preview_in_a_camera_raw_file_does_not_pass_for_the_picture(tmp_path):
    with tifffile.TiffWriter(tmp_path / "a.tif") as file:
        make = [(271, "s", 0, "NIKON", True)]
        file.write(np.zeros((9, 9, 3), np.uint8), subifds=1, extratags=make, metadata=None)
        file.write(np.zeros((90, 90), np.uint16), photometric="cfa", metadata=None)
    assert_refused(tmp_path / "a.tif", "camera raw", allow_still=True)


@pytest.mark.parametrize("option", ["channel", "slice", "series"])
def test_a_video_has_no_parts_to_choose(tmp_path, option):
    assert_refused(write_video(tmp_path / "a.mp4"), f"--{option} is for stacks", **{option: 2})


def test_a_zarr_store_is_named_with_the_way_forward(tmp_path):
    (tmp_path / ".zarray").write_text("{}")
    assert_refused(tmp_path, "Zarr store.*from Python")


def test_a_folder_of_unread_images_says_what_to_do(tmp_path):
    (tmp_path / "IMG_1.HEIC").touch()
    assert_refused(tmp_path, r"convert its \.heic files")


@pytest.mark.skipif(sys.platform == "win32", reason="needs device files")
def test_a_device_is_not_read():
    assert_refused(os.devnull, "device")


class Trap:
    def __init__(self, witness):
        self.witness = witness

    def __reduce__(self):
        return Path.touch, (self.witness,)


def test_a_pickle_is_never_loaded(tmp_path):
    witness = tmp_path / "unpickled"
    assert_refused(write_npy(tmp_path / "a.npy", np.array([Trap(witness)])), "pickle")
    assert not witness.exists()


PLAYLISTS = {
    "concat": "ffconcat version 1.0\nfile part.ts\n",
    "hls": "#EXTM3U\n#EXT-X-TARGETDURATION:2\n#EXTINF:1.2,\npart.ts\n#EXT-X-ENDLIST\n",
}


@pytest.mark.parametrize(
    ("name", "kind"),
    [("a.ffconcat", "concat"), ("a.mp4", "concat"), ("a.m3u8", "hls"), ("a.avi", "hls")],
)
def test_a_playlist_opens_no_other_file(tmp_path, name, kind):
    write_video(tmp_path / "part.ts")
    (tmp_path / name).write_text(PLAYLISTS[kind])
    assert_refused(tmp_path / name, "playlist")


def test_a_url_is_only_a_path(tmp_path):
    assert_refused(write_video(tmp_path / "a.mp4").as_uri(), "only scan opens addresses")


def test_a_number_pattern_opens_no_other_file(tmp_path):
    write_images(tmp_path, pattern="{}.png")
    assert_refused(tmp_path / "%d.png", "does not exist")
    (tmp_path / "1.png").rename(tmp_path / "%d.png")
    assert_refused(tmp_path / "%d.png", "single picture")


def test_8k_frames_are_within_the_limit(tmp_path):
    check_frame_size("a", 8192, 8192)
    path = write_npy(tmp_path / "a.npy", np.zeros((2, 4320, 8192), np.uint8))
    assert read(path).layout.plane_shapes == ((4320, 8192),)


def huge_npy(path):
    with path.open("wb") as file:
        header = {"descr": "<f8", "fortran_order": False, "shape": (9, 100_000, 100_000)}
        np.lib.format.write_array_header_1_0(file, header)


def huge_tiff(path):
    tifffile.imwrite(path, np.zeros((2, 9, 9), np.uint8), metadata=None, compression="zlib")
    with tifffile.TiffFile(path, mode="r+") as tiff:
        for tag in ("ImageWidth", "ImageLength"):
            tiff.pages.first.tags[tag].overwrite(60_000)


def black_png(side):
    """A valid picture of side x side pixels, made without holding them."""

    def chunk(kind, data):
        return struct.pack(f">I4s{len(data)}sI", len(data), kind, data, zlib.crc32(kind + data))

    header = struct.pack(">IIBBBBB", side, side, 1, 3, 0, 0, 0)  # one bit a pixel, with a palette
    rows = zlib.compress(bytes((side // 8 + 1) * side), 1)
    chunks = [(b"IHDR", header), (b"PLTE", bytes(6)), (b"IDAT", rows), (b"IEND", b"")]
    return b"\x89PNG\r\n\x1a\n" + b"".join(chunk(*each) for each in chunks)


def huge_folder(path):
    path.mkdir()
    for name in ("1.png", "2.png"):
        (path / name).write_bytes(black_png(16_000))


def video_that_understates_its_size(path):
    with av.open(str(path), "w") as container:
        stream = container.add_stream("png", 25)
        stream.codec_context.pix_fmt = "pal8"
        for tick in range(2):
            packet = av.Packet(black_png(16_000))
            packet.stream, packet.pts, packet.dts = stream, tick, tick
            container.mux(packet)


@pytest.mark.parametrize(
    ("name", "make"),
    [
        ("a.npy", huge_npy),
        ("a.tif", huge_tiff),
        ("a.y4m", holding(b"YUV4MPEG2 W16000 H16000 F25:1 C420\nFRAME\n" + bytes(99))),
        ("a.avi", video_that_understates_its_size),
        ("folder", huge_folder),
    ],
)
def test_frames_past_the_limit_are_refused(tmp_path, name, make):
    make(tmp_path / name)
    assert_refused(tmp_path / name, "the limit is 16384 on a side")


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak memory as Linux reports it")
def test_the_limit_holds_while_ffmpeg_probes_a_file(tmp_path):
    script = """
import contextlib, pathlib, re
from rpca_video.media.source import open_source
with contextlib.suppress(ValueError), open_source("a.avi"):
    pass
print(re.search(r"VmHWM:\\s*(\\d+)", pathlib.Path("/proc/self/status").read_text())[1])
"""
    video_that_understates_its_size(tmp_path / "a.avi")
    kilobytes = int(subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path))
    assert kilobytes < 200_000  # one frame alone would take 256 MB


def test_scaling_past_the_limit_is_refused(tmp_path):
    assert_refused(write_video(tmp_path / "a.mp4"), "once scaled", scale=200)
