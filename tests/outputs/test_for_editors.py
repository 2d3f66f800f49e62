"""Cut-outs, sound, timecodes, clocks and pixel shapes, as an editor or a player meets them."""

from fractions import Fraction

import av
import cv2
import numpy as np
import pytest
import tifffile
from clip_files import load_image, play, scene, write_video
from rendered_scenes import filmed
from watched_yard import flashes_and_beeps, record, yard

import rpca_video
from rpca_video.media.writers.timecodes import later_timecode


@pytest.mark.parametrize(("colour", "error"), [("yuv444p", 0.04), ("yuv420p", 0.13)])
def test_a_cutout_has_the_true_alpha_and_none_of_the_wall(tmp_path, colour, error):
    rows, columns = np.indices((96, 160))
    alphas = np.array(
        [np.clip((19 - np.hypot(columns - 24 - 5 * n, rows - 48)) / 3, 0, 1) for n in range(24)]
    )[..., None]
    own, wall = np.array([210, 120, 110]), np.array([30, 190, 50])
    write_video(
        tmp_path / "a.mp4", filmed(alphas * own + (1 - alphas) * wall, 1), pixel_format=colour
    )
    rpca_video.separate(tmp_path / "a.mp4", tmp_path / "out", write="cutout", format="npy")
    cutout = np.load(tmp_path / "out/cutout.npy")[4:20].astype(float)
    alpha, truth = cutout[..., 3:] / 255, alphas[4:20]
    edge = ((truth > 0) & (truth < 1))[..., 0]
    assert np.abs(alpha - truth)[edge].mean() < error
    on_black = alpha * cutout[..., :3]
    assert np.abs(on_black - truth * own)[edge].mean() < 150 * error
    assert (on_black[..., 1] - on_black[..., 0])[edge].max() < 5  # no green rim


@pytest.mark.parametrize("format", ["mp4", "mkv"])
def test_the_sound_is_kept_in_step(tmp_path, format):
    path, names = (
        record(tmp_path / "a.mp4", yard(40, 9), beeps=[3, 25]),
        "cutout,foreground,overlay",
    )
    run = rpca_video.separate(
        path, tmp_path / "out", start=11, write=f"mask,{names}", format=format
    )
    for name in names.split(","):
        _, beeps = flashes_and_beeps(next(run.folder.glob(f"{name}.*")))
        assert beeps == pytest.approx([1.5], abs=0.02)
    with av.open(str(run.folder / f"mask.{format}")) as mask:
        assert not mask.streams.audio


def test_the_timecode_counts_on_to_the_first_frame(tmp_path):
    plain = write_video(tmp_path / "a.mp4")
    with av.open(str(plain)) as source, av.open(str(tmp_path / "a.mov"), "w") as coded:
        coded.metadata["timecode"] = "10:00:00:20"
        stream = coded.add_stream_from_template(source.streams.video[0])
        for packet in (each for each in source.demux() if each.size):
            packet.stream = stream
            coded.mux(packet)
    rpca_video.separate(tmp_path / "a.mov", tmp_path / "out", start=8, write="cutout,overlay")
    for name in "cutout.mov", "overlay.mp4":
        with av.open(str(tmp_path / "out" / name)) as video:
            assert video.streams.video[0].metadata["timecode"] == "10:00:01:02"


def test_a_drop_frame_timecode_skips_two_numbers_in_nine_minutes_of_ten():
    rate = Fraction(30_000, 1001)
    assert later_timecode("00:00:59;29", 1 / rate, rate) == "00:01:00;02"
    assert later_timecode("00:09:59;29", 1 / rate, rate) == "00:10:00;00"


@pytest.mark.parametrize("days", [1, 30])
def test_a_time_lapse_keeps_its_clock(tmp_path, days):
    said = {"axes": "TYX", "finterval": days, "tunit": "day"}
    tifffile.imwrite(tmp_path / "a.tif", scene(colour=False).frames, imagej=True, metadata=said)
    rpca_video.separate(tmp_path / "a.tif", tmp_path, write="overlay,mask")
    assert play(tmp_path / "overlay.mp4").times[-1] == 29 * days * 86_400


def test_the_plate_has_square_pixels_and_still_serves_as_an_input(tmp_path):
    path = write_video(tmp_path / "a.mp4", sample_aspect_ratio=Fraction(3, 2))
    plate = rpca_video.separate(path, tmp_path / "out", write="none").folder / "background.png"
    assert (
        np.abs(load_image(plate) - cv2.resize(scene().background, (144, 64)).astype(int)).mean() < 3
    )
    assert rpca_video.separate(path, tmp_path / "again", reference=plate).foreground_share < 0.06
    (tmp_path / "truth").mkdir()
    cv2.imwrite(str(tmp_path / "truth/background.png"), scene().background[..., ::-1])
    assert rpca_video.evaluate(plate.parent, tmp_path / "truth").overall["age"] < 3
