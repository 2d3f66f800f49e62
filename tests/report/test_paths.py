import re
from xml.etree import ElementTree

from rpca_video.report.markup import Html
from rpca_video.report.paths import Paths


def drawn(paths):
    """The points of each path, by the number that is written beside it."""
    groups = ElementTree.fromstring(paths.drawing(Html("plate"), "")).findall("g")
    return {
        int(group.findtext("text")): re.findall(r"(\S+),(\S+)", group[0].get("points"))
        for group in groups
    }


def test_a_path_runs_through_the_middles_of_its_pixels_and_a_speck_has_none():
    paths = Paths(64, 48)
    for step in range(6):
        paths.add(step, 1, (10 * step, 7))
        paths.add(step, 2 + step, (3, 3))
    assert drawn(paths) == {1: [(f"{10 * step}.5", "7.5") for step in range(6)]}


def test_a_long_track_among_endless_specks_is_kept_whole_in_bounded_memory():
    paths = Paths(3000, 3000)
    for step in range(9000):
        paths.add(step, 1, (step / 3, 50 * (step % 2)))
        paths.add(step, 2 + step, (3, 3))
    (points,) = drawn(paths).values()
    assert len(points) <= 2000 and len(paths._paths) <= 4000
    assert float(points[0][0]) < 1 and float(points[-1][0]) > 2950
