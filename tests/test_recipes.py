"""Each recipe of docs/recipes.md runs as it is printed, on footage whose answer is known."""

import re
import shlex
from pathlib import Path
from types import SimpleNamespace

import cv2
import numpy as np
import pandas as pd
import pytest
import tifffile
from clip_files import write_video
from moving_cameras import film, hand_held, world
from PIL import Image
from rendered_scenes import backdrop, filmed, walk, with_object
from tiny_clips import write_clip
from watched_yard import camera, record, yard

import rpca_video
from rpca_video.cli.program import run

PAGE = (Path(__file__).resolve().parents[1] / "docs/recipes.md").read_text("utf-8")
RECIPES = {
    section.partition("\n")[0]: blocks
    for section in PAGE.split("\n## ")
    if (blocks := re.findall(r"^```(python|sh)\n(.*?)^```", section, re.M | re.S))
}
SCENE = backdrop()


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def follow(title, first_block=0):
    """The recipe's variables, and the exit `status` of its last command."""
    names = {"status": 0}
    for language, code in RECIPES[title][first_block:]:
        if language == "python":
            exec(code, names)
            continue
        for line in code.splitlines():
            assert names["status"] == 0
            names["status"] = run(shlex.split(line.removeprefix("rpca-video ")))
    return SimpleNamespace(**names)


def test_every_recipe_has_a_test():
    tests = Path(__file__).read_text("utf-8")
    assert [title for title in RECIPES if f'follow("{title}"' not in tests] == []


def test_track_an_animal():
    lefts = walk(30)
    write_video("arena.mp4", filmed(with_object(SCENE, lefts)[0]), rate=10)
    animal = follow("Track an animal").animal
    assert animal.distance == pytest.approx(2 * (lefts[-1] - lefts[0]), rel=0.02)
    assert animal.time_in_centre == pytest.approx(np.sum(abs(lefts + 12 - 80) < 30) / 10, abs=0.15)


def test_plate_of_wells():
    frames = np.full((40, 120, 160), 180, np.float32)
    for index, frame in enumerate(frames):
        for middle, pace in (40, 0.15), (120, 0.07):
            place = np.array([middle, 60]) + 25 * np.array(
                [np.cos(pace * index), np.sin(pace * index)]
            )
            cv2.circle(frame, np.int32(16 * place).tolist(), 80, 60, -1, shift=4)
    Path("plates").mkdir()
    np.save("plates/monday.npy", filmed(frames))
    distances = follow("Track a plate of wells").distances.loc["monday"]
    assert dict(distances) == pytest.approx({"A1": 39 * 25 * 0.15, "A2": 39 * 25 * 0.07}, rel=0.05)


def test_diffusion():
    random, (rows, columns) = np.random.default_rng(0), np.indices((160, 200), np.float32)
    steps = random.normal((0.2, 0), 1, (100, 30, 2))
    places = 30 * np.mgrid[1:7, 1:6].reshape(2, -1).T - 10 + steps.cumsum(axis=0)
    beads = [
        sum(np.exp(-((columns - x) ** 2 + (rows - y) ** 2) / 8) for x, y in p.tolist())
        for p in places
    ]
    tifffile.imwrite("beads.tif", filmed(150 - 70 * np.array(beads)))
    assert follow("Measure diffusion with trackpy").diffusion == pytest.approx(
        0.35**2 * 24 / 2, rel=0.15
    )


def test_count_traffic():
    frames = np.repeat(SCENE[None], 60, axis=0)
    for index, frame in enumerate(frames):
        for left, top in (6 * index - 30, 20), (6 * index - 200, 20), (220 - 5 * index, 70):
            frame[top : top + 16, max(0, left) : max(0, left + 28)] = (230, 200, 40)
    write_video("road.mp4", filmed(frames), rate=10)
    counted = follow("Count traffic")
    assert (counted.rightwards, counted.leftwards) == (2, 1)


def test_clean_plate():
    frames, _, empty_views = film(world(), hand_held(30))
    write_video("phone.mp4", frames, rate=10)
    follow("Make a clean plate from a phone clip")
    errors = np.abs(empty_views - np.asarray(Image.open("plate/background.png"), float))
    assert errors.max(axis=(1, 2, 3)).min() < 40


def test_microscope_stack():
    rows, columns = np.indices((48, 64))
    cell = 900 * np.exp(-((rows - 20) ** 2 + (columns - 30) ** 2) / 30)
    stack = np.tile(10 * backdrop(64, 48)[..., 0], (30, 2, 1, 1))
    stack[5:8, 0] += cell
    stack[20:23, 1] += cell
    counts = np.random.default_rng(0).poisson(stack).astype(np.uint16)
    tifffile.imwrite("cells.ome.tif", counts, metadata={"axes": "TCYX"})
    signal = np.array(follow("Separate a microscope stack").signal)
    assert np.flatnonzero(signal > 0.5 * cell.sum()).tolist() == [20, 21, 22]


def test_night_of_recordings():
    Path("night").mkdir()
    frames = yard(120, 50)
    for number in 9, 10:
        record(f"night/{number}.mp4", frames[60 * (number - 9) :][:60])
    follow("Find what happened in a night")
    (event,) = pd.read_csv("seen/events.csv").itertuples()
    assert (event.start_frame, event.end_frame, Path(event.file).name) == (51, 70, "9.mp4")


def test_trail_camera():
    Path("card").mkdir()
    record("card/deer.mp4", yard(40, 10))
    record("card/wind.mp4", yard(40))
    follow("Sort a trail camera's card")
    assert dict(pd.read_csv("visits/summary.csv", index_col="name").events) == {
        "deer": 1,
        "wind": 0,
    }


def test_live_camera(monkeypatch):
    title = "Watch a live camera"
    rpca_video.scan(record("compiles.mp4", yard(30, 5)), "compiled")
    with camera(yard(200, 110), pace=25) as address:
        ((language, code),) = RECIPES[title]
        served = re.sub(r"rtsp:\S+", f"{address} --end 170", code)
        monkeypatch.setitem(RECIPES, title, [(language, served)])
        assert follow("Watch a live camera").status == 0
    assert len(pd.read_csv("door/events.csv")) == 1


def test_compare_solvers():
    truth = write_clip(Path("labelled/input.mp4"))
    np.save("labelled/groundtruth.npy", 255 * truth.astype(np.uint8))
    scores = follow("Compare solvers").scores
    assert len(scores) == 3 and min(scores.values()) > 0.7


def test_regression_check():
    write_clip(Path("door.mp4"))
    assert follow("Check for regressions in CI").status == 0
    write_clip(Path("door.mp4"), seed=1)
    assert follow("Check for regressions in CI", first_block=1).status == 1
