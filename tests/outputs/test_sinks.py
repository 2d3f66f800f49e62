import csv
from fractions import Fraction
from unittest.mock import Mock

import av
import cv2
import numpy as np
import pytest
from PIL import Image

from rpca_video.core.queues import Turns
from rpca_video.media.frames import Frame, Layout, Timing
from rpca_video.objects.finding import ObjectFinder, ObjectFrame
from rpca_video.options.declared import FORMATS, Options
from rpca_video.outputs.feeding import feed, open_sink
from rpca_video.outputs.sink import Setting
from rpca_video.report.paths import track_colour

HEIGHT, WIDTH = 32, 48
GREY = Layout(WIDTH, HEIGHT, "gray", np.dtype(np.uint8))
LAYOUTS = {
    "grey": GREY,
    "yuv": Layout(WIDTH, HEIGHT, "yuv", np.dtype(np.uint8), chroma_step=(2, 2)),
    "deep": Layout(WIDTH, HEIGHT, "rgb", np.dtype(np.uint16), white=4095.0),
    "float": Layout(WIDTH, HEIGHT, "gray", np.dtype(np.float32), white=1.0),
}


def write(name, folder, format="npy", layout=GREY, beside=()):
    """Frames 11 to 13: empty; then a bright square; then that and a dark bar."""
    options, frames = Options(format=format, write=[name, *beside]), []
    setting = Setting(
        folder,
        layout,
        Timing(),
        options,
        frames_again=lambda: (f.frame for f in frames),
        write=(name, *beside),
    )
    with_blobs = ObjectFinder(["blobs"], layout, Timing(), options)
    background = np.full(layout.size, layout.white * 128 / 255, layout.dtype)
    objects = [(np.s_[8:20, 10:22], 200), (np.s_[26:28, 30:40], 28)]
    for index in range(3):
        pixels, mask = background.copy(), np.zeros((HEIGHT, WIDTH), np.uint8)
        for region, level in objects[:index]:
            layout.planes(pixels)[0][region] = layout.white * level / 255
            mask[region] = 255
        frame = Frame(pixels, 10 + index, Fraction(10 + index, 25))
        frames.append(with_blobs(ObjectFrame(frame, background, mask)))
    feed([frames], setting, Turns(2))


def test_residual_keeps_its_sign(tmp_path):
    write("residual", tmp_path)
    residual = np.load(tmp_path / "residual.npy")
    assert residual.dtype == np.float32
    assert not residual[0].any()
    assert (residual[2, 10, 12], residual[2, 26, 32], residual[2, 0, 0]) == (72, -100, 0)


def test_residual_video_shows_zero_as_mid_grey(tmp_path):
    write("residual", tmp_path, "mp4")
    with av.open(tmp_path / "residual.mp4") as container:
        *_, last = (frame.to_ndarray(format="gray") for frame in container.decode(video=0))
    assert (last[0, 0], last[14, 16]) == pytest.approx((128, 128 + 36), abs=4)


def test_cutout_keeps_a_sharp_edge_sharp(tmp_path):
    write("cutout", tmp_path, "png")
    cutout = np.asarray(Image.open(tmp_path / "cutout" / "000002.png"))
    assert cutout[14, 16].tolist() == [200, 200, 200, 255]
    alpha = cutout[14, :, 3].tolist()
    assert alpha[5] == 0 and alpha[9] < 5 and alpha[10] > 250


def test_overlay_rings_the_object_and_changes_nothing_else(tmp_path):
    write("overlay", tmp_path)
    overlay = np.load(tmp_path / "overlay.npy")
    coloured = overlay[1, ..., 0] != overlay[1, ..., 1]
    assert coloured.sum() == 4 * 12
    assert np.flatnonzero(coloured[14]).tolist() == [9, 22]
    assert (overlay[1, 8:20, 10:22] == 200).all()
    assert (overlay[0] == 128).all()


def test_objects_has_a_row_for_each_blob(tmp_path):
    write("objects", tmp_path)
    with (tmp_path / "objects.csv").open() as file:
        header, *rows = csv.reader(file)
    assert ",".join(header[:9]) == "frame,time,x,y,width,height,centroid_x,centroid_y,area"
    assert header[9:] == ["position_x", "position_y", "intensity", "angle"]
    assert rows[2][9:] == ["34.500", "26.500", "28", "0.0"]
    assert [list(map(float, row[:9])) for row in rows] == [
        [12, 0.44, 10, 8, 12, 12, 15.5, 13.5, 144],
        [13, 0.48, 10, 8, 12, 12, 15.5, 13.5, 144],
        [13, 0.48, 30, 26, 10, 2, 34.5, 26.5, 20],
    ]


def test_tracks_has_the_rows_of_objects_and_then_a_number(tmp_path):
    write("objects", tmp_path, beside=["tracks"])
    write("tracks", tmp_path)
    objects, tracks = ((tmp_path / f"{name}.csv").read_text() for name in ("objects", "tracks"))
    rows = [row.split(",") for row in tracks.splitlines()]
    assert [",".join(row[:9] + row[10:14]) for row in rows] == objects.splitlines()
    assert [row[9] for row in rows] == ["track", "1", "1", "2"]
    assert rows[0][14:] == ["merged", "arena"]


def test_overlay_labels_each_track_in_its_colour(tmp_path):
    write("overlay", tmp_path, beside=["tracks"])
    overlay = np.load(tmp_path / "overlay.npy")
    labelled = [[(frame == track_colour(n)).all(axis=2).any() for n in (1, 2)] for frame in overlay]
    assert labelled == [[False, False], [True, False], [True, True]]


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("format", FORMATS)
def test_every_clip_has_all_its_frames_in_every_format(tmp_path, format, layout):
    for name in ("residual", "cutout", "overlay"):
        write(name, tmp_path, format, LAYOUTS[layout])
        (path,) = tmp_path.glob(f"{name}*")
        if path.is_dir():
            assert len(list(path.iterdir())) == 3
        elif format == "npy":
            assert np.load(path).shape[:3] == (3, HEIGHT, WIDTH)
        else:
            with av.open(path) as container:
                assert [frame.width for frame in container.decode(video=0)] == [WIDTH] * 3


@pytest.mark.parametrize(("name", "encoded"), [("background", 2), ("mask", 3), ("foreground", 3)])
def test_a_picture_that_repeats_is_encoded_once(name, encoded, tmp_path, monkeypatch):
    encode = Mock(wraps=cv2.imencode)
    monkeypatch.setattr(cv2, "imencode", encode)
    sink = open_sink(name, Setting(tmp_path, GREY, Timing(), Options(format="png")))
    lights = {level: np.full(GREY.size, level, np.uint8) for level in (50, 60)}
    levels, marks = [50, 50, 50, 60, 60], [0, 0, 255, 0, 0]
    for index, (level, mark) in enumerate(zip(levels, marks, strict=True)):
        frame = Frame(np.full(GREY.size, 255, np.uint8), index, Fraction(index, 25))
        sink.add(ObjectFrame(frame, lights[level], np.full((HEIGHT, WIDTH), mark, np.uint8)))
    written = [np.asarray(Image.open(path))[0, 0] for path in sorted(tmp_path.glob("*/*.png"))]
    assert written == (levels if name == "background" else marks)
    assert encode.call_count == encoded
