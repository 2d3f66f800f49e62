"""A result that is probably useless comes with a warning, and a good one with none."""

import re

import cv2
import numpy as np
import pytest
from rendered_scenes import HEIGHT, WIDTH, backdrop, filmed, separated, walk, with_object

import rpca_video
from rpca_video.mask.doubts import Tally
from rpca_video.pipeline import stages
from rpca_video.schedule import budget
from rpca_video.system.printable import percent


def test_good_result_has_no_warning(tmp_path):
    assert separated(filmed(with_object(backdrop(), walk(30))[0]), tmp_path).run.warnings == ()


def test_empty_clip_says_that_nothing_was_found(tmp_path):
    (warning,) = separated(filmed(np.repeat(backdrop()[None], 30, 0)), tmp_path).run.warnings
    assert "nothing was found" in warning
    assert "--reference" in warning


def test_two_frames_are_too_few_unless_the_empty_scene_is_given(tmp_path):
    frames = filmed(with_object(backdrop(), walk(2))[0])
    assert "too few frames" in separated(frames, tmp_path).run.warnings[0]
    np.save(tmp_path / "empty.npy", filmed(np.repeat(backdrop()[None], 5, 0)))
    assert separated(frames, tmp_path, "given", reference=tmp_path / "empty.npy").run.warnings == ()


def test_objects_that_only_tremble_get_a_warning(tmp_path):
    frames = np.full((40, HEIGHT, WIDTH), 60, np.float32)
    places = np.random.default_rng(0).normal([(30, 40), (80, 90), (130, 30)], 2, (40, 3, 2))
    for frame, centres in zip(frames, np.int32(places), strict=True):
        for centre in centres:
            cv2.circle(frame, centre.tolist(), 9, 200, -1)
    assert any("--reference" in line for line in separated(filmed(frames), tmp_path).run.warnings)


@pytest.mark.parametrize("seed", range(3))
def test_soft_beads_that_hardly_drift_get_a_warning(tmp_path, seed):
    rng = np.random.default_rng(seed)
    places = np.add([(30, 40), (80, 90), (130, 30)], rng.normal(0, 0.4, (50, 3, 2)).cumsum(0))
    rows, columns = np.mgrid[:HEIGHT, :WIDTH]
    x, y = np.moveaxis(places, -1, 0)[..., None, None]
    squares = (columns - x) ** 2 + (rows - y) ** 2
    frames = 120 + (200 * np.exp(-squares / 30) - 110 * np.exp(-squares / 100)).sum(1)
    assert any("--reference" in line for line in separated(filmed(frames), tmp_path).run.warnings)


@pytest.mark.parametrize(("flooded", "warnings"), [(5, 0), (40, 1)])
def test_flooded_frames_get_a_warning_if_they_are_many(flooded, warnings):
    doubts = list(Tally(100, 10_000, 5000, flooded).doubts(scene_is_given=False))
    assert [line.partition(" of the frames")[0] for line in doubts] == [
        "most of the frame is marked in 40.0%"
    ] * warnings


def test_a_flood_that_the_judge_confirms_is_no_doubt():
    assert list(Tally(100, 10_000, 5000, 40, covered=6000).doubts(scene_is_given=False)) == []


def flickering(count):
    frames, random = with_object(1.8 * backdrop(), walk(count))[0], np.random.default_rng(0)
    for frame in frames:
        lights = cv2.resize(
            random.random((5, 7, 3)), (WIDTH, HEIGHT), interpolation=cv2.INTER_CUBIC
        )
        frame *= np.where(lights > 0.7, 0.2, 1)
    return filmed(frames)


def test_flickering_light_is_doubted_with_its_frames_and_one_is_shown_in_the_report(tmp_path):
    run = separated(flickering(140), tmp_path, write="report").run
    named = re.fullmatch(
        r"the mask is doubtful, most in frames (\d+), (\d+), (\d+): .*", run.warnings[-1]
    )
    page = (run.folder / "report.html").read_text("utf-8")
    assert re.search(r'class="doubted".*?<figcaption>frame (\d+)', page)[1] in named.groups()


def test_a_stream_is_doubted_once_and_before_its_end(caplog, monkeypatch):
    monkeypatch.setattr(stages, "_STRETCH", 20)
    said = [len(caplog.messages) for _ in rpca_video.stream(flickering(60), warm_up=40)]
    assert (said[0], said[39], said[-1]) == (0, 1, 1)
    assert caplog.messages[0].startswith("the mask is doubtful")


def test_a_stream_in_which_nothing_happens_is_not_doubted(caplog):
    assert len(list(rpca_video.stream(filmed(np.repeat(backdrop()[None], 30, 0))))) == 30
    assert caplog.messages == []


def test_the_tally_does_not_depend_on_how_many_frames_travel_together(tmp_path, monkeypatch):
    tallies, frames = [], flickering(40)
    monkeypatch.setattr(Tally, "doubts", lambda tally, _: tallies.append(tally) or ())
    for chunk in (1, 7):
        monkeypatch.setattr(budget, "_LARGEST_CHUNK", chunk)
        separated(frames, tmp_path, str(chunk))
    one, other = ((each.followed, each.fleeting) for each in tallies)
    assert one == other
    assert one[1] > 0


@pytest.mark.parametrize(("outline", "warnings"), [(50, 1), (600, 0)])
def test_small_things_may_be_less_sure_than_large_ones(outline, warnings):
    tally = Tally(100, 10**6, 1000, unsure=450, measured=1000, outline=outline)
    assert len(list(tally.doubts(scene_is_given=False))) == warnings


@pytest.mark.parametrize(
    ("share", "text"), [(0, "0.0%"), (0.123, "12.3%"), (0.00042, "0.042%"), (3e-8, "0.0000030%")]
)
def test_a_share_above_zero_never_reads_as_zero(share, text):
    assert percent(share) == text
