"""The clips that the weights are trained on."""

import numpy as np
from training.examples import OBJECT, UNSCORED
from training.rendering.clips import render_clip

from rpca_video.mask.masker import Masker


def test_rendering_is_seeded():
    first, again, other = (
        render_clip(seed, 3).examples[0].comparison.frame.luma for seed in (0, 0, 1)
    )
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_shipped_weights_suit_the_features_on_clips_that_they_never_saw():
    examples = [
        example for number in range(20) for example in render_clip(99, number).examples[::3]
    ]
    found = np.array(
        [Masker().masks([(each.comparison, each.noise)])[0][0] > 0 for each in examples]
    )
    labels = np.array([each.labels for each in examples])
    found, truth = found & (labels != UNSCORED), labels == OBJECT
    assert 2 * np.sum(found & truth) / (found.sum() + truth.sum()) > 0.8
