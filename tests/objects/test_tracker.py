import cv2
import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from rpca_video.objects import matching
from rpca_video.objects.blobs import Blobs, find_blobs
from rpca_video.objects.linking import Linking
from rpca_video.objects.tracker import Tracker

WIDTH, HEIGHT = 320, 240


def line(start, end, frames=60):
    return np.linspace(start, end, frames)


def numbers_along(*paths, radii=(9, 9, 9)):
    """For each disc, the track numbers that it has while no other touches it. NaN hides a disc."""
    tracker, found = Tracker(WIDTH, HEIGHT), [set() for _ in paths]
    for places in zip(*paths, strict=True):
        mask = np.zeros((HEIGHT, WIDTH), np.uint8)
        shown = [(i, place) for i, place in enumerate(places) if not np.isnan(place).any()]
        for index, place in shown:
            cv2.circle(mask, np.rint(place).astype(int).tolist(), radii[index], 255, -1)
        blobs = find_blobs(mask)
        apart, blobs = len(blobs) == len(shown), tracker.link(blobs)
        numbers = blobs.tracks
        assert len(set(numbers)) == len(blobs)
        if apart:
            for index, place in shown:
                found[index].add(numbers[np.hypot(*(blobs.centroids - place).T).argmin()])
    return found


@pytest.mark.parametrize("radii", [(9, 9), (6, 18), (18, 6)])
@pytest.mark.parametrize(
    "other",
    [
        line((300, 120), (20, 120)),  # head on
        line((30, 20), (290, 220)),
        line((20, 90), (300, 150)),  # side by side for half of the way
        line((90, 120), (230, 120)),  # overtaken
        line((160, 120), (160, 120)),  # at rest
    ],
)
def test_objects_that_cross_keep_their_numbers(other, radii):
    first, second = numbers_along(line((19, 120), (300, 120)), other, radii=radii)
    assert len(first) == len(second) == 1
    assert first != second


@pytest.mark.parametrize(("gap", "numbers"), [(12, {1}), (Linking().longest_gap + 1, {1, 2})])
def test_a_track_outlasts_only_a_short_gap(gap, numbers):
    path = line((20, 60), (300, 180), 100)
    path[40 : 40 + gap] = np.nan
    assert numbers_along(path) == [numbers]


def test_a_small_fast_ball_is_followed_through_its_bounces():
    steps = np.arange(60)
    path = np.column_stack([10 + 5 * steps, 230 - 120 * np.abs(np.sin(steps / 12))])
    assert numbers_along(path, radii=[3]) == [{1}]


def test_one_that_enters_does_not_get_the_number_of_one_that_left():
    hidden = np.full((33, 2), np.nan)
    leaving, entering = line((200, 120), (325, 120), 30), line((325, 120), (200, 120), 30)
    assert numbers_along(np.vstack([leaving, hidden]), np.vstack([hidden, entering])) == [{1}, {2}]


def test_no_track_goes_on_after_a_cut():
    tracker, blobs = Tracker(WIDTH, HEIGHT), find_blobs(np.pad(np.ones((9, 9), np.uint8), 50))
    before = [tracker.link(blobs).tracks.item() for _ in range(3)]
    tracker.restart()
    assert (before, tracker.link(blobs).tracks.item()) == ([1, 1, 1], 2)


def test_thousands_of_particles_keep_their_numbers():
    random, tracker = np.random.default_rng(0), Tracker(2000, 2000)
    grid = 20.0 * np.mgrid[1:99, 1:99].reshape(2, -1).T
    for step in range(4):
        places = grid + step + random.normal(0, 0.5, grid.shape)
        boxes = np.column_stack([places.round() - 1, np.full(grid.shape, 3)]).astype(int)
        numbers = tracker.link(Blobs(boxes, places, *np.full((2, len(grid)), 9))).tracks
    assert numbers.tolist() == list(range(1, len(grid) + 1))


def test_an_animal_keeps_its_number_beside_its_larger_and_fainter_reflection():
    tracker, numbers = Tracker(WIDTH, HEIGHT), set()
    for step in range(60):
        change, left = np.zeros((HEIGHT, WIDTH), np.uint8), 40 + 2 * step
        gap = 0 if 20 <= step < 45 else 3
        change[60 : 100 - gap, left - 10 : left + 30] = 8
        change[100:120, left : left + 20] = 120
        blobs = find_blobs((change > 0).view(np.uint8), ([change], [np.zeros_like(change)]))
        blobs = tracker.link(blobs)
        numbers.add(blobs.tracks[blobs.centroids[:, 1].argmax()])
    assert len(numbers) == 1


def test_pairs_cost_the_least_and_are_solved_in_small_batches(monkeypatch):
    random, sizes = np.random.default_rng(0), []
    rows, columns = np.nonzero(np.kron(np.eye(150), np.ones((4, 4))))
    costs = random.normal(-1, 1, len(rows))
    matrix = np.zeros((600, 600))
    matrix[rows, columns] = costs.clip(max=0)

    def counted(batch):
        sizes.append(len(batch))
        return linear_sum_assignment(batch)

    monkeypatch.setattr(matching, "linear_sum_assignment", counted)
    least = matrix[linear_sum_assignment(matrix)].sum()
    assert costs[matching.cheapest_pairs(rows, columns, costs)].sum() == pytest.approx(least)
    chain = np.arange(5000).repeat(2)
    assert (
        len(
            matching.cheapest_pairs(chain, chain + np.tile([0, 1], 5000), np.tile([-2.0, -1], 5000))
        )
        == 5000
    )
    assert max(sizes) <= 300
