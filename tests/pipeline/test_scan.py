"""`scan` on files: what is an event, and what its clip holds."""

import csv
import json
from pathlib import Path

import av
import cv2
import numpy as np
import pytest
from clip_files import play
from rendered_scenes import filmed
from watched_yard import RATE, VISIT, flashes_and_beeps, record, yard

import rpca_video
from rpca_video.cli.program import run


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def spans(frames, **options):
    found = rpca_video.scan(filmed(frames), "out", fps=RATE, overwrite=True, **options)
    return [(event.start_frame, event.end_frame) for event in found.events]


def table(path):
    return list(csv.DictReader(Path(path).read_text("utf-8").splitlines()))


def test_each_visit_is_a_row_and_a_clip_with_margins():
    assert run(["scan", str(record("yard.mp4", yard(200, 40, 140))), "--after", "1s"]) == 0
    rows = table("yard_events/events.csv")
    assert [list(row.values())[:6] for row in rows] == [
        ["1", "41", "60", "4.0", "5.9", str(Path("yard.mp4"))],
        ["2", "141", "160", "14.0", "15.9", str(Path("yard.mp4"))],
    ]
    assert int(rows[0]["peak_area"]) == pytest.approx(16 * 28, rel=0.2)
    clip, whole = play(f"yard_events/{rows[1]['clip']}").pictures(), play("yard.mp4").pictures()
    (first,) = [index for index, frame in enumerate(whole) if np.array_equal(frame, clip[0])]
    assert 110 < first <= 125 and 170 <= first + len(clip) < 175
    assert np.array_equal(clip, whole[first : first + len(clip)])  # so it was not encoded again
    assert json.loads(Path("yard_events/run.json").read_bytes())["events"] == 2
    assert run(["scan", "yard.mp4"]) == 1
    assert run(["scan", "yard.mp4", "--overwrite", "--end", "30"]) == 0
    assert not Path("yard_events/events").exists()


@pytest.mark.parametrize(
    ("name", "codec", "sound"),
    [
        ("a.mp4", "libx264", "aac"),
        ("a.mkv", "libx264", "flac"),
        ("a.ts", "libx264", "aac"),
        ("a.avi", "mpeg4", "pcm_s16le"),
    ],
)
def test_the_sound_is_in_step_with_the_picture(name, codec, sound):
    record(name, yard(120, 70), codec, sound, beeps=[20, 66, 97])
    (event,) = rpca_video.scan(name, "out").events
    flashes, beeps = flashes_and_beeps(Path("out", event.clip))
    assert len(flashes) == 2 and beeps == pytest.approx(flashes, abs=0.5 / RATE)


def test_files_are_one_recording_and_a_bad_one_is_named():
    frames = yard(160, 70)
    record("part9.mp4", frames[:80], beeps=[66]), record("part11.mp4", frames[80:], beeps=[15])
    Path("part10.mp4").write_bytes(b"not a video")
    found = rpca_video.scan(["part11.mp4", "part10.mp4", "part9.mp4"], "out")
    (event,) = found.events
    assert (event.start_frame, event.end_frame, Path(event.file).name) == (71, 90, "part9.mp4")
    assert found.skipped == (Path("part10.mp4"),) and "part10.mp4" in found.warnings[0]
    flashes, beeps = flashes_and_beeps(Path("out", event.clip))
    assert np.diff(flashes) == pytest.approx([2.9]) and beeps == pytest.approx(flashes, abs=0.05)


def switched_light(frames):
    frames[50:] *= np.linspace(0.3, 1.6, 128)[:, None]


def infrared(frames):
    frames[50:] = 230 - frames[50:, ..., :1]


def glitch(frames):
    frames[50:53, 40:] = frames[50:53, 39:40] * (0.2, 2, 0.2)


def insect(frames):
    for step, frame in enumerate(frames[50:56]):
        ends = (20 * step, 20 + step**2 % 7 * 9), (20 * step + 25, 20 + (step + 1) ** 2 % 7 * 9)
        cv2.line(frame, *ends, (250, 250, 250), 4)


def rain(frames):
    random = np.random.default_rng(0)
    for frame in frames:
        for x, y in random.integers(0, 128, (6, 2)).tolist():
            cv2.line(frame, (x, y), (x + 2, y + 14), (220, 220, 220), 1)


@pytest.mark.parametrize("nuisance", [switched_light, infrared, glitch, insect, rain])
def test_a_nuisance_is_no_event_and_hides_none(nuisance):
    nuisance(frames := yard(160, 120))
    assert spans(frames) == [pytest.approx((121, 120 + VISIT), abs=3)]


def test_what_arrives_and_stays_is_an_event():
    frames = yard(120)
    frames[80:, 50:70, 60:80] = (30, 60, 220)
    assert spans(frames) == [(81, 120)]


@pytest.mark.parametrize(
    ("name", "passing", "failing"),
    [
        ("roi", "rect:0,30,128,50", "rect:0,0,128,30"),
        ("ignore", "rect:0,0,128,30", "rect:0,30,128,50"),
        ("zone", ["gate=circle:60,54,9"], ["gate=circle:60,10,9"]),
        ("line", ["gate=60,30,60,90"], ["gate=60,0,60,30"]),
        ("min_area", 200, 900),
        ("max_area", 900, 200),
        ("min_event", "1s", 25),
    ],
)
def test_options_choose_the_events(name, passing, failing):
    assert spans(yard(50, 15), **{name: passing}) == [(16, 35)]
    assert spans(yard(50, 15), **{name: failing}) == []


def test_large_frames_are_searched_smaller_but_kept_whole():
    frames = yard(40, 10).repeat(6, axis=1).repeat(6, axis=2)
    (event,) = rpca_video.scan(record("hd.mp4", frames), "out", min_area=12_000).events
    assert event.peak_area == pytest.approx(36 * 16 * 28, rel=0.2)
    with av.open(f"out/{event.clip}") as clip:
        assert clip.streams.video[0].width == 768


def test_a_batch_says_which_clips_are_empty():
    Path("card").mkdir()
    record("card/deer.mp4", yard(40, 10)), record("card/wind.mp4", yard(40))
    assert run(["batch", "card", "-o", "out", "--before", "1s"]) == 2
    assert run(["batch", "card", "-o", "out", "--scan", "--jobs", "1"]) == 0
    assert {row["name"]: row["events"] for row in table("out/summary.csv")} == {
        "deer": "1",
        "wind": "0",
    }
    again = rpca_video.batch("card", "out", scan=True)
    assert [(each.reused, each.events) for each in again.outcomes] == [(True, 1), (True, 0)]
    stricter = rpca_video.batch("card", "out", scan=True, min_event="3s", jobs=1)
    assert [each.events for each in stricter.outcomes] == [0, 0]
