"""Shapes, units, zones, lines and counts, from the options to the tables."""

import csv

import cv2
import numpy as np
import pytest
import roifile
import tifffile
from rendered_scenes import backdrop, filmed, walk, with_object

import rpca_video
from rpca_video import InputError, OptionError
from rpca_video.media.frames import Layout
from rpca_video.options.declared import resolve_options
from rpca_video.pixels.shapes import region_of

LAYOUT = Layout(160, 120, "gray", np.dtype(np.uint8))
WAVERING = [*range(8, 68, 4), *[66, 70] * 6, *range(72, 132, 4)]
CLIP = filmed(with_object(backdrop(), WAVERING)[0])


def table(run, name):
    with (run.folder / f"{name}.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize("scale", [1, 0.5])
def test_lengths_stays_and_crossings_count_in_the_inputs_pixels(tmp_path, scale):
    run = rpca_video.separate(
        CLIP, tmp_path, fps=10, scale=scale, pixel_size="2 mm", write="none",
        zone={"+left, é": "rect:0,0,41,120", "far": "circle:0,0,5"},
        line=["gate=80,120,80,0", "back=80,0,80,120", "short=80,0,80,20"],
    )  # fmt: skip
    (summary,), (visit,) = table(run, "track_summary"), table(run, "visits")
    assert float(summary["distance"]) == pytest.approx(2 * np.abs(np.diff(WAVERING)).sum(), 0.04)
    assert float(summary["displacement"]) == pytest.approx(240, abs=3)
    assert (summary["unit"], summary["duration"], summary["time_in_far"]) == ("mm", "4.1", "0")
    assert visit == {"zone": "'+left, é", "track": "1", "enters": "0", "leaves": "0.6"}
    assert summary["time_in_+left, é"] == "0.6"
    crossings = [(row["line"], row["direction"]) for row in table(run, "crossings")]
    assert crossings == [("gate", "1"), ("back", "-1")]


def test_a_files_own_pixel_size_is_used(tmp_path):
    tifffile.imwrite(
        tmp_path / "a.tif",
        CLIP[..., 0],
        imagej=True,
        resolution=(4, 4),
        metadata={"unit": "um", "axes": "TYX"},
    )
    (summary,) = table(
        rpca_video.separate(tmp_path / "a.tif", tmp_path / "out", write="tracks"), "track_summary"
    )
    assert (round(float(summary["displacement"])), summary["unit"]) == (30, "um")


def test_a_counted_object_that_never_moves_is_found_in_the_background(tmp_path):
    frames = np.full((40, 120, 160), 170, np.float32)
    for frame, left in zip(frames, walk(40), strict=True):
        cv2.ellipse(frame, (int(left) + 10, 30), (12, 5), 0, 0, 360, 50, -1)
        cv2.ellipse(frame, (100, 90), (12, 5), 60, 0, 360, 50, -1)
    run = rpca_video.separate(filmed(frames), tmp_path / "two", count=2, write="none")
    still = [
        (float(r["position_x"]), float(r["position_y"]))
        for r in table(run, "tracks")
        if int(r["y"]) > 60
    ]
    assert len(still) == 40 and np.abs(np.subtract(still, (100, 90))).max() < 2 and not run.warnings
    run = rpca_video.separate(filmed(frames), tmp_path / "four", count=4, write="none")
    assert "--count 4" in run.warnings[0]


def test_every_form_of_a_shape_gives_its_pixels(tmp_path):
    expected = np.zeros((120, 160), bool)
    expected[20:50, 10:70] = True
    cv2.imwrite(str(tmp_path / "a.png"), 255 * np.uint8(expected))
    roifile.ImagejRoi.frompoints([(10, 20), (70, 20), (70, 50), (10, 50)]).tofile(
        tmp_path / "a.roi"
    )
    for shape in (
        "rect:10,20,60,30",
        " Polygon:10,20, 70,20, 70,50, 10,50",
        tmp_path / "a.png",
        tmp_path / "a.roi",
    ):
        assert np.array_equal(region_of(resolve_options(roi=shape), LAYOUT), expected)
        assert np.array_equal(region_of(resolve_options(ignore=[shape]), LAYOUT), ~expected)
    circle = region_of(resolve_options(roi="circle:80,60,30"), LAYOUT)
    assert circle.sum() == pytest.approx(np.pi * 900, rel=0.01)


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"roi": "rect:1,2,3"}, OptionError, "rect:X,Y,W,H.*'rect:1,2,3'"),
        ({"ignore": "circel:1,2,3"}, OptionError, "did you mean circle"),
        ({"zone": "rect:1,2,3,4"}, OptionError, "--zone must be NAME=SHAPE"),
        ({"zone": ["a=circle:1,2,3", "a=circle:4,5,6"]}, OptionError, "name a only once"),
        ({"line": "gate=1,2,1,2"}, OptionError, "gate=X1,Y1,X2,Y2"),
        ({"pixel_size": 0.35}, OptionError, "one of the units"),
        ({"min_area": 9, "max_area": 4}, OptionError, "below --min-area"),
        ({"zone": "nest=rect:500,0,9,9"}, InputError, "--zone nest .* 160x120"),
        ({"arena": ["a=rect:0,0,99,99", "b=rect:5,5,9,9"]}, InputError, "b lies within a"),
        ({"roi": "rect:0,0,9,9", "ignore": "rect:0,0,20,20"}, InputError, "nowhere to look"),
    ],
)
def test_a_bad_shape_unit_or_name_is_named(tmp_path, options, error, words):
    with pytest.raises(error, match=words):
        rpca_video.separate(CLIP[:8], tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


def test_shapes_in_a_config_file_and_in_a_record_mean_the_same(tmp_path):
    (tmp_path / "a.toml").write_text(
        'ignore = ["a.png"]\nmax-gap = "2s"\n[line]\ngate = [1, 2, 3, 4]\n[zone]\nnest = "a.roi"\n'
    )
    options = resolve_options(config=tmp_path / "a.toml", zone="door=circle:1,2,3")
    assert options.zone == {"nest": tmp_path / "a.roi", "door": "circle:1,2,3"}
    assert options.ignore == (tmp_path / "a.png",) and "tracks" in options.write
    assert resolve_options(**options.to_json()) == options
    assert "--line gate=1,2,3,4" in options.command_line("clip").replace('"', "")
