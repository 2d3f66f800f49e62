"""A long input is divided among the workers, and comes out as one result."""

import csv
import json

import numpy as np
import pytest
from clip_files import load_clip, play
from watched_yard import flashes_and_beeps, record, yard

import rpca_video
from rpca_video.batching import worker
from rpca_video.batching.run import batch
from rpca_video.batching.tasks import Task
from rpca_video.options.declared import Options
from rpca_video.pipeline.pieces import divide

WINDOW = 20  # so pieces begin at the frames 1, 81 and 161
ALL = "mask,foreground,overlay,objects,tracks,model,report"


@pytest.fixture(scope="module")
def clip(tmp_path_factory):
    return record(tmp_path_factory.mktemp("long") / "a.mp4", yard(250, 70, 200), beeps=[75, 215])


def rows(path):
    return list(csv.DictReader(path.read_text("utf-8").splitlines()))


def test_pieces_are_whole_windows_and_the_last_takes_the_rest(clip):
    assert divide(clip, Options(window=WINDOW)) == ((1, 80), (81, 160), (161, None))
    assert divide(clip, Options(window=WINDOW, start=31)) == ((31, 110), (111, None))
    assert divide(clip, Options()) == ()


def test_videos_tables_and_tracks_are_joined_alike_by_any_number_of_workers(clip, tmp_path):
    one, two = (
        batch(clip, tmp_path / str(jobs), window=WINDOW, write=ALL, jobs=jobs).outcomes[0]
        for jobs in (1, 2)
    )
    assert (one.frames, one.error) == (250, "")
    for name in "mask.mp4", "tracks.csv", "objects.csv", "background.png":
        assert (one.folder / name).read_bytes() == (two.folder / name).read_bytes()
    walks = [(r["first_frame"], r["last_frame"]) for r in rows(one.folder / "track_summary.csv")]
    assert ("71", "90") in walks and ("201", "220") in walks
    windows = json.loads((one.folder / "run.json").read_bytes())["windows"]
    assert [each["first_frame"] for each in windows] == list(range(1, 251, WINDOW))
    assert play(one.folder / "foreground.mp4").times == pytest.approx(np.arange(250) / 10)
    assert flashes_and_beeps(one.folder / "foreground.mp4")[1] == pytest.approx(
        [7.5, 21.5], abs=0.02
    )
    assert len(play(one.folder / "overlay.mp4").frames) == 250
    assert rpca_video.load_model(one.folder / "model.npz") and not (one.folder / ".pieces").exists()


@pytest.mark.parametrize("format", ["mp4", "mkv", "png", "npy"])
def test_a_lost_piece_alone_is_made_again(clip, tmp_path, format):
    options = Options(window=WINDOW, write="mask,overlay", format=format, end=170)
    task = {"name": "a", "input": clip, "folder": tmp_path, "options": options}
    task["spans"] = divide(clip, options)

    def made(piece):
        assert worker._attempt(Task(**task, piece=piece), print).status == "ok"
        return {path: path.stat().st_mtime_ns for path in tmp_path.rglob("notes.pickle")}

    assert made(0).items() < made(1).items() == made(0).items()
    assert worker._attempt(Task(**task), print).frames == 170
    marked = (load_clip(tmp_path, "mask", format)[:, 50] > 127).any(axis=1)
    assert np.flatnonzero(marked).tolist() == list(range(70, 90))
    assert len(load_clip(tmp_path, "overlay", format)) == 170


def test_an_event_across_a_joint_is_one(clip, tmp_path):
    (outcome,) = batch(clip, tmp_path, window=WINDOW, scan=True, jobs=1).outcomes
    found = [(row["start_frame"], row["end_frame"]) for row in rows(outcome.folder / "events.csv")]
    assert (outcome.frames, found) == (250, [("71", "90"), ("201", "220")])
