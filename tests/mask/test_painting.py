import numpy as np
import pytest

from rpca_video.mask.painting import Grades


@pytest.mark.parametrize(
    ("of_object", "of_either", "is_kept"),
    [(2, 2, True), (0.5, 0.5, False), (0.5, 5, True), (-0.5, 5, False)],
)
def test_a_likely_object_is_kept_if_something_is_certainly_there(of_object, of_either, is_kept):
    grades, mask = Grades(4, 4), np.zeros((4, 4), np.uint8)
    grades.add(np.array([0]), np.float32([[of_object] * 4 + [of_either] * 4] * 4), False, 0.0)
    grades.paint(mask)
    assert mask.all() if is_kept else not mask.any()
