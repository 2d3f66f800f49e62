"""`separate` from end to end: each kind of file gives the same result, in step with its input."""

import json
import subprocess
import sys
from fractions import Fraction

import numpy as np
import pytest
import tifffile
from clip_files import (
    BT709,
    FRAMES,
    FULL,
    cut,
    deepened,
    load_clip,
    load_image,
    play,
    scene,
    worst_error,
    write_images,
    write_npy,
    write_video,
)

import rpca_video

GREY, COLOUR = scene(colour=False), scene()
FORMATS = ["mp4", "mkv", "png", "tiff", "npy"]


def f_measure(masks, truth):
    assert masks.shape == truth.shape
    return 2 * (masks & truth).sum() / (masks.sum() + truth.sum())


def separate(path, format="npy", **options):
    return rpca_video.separate(path, path.parent / "out", format=format, **options)


def write_tiff(path, frames):
    tifffile.imwrite(path, frames)
    return path


def with_dropouts(frames):
    values = frames / np.float32(255)
    values[::7, 60, 10:20] = np.nan
    return values


TURNED = np.rot90(COLOUR.frames, 1, (1, 2))
KINDS = {
    "h264": (COLOUR, lambda at: write_video(at / "a.mp4")),
    "turned": (COLOUR, lambda at: write_video(at / "a.mp4", TURNED, display=(0, 1, -1, 0))),
    "full_709": (COLOUR, lambda at: write_video(at / "a.ts", colorspace=BT709, color_range=FULL)),
    "ten_bits": (COLOUR, lambda at: write_video(at / "a.mov", None, "libx265", "yuv420p10le")),
    "raw_bgr": (COLOUR, lambda at: write_video(at / "a.avi", None, "rawvideo", "bgr24")),
    "jpeg_folder": (COLOUR, lambda at: write_images(at / "a", pattern="{}.jpg", quality=95)),
    "grey_video": (GREY, lambda at: write_video(at / "a.mkv", GREY.frames, "ffv1", "gray")),
    "png_12_bits": (GREY, lambda at: write_images(at / "a", deepened(GREY.frames, 12))),
    "tiff_with_nan": (GREY, lambda at: write_tiff(at / "a.tif", with_dropouts(GREY.frames))),
    "npy_floats": (COLOUR, lambda at: write_npy(at / "a.npy", COLOUR.frames / 255)),
}


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_file_gives_the_true_mask_and_plate(tmp_path, kind):
    truth, write = KINDS[kind]
    run = separate(write(tmp_path), "mp4")
    assert (run.frames, run.width, run.height, run.warnings) == (FRAMES, 96, 64, ())
    assert f_measure(load_clip(run.folder, "mask", "mp4") > 127, truth.masks) > 0.85
    plate = load_image(run.folder / "background.png")
    plate = plate / 257 if plate.dtype == np.uint16 else plate
    assert worst_error(plate[None], truth.background[None]) < 2.5


@pytest.mark.parametrize("format", FORMATS)
def test_start_end_scale_and_fps_in_every_format(tmp_path, format):
    doubled = COLOUR.frames.repeat(2, axis=1).repeat(2, axis=2)
    path = write_npy(tmp_path / "a.npy", doubled)
    run = separate(path, format, start=3, end="2.8s", scale=0.5, fps=10)
    masks = load_clip(run.folder, "mask", format) > 127
    assert f_measure(masks, COLOUR.masks[2:28]) > 0.95
    backgrounds = load_clip(run.folder, "background", format)
    assert worst_error(backgrounds, np.stack([COLOUR.background] * 26)) < 3
    foregrounds = load_clip(run.folder, "foreground", format)
    error = worst_error(foregrounds, COLOUR.frames[2:28] * masks[..., None])
    assert error < 3 if format == "mp4" else error == 0
    if format in ("mp4", "mkv"):
        assert play(run.folder / f"mask.{format}").times == pytest.approx(np.arange(26) / 10)


@pytest.mark.parametrize("format", ["mp4", "mkv"])
def test_every_video_lines_up_with_the_input(tmp_path, format):
    settings = {"ticks": [*range(15), *range(25, 100, 5)], "sample_aspect_ratio": Fraction(4, 3)}
    path = write_video(tmp_path / "a.mp4", TURNED, display=(0, 1, -1, 0), **settings)
    names = ["background", "foreground", "mask", "overlay"]
    run = separate(path, format, write=names)
    for name in names:
        video = play(run.folder / f"{name}.{format}")
        assert (video.frames[0].width, video.frames[0].height) == (96, 64)
        assert video.pixel_shape == pytest.approx(3 / 4)
        assert video.times == pytest.approx(play(path).times)


@pytest.mark.parametrize("format", FORMATS)
def test_only_mp4_pads_an_odd_size(tmp_path, format):
    odd = scene(True, 97, 65)
    run = separate(write_video(tmp_path / "a.mkv", odd.frames, "ffv1"), format)
    padded = format == "mp4"
    assert (run.width, run.height) == (97, 65)
    assert ["padded" in warning for warning in run.warnings] == [True] * padded
    for name in ("background", "foreground", "mask"):
        assert load_clip(run.folder, name, format).shape[:3] == (FRAMES, 65 + padded, 97 + padded)


@pytest.mark.parametrize(
    ("format", "dtype"),
    [*((format, "uint16") for format in FORMATS[1:]), ("tiff", "float32"), ("npy", "float32")],
)
def test_precision_survives_the_solver(tmp_path, format, dtype):
    """Nothing here is noisy, so the background can be right to far less than an 8-bit level."""
    unit = 1 if dtype == "uint16" else 1 / 65535
    background = (deepened(GREY.background) * unit).astype(dtype)
    frames = np.where(GREY.masks, np.array(61_234 * unit, dtype), background)
    run = separate(write_npy(tmp_path / "a.npy", frames), format)
    written = load_clip(run.folder, "background", format)
    assert written.dtype == dtype
    assert worst_error(written, np.stack([background] * FRAMES)) < 8 * unit
    masks = load_clip(run.folder, "mask", format) > 0
    assert np.array_equal(load_clip(run.folder, "foreground", format), frames * masks)


@pytest.mark.parametrize(
    "frames",
    [
        np.zeros((5, 32, 32), np.uint8),
        GREY.frames[[0] * 5],
        np.full((5, 32, 32), 0.25),
        np.ones((2, 1, 1), np.uint16),
    ],
)
def test_a_clip_in_which_nothing_changes_has_empty_masks(tmp_path, frames):
    run = separate(write_npy(tmp_path / "a.npy", frames))
    assert not np.load(run.folder / "mask.npy").any()
    assert np.allclose(np.load(run.folder / "background.npy"), frames, atol=1e-4)


def test_damage_is_recorded_and_later_masks_keep_their_numbers(tmp_path):
    cut(write_images(tmp_path / "a") / "0012.png")
    run = separate(tmp_path / "a", "png")
    (warning,) = json.loads((run.folder / "run.json").read_text())["warnings"]
    assert "frame 12 (0012.png) cannot be read" in warning
    assert f_measure(load_image(run.folder / "mask/000013.png") > 0, COLOUR.masks[12]) > 0.95


def test_the_command_reads_a_cut_video_from_a_pipe(tmp_path):
    data = cut(write_video(tmp_path / "a.mkv")).read_bytes()
    command = [sys.executable, "-m", "rpca_video", "separate", "-", "--quiet"]
    done = subprocess.run(command, input=data, cwd=tmp_path, capture_output=True, check=True)
    (line,) = done.stderr.decode().splitlines()
    assert line.startswith("warning: standard input is cut short")
    record = json.loads((tmp_path / "stdin_rpca/run.json").read_text())
    assert 15 <= record["input"]["frames"] == len(play(tmp_path / "stdin_rpca/mask.mp4").frames)
