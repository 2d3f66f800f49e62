"""`separate` as a function: its outputs, and the options that shape the model and the mask."""

import csv
import json

import cv2
import numpy as np
import pytest
from rendered_scenes import (
    HEIGHT,
    WIDTH,
    backdrop,
    f_measure,
    filmed,
    separated,
    walk,
    with_object,
)

import rpca_video
from rpca_video.solvers.table import SOLVER_NAMES

FRAMES, TRUTH = with_object(backdrop(), walk(40))
CLIP = filmed(FRAMES)


def picture(folder, flags):
    cv2.imwrite(str(folder / "picture.png"), flags.astype(np.uint8) * 255)
    return folder / "picture.png"


def test_foreground_is_the_input_under_the_mask_and_the_records_agree(tmp_path):
    outcome = separated(CLIP, tmp_path, write="background,foreground,mask")
    assert np.array_equal(outcome.load("foreground"), CLIP * outcome.masks[..., None])
    assert np.unique(outcome.load("mask")).tolist() == [0, 255]
    record = json.loads((outcome.run.folder / "run.json").read_text())
    assert record["schema"] == 1
    assert [record["input"][key] for key in ("frames", "width", "height")] == [40, WIDTH, HEIGHT]
    with (outcome.run.folder / "convergence.csv").open() as file:
        header, *rows = csv.reader(file)
    assert header[:5] == ["window", "iteration", "seconds", "residual", "rank"]
    assert len(rows) == record["windows"][0]["iterations"]


@pytest.mark.parametrize("observe", [None, 0.5])
@pytest.mark.parametrize("solver", SOLVER_NAMES)
def test_every_solver_separates_with_no_options(tmp_path, solver, observe):
    outcome = separated(CLIP, tmp_path, solver=solver, observe=observe)
    assert outcome.run.windows[0].solver == solver
    assert outcome.run.warnings == ()
    assert f_measure(outcome.masks, TRUTH) > 0.97
    assert np.abs(outcome.plate - backdrop()).mean() < 1.5


def test_plain_run_is_the_papers_decomposition(tmp_path):
    grey = CLIP[..., 0]
    options = {"plain": True, "fit_frames": "all", "gray": True, "set": {"adaptive": False}}
    steps = {"rank": 1, "max_iter": 2}  # so few that the paper's form and our variant still differ
    outcome = separated(grey, tmp_path, write="background,residual", **options, **steps)
    low_rank, variant = (
        rpca_video.decompose(grey.reshape(40, -1).T, adaptive=adaptive, **steps).low_rank.T
        for adaptive in (False, True)
    )
    assert np.abs(low_rank - variant).max() > 2
    low_rank = low_rank.reshape(grey.shape)
    assert np.abs(outcome.load("background") - low_rank).max() <= 0.51
    assert np.abs(outcome.load("residual") - (grey - low_rank)).max() <= 0.51


def test_threads_do_not_change_the_result(tmp_path):
    one, four = (separated(CLIP, tmp_path, f"with{count}", threads=count) for count in (1, 4))
    assert np.array_equal(one.masks, four.masks)
    assert np.array_equal(one.load("background"), four.load("background"))


def test_masks_do_not_depend_on_which_frames_travel_together(tmp_path):
    frames = filmed(np.roll(FRAMES, 62, axis=1))  # the object touches the top and the bottom
    many, few = (separated(frames, tmp_path, size, memory=size) for size in ("2GB", "300MB"))
    assert few.run.windows[0].fit_frames == 40
    assert np.array_equal(many.masks, few.masks)


def test_iteration_limit_is_a_warning(tmp_path):
    run = separated(CLIP, tmp_path, max_iter=1, tol=1e-12).run
    assert not run.windows[0].converged
    assert len(run.warnings) == 1


@pytest.mark.parametrize("plain", [False, True])
def test_burnt_in_clock_is_no_object_and_is_filled_in(tmp_path, plain):
    clock = np.zeros((HEIGHT, WIDTH), bool)
    clock[4:12, 10:50] = True
    clip = CLIP.copy()
    clip[:, clock] = 255 * (np.arange(40) % 7 == 0)[:, None, None]
    outcome = separated(clip, tmp_path, missing=picture(tmp_path, clock), plain=plain)
    assert not outcome.masks[:, clock].any()
    assert np.abs(outcome.plate - backdrop())[clock].mean() < 10
    assert any("never observed" in line for line in outcome.run.warnings)


def test_dropouts_are_filled_from_other_frames_and_do_not_break_up_objects(tmp_path):
    lost = np.random.default_rng(0).random(TRUTH.shape) < 0.3
    np.save(tmp_path / "lost.npy", lost.astype(np.uint8) * 255)
    outcome = separated(CLIP * ~lost[..., None], tmp_path, missing=tmp_path / "lost.npy")
    assert f_measure(outcome.masks, TRUTH) > 0.95
    assert np.abs(outcome.load("background") - backdrop()).mean() < 1.2


def test_frame_that_is_never_observed_has_a_finite_background_and_a_warning(tmp_path):
    clip = CLIP / np.float32(255)
    clip[7] = np.nan
    outcome = separated(clip, tmp_path)
    assert np.abs(255 * outcome.load("background")[7] - backdrop()).mean() < 2
    assert not outcome.masks[7].any()
    assert outcome.run.warnings


@pytest.mark.parametrize("solver", ["accaltproj", "informed"])
def test_reference_reveals_an_object_that_never_moves(tmp_path, solver):
    frames, truth = with_object(backdrop(), [60] * 20)
    cv2.imwrite(str(tmp_path / "empty.png"), filmed(backdrop())[..., ::-1])
    outcome = separated(filmed(frames), tmp_path, solver=solver, reference=tmp_path / "empty.png")
    assert f_measure(outcome.masks, truth) > 0.95


def test_region_limits_the_mask(tmp_path):
    left = np.broadcast_to(np.arange(WIDTH) < 80, (HEIGHT, WIDTH))
    masks = separated(CLIP, tmp_path, roi=picture(tmp_path, left)).masks
    assert not masks[:, ~left].any()
    assert f_measure(masks, TRUTH & left) > 0.97


def test_picture_of_another_size_is_refused(tmp_path):
    with pytest.raises(rpca_video.InputError, match="is 8x8, but the input's frames are 160x120"):
        separated(CLIP, tmp_path, roi=picture(tmp_path, np.ones((8, 8))))


def test_min_area_drops_smaller_blobs(tmp_path):
    assert separated(CLIP, tmp_path, "small", min_area=800).masks.any(axis=(1, 2)).all()
    assert not separated(CLIP, tmp_path, "large", min_area=1000).masks.any()


def test_sensitivity_decides_about_a_faint_object(tmp_path):
    faint = filmed(np.where(TRUTH, 104.0, 100.0), noise=2)
    assert not separated(faint, tmp_path, "low", sensitivity=0.1).masks.any()
    assert f_measure(separated(faint, tmp_path, "high", sensitivity=1.5).masks, TRUTH) > 0.85


@pytest.mark.parametrize("shape", [(2, 1, 1), (3, 2, 300), (2, 300, 2), (5, 7, 9, 3)])
@pytest.mark.parametrize("level", [0, 200])
def test_tiny_blank_clips_have_empty_masks(tmp_path, shape, level):
    outcome = separated(np.full(shape, level, np.uint8), tmp_path)
    assert not outcome.masks.any()
    assert (outcome.load("background") == level).all()
