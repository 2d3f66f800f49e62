"""The backgrounds of rendered clips against their true empty scenes."""

from fractions import Fraction
from types import SimpleNamespace

import cv2
import numpy as np
import pytest
from rendered_scenes import backdrop

from rpca_video.core.result import Decomposition, StopReason
from rpca_video.media.frames import Frame, Layout
from rpca_video.options.declared import Options
from rpca_video.pixels.gaps import Observation
from rpca_video.pixels.sizes import reduced
from rpca_video.scene.background import fit_around_objects
from rpca_video.scene.low_rank import solving
from rpca_video.scene.staging import set_stage

WIDTH, HEIGHT, FRAMES = 96, 64, 64
ROWS, COLUMNS = np.indices((HEIGHT, WIDTH))
SCENE = backdrop(WIDTH, HEIGHT)[..., 1]
TIME = np.linspace(0, 1, FRAMES)[:, None, None]


def filmed(clip, dtype=np.uint8, noise=1.5):
    grain = np.random.default_rng(1).standard_normal(clip.shape, np.float32)
    return np.rint(clip + noise * grain).clip(0, np.iinfo(dtype).max).astype(dtype)


def fitted(frames, unknown=None, analysis_pixels=150_000, **options):
    white, options = np.iinfo(frames.dtype).max, Options(**options)
    layout = Layout(frames.shape[2], frames.shape[1], "gray", frames.dtype, white=white)
    seen = [
        Observation(Frame(frame.ravel(), n, Fraction(n)), None if unknown is None else unknown[n])
        for n, frame in enumerate(frames)
    ]
    stage = set_stage(seen, (), layout, reduced(layout, analysis_pixels), "fixed")
    rounds = solving.Rounds(options, None)
    fit = fit_around_objects(stage, rounds, options)
    return SimpleNamespace(**vars(fit), decomposition=rounds.result())


def backgrounds(fit, frames, unknown=None):
    gaps = [None] * len(frames) if unknown is None else [each.ravel() for each in unknown]
    weights = fit.background.fit.weights([frame.ravel() for frame in frames], gaps)
    return np.array(fit.background.render(weights), float).reshape(frames.shape)


def disc(x, y, radius):
    return np.hypot(COLUMNS - x, ROWS - y) < radius


def lamps():
    """Two pools of light that come and go on their own, and someone who walks through them."""
    pools = [np.exp(-((COLUMNS - x) ** 2 + (ROWS - 30) ** 2) / 500) for x in (20, 75)]
    empty = SCENE * (1 + 0.7 * pools[0] * (np.sin(20 * TIME) > 0) + 0.8 * pools[1] * TIME)
    return empty, filmed(np.where(disc(96 * TIME, 32, 8), 230, empty))


@pytest.mark.parametrize("solver", ["accaltproj", "manifold"])
def test_solver_finds_local_changes_of_light_and_their_rank(solver):
    empty, frames = lamps()
    fit = fitted(frames, solver=solver)
    assert fit.decomposition.rank == 3
    assert np.quantile(np.abs(backgrounds(fit, frames) - empty), 0.99) < 3
    history = fit.decomposition.history
    assert [step.iteration for step in history] == list(range(1, len(history) + 1))
    assert {step.columns["round"] for step in history} >= {1, 2}


def test_local_changes_of_light_are_missed_if_the_solver_returns_its_start(monkeypatch):
    def idle(_matrix, start, **_):
        return Decomposition(start, "idle", StopReason.CONVERGED, (), 0, 0, None)

    monkeypatch.setattr(solving, "solve", idle)
    empty, frames = lamps()
    assert np.quantile(np.abs(backgrounds(fitted(frames), frames) - empty), 0.99) > 20


def test_faint_resting_animal_stays_out_of_a_scene_of_far_greater_range():
    """It is 20 noise deviations warm, which is less than one 8-bit level of the scene."""
    empty = 2000 + SCENE / 8 + 50_000 * disc(90, 5, 5)
    animal = disc(np.minimum(10 + 200 * TIME, 60), 40, 7)
    frames = filmed(empty + 30 * animal, np.uint16)
    fit = fitted(frames)
    assert np.abs(backgrounds(fit, frames) - empty)[animal].mean() < 1
    assert fit.covered[animal].mean() > 0.95
    assert fit.covered.mean() < 2 * animal.mean()


def test_animal_that_fidgets_in_front_of_a_richer_texture_stays_out():
    empty = SCENE + 25 * np.sin(COLUMNS) * np.sin(0.8 * ROWS)
    x = np.minimum(5 + 300 * TIME, 65) + 3 * np.sin(25 * TIME)
    animal = disc(x, 32, 13)
    frames = filmed(np.where(animal, 40 + 9 * np.sin((COLUMNS - x) / 2), empty))
    assert np.abs(backgrounds(fitted(frames), frames) - empty)[animal].mean() < 2


def test_dense_slow_particles_get_no_components():
    random = np.random.default_rng(2)
    tracks = random.uniform(0, WIDTH, (60, 2)) + random.normal(0, 0.8, (FRAMES, 60, 2)).cumsum(0)
    depth = np.zeros((FRAMES, HEIGHT, WIDTH), np.float32)
    for plane, (x, y) in zip(depth, tracks.astype(int).swapaxes(1, 2), strict=True):
        plane[y % HEIGHT, x % WIDTH] = 140
        plane[:] = cv2.GaussianBlur(plane, (0, 0), 1.2)
    frames = filmed(130 - depth)
    fit, cores = fitted(frames), depth > 10
    assert fit.decomposition.rank == 1
    assert (backgrounds(fit, frames) - frames)[cores].mean() > 0.85 * depth[cores].mean()


def test_dense_traffic_is_covered_though_it_hides_the_road_for_most_of_the_time():
    place = COLUMNS + 3 * np.arange(FRAMES)[:, None, None] + 300 * (ROWS // 16)
    cars = (place % 16 < 10) & (ROWS % 16 > 5) & (ROWS < 48)
    paint = np.random.default_rng(3).choice(np.r_[:20, 160:256], 80)[place // 16]
    frames = filmed(np.where(cars, paint, SCENE))
    fit = fitted(frames)
    assert fit.covered[cars].mean() > 0.9
    assert np.median(np.abs(backgrounds(fit, frames) - SCENE)[cars]) < 4


def test_long_vehicle_is_painted_out_where_the_ground_never_shows():
    left = np.rint(8 + 28 * TIME)
    vehicle = (left <= COLUMNS) & (left + 46 > COLUMNS) & (np.abs(ROWS - 30) < 7)
    paint = 200 + 20 * np.sin(0.9 * (COLUMNS - left)) * np.cos(0.7 * ROWS + (COLUMNS - left) / 5)
    frames = filmed(np.where(vehicle, paint, SCENE))
    fit, always = fitted(frames), vehicle.all(axis=0)
    assert np.abs(backgrounds(fit, frames) - SCENE)[:, always].mean() < 15
    assert fit.covered[:, always].mean() > 0.9


def test_swaying_foliage_is_not_covered_but_what_passes_it_is():
    leaves = 50 * np.sin(0.7 * (COLUMNS + 3 * np.sin(90 * TIME + ROWS / 9))) * np.sin(0.5 * ROWS)
    walker = disc(96 * TIME, 32, 8)
    covered = fitted(filmed(np.where(walker, 240, SCENE + leaves * (COLUMNS > 40)))).covered
    assert covered[walker].mean() > 0.8
    assert covered[~disc(96 * TIME, 32, 20)].mean() < 0.05


@pytest.mark.parametrize(("sampled", "contrast"), [(True, 1), (False, 1), (False, 0)])
def test_object_that_fills_most_of_the_frame_is_not_taken_for_light(sampled, contrast):
    empty = (80 + contrast * (SCENE - 80)) * (1 + 0.05 * np.sin(9 * TIME))
    filling = (TIME > 0.9) & (COLUMNS > 14)
    frames = filmed(np.where(filling, 125, empty))
    fit = fitted(frames if sampled else filmed(empty))
    assert np.abs(backgrounds(fit, frames) - empty)[filling].mean() < 2


def test_light_that_no_sample_has_is_followed():
    fit = fitted(filmed(20 * SCENE + 0 * TIME, np.uint16))
    brighter = filmed(50 * SCENE[None], np.uint16)
    assert np.abs(backgrounds(fit, brighter) - brighter).mean() < 3


def test_canvas_of_which_each_sample_shows_a_fifth():
    wide = backdrop(5 * WIDTH, HEIGHT)[..., 1] * (1 + 0.1 * np.sin(40 * TIME))
    inside = np.arange(5 * WIDTH) - np.rint(4 * WIDTH * TIME)
    unknown = np.broadcast_to((inside < 0) | (inside >= WIDTH), wide.shape).copy()
    followed = np.hypot(inside - 48, np.arange(HEIGHT)[:, None] - 32) < 9
    frames = filmed(np.where(unknown, 0, np.where(followed, 230, wide)))
    fit = fitted(frames, unknown)
    assert np.quantile(np.abs(backgrounds(fit, frames, unknown) - wide)[~unknown], 0.99) < 4
    assert fit.covered[followed].mean() > 0.95


def test_things_too_small_for_the_analysis_size_leave_no_trail():
    random, empty = np.random.default_rng(4), backdrop(256, 256)[..., 1]
    frames = filmed(empty + 120 * (random.random((24, 256, 256)) < 0.03))
    fit = fitted(frames, analysis_pixels=5000)
    detail = fit.background.plate().reshape(empty.shape) - empty
    assert np.quantile(np.abs(detail), 0.99) < 2


def test_frames_in_the_same_light_share_one_background():
    frames = filmed(np.where(disc(96 * TIME, 32, 8), 230, SCENE))
    background = fitted(frames).background
    weights = background.fit.weights([frame.ravel() for frame in frames], [None] * FRAMES)
    rendered = background.render(weights[:32]) + background.render(weights[32:])
    assert len(set(map(id, rendered))) <= 3
