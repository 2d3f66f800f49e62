"""The scripts that make the weights. Only the gradients need PyTorch."""

import numpy as np
import pytest
from training.examples import OBJECT, UNSCORED
from training.rendering.clips import render_clip

from rpca_video.mask import network
from rpca_video.mask.features import FEATURES
from rpca_video.mask.masker import Masker
from rpca_video.network.sparse import SparseLayers


def test_rendering_is_seeded():
    first, again, other = (render_clip(seed, 3)[0].comparison.frame.luma for seed in (0, 0, 1))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_shipped_weights_suit_the_features_on_clips_that_they_never_saw():
    examples = [example for number in range(20) for example in render_clip(99, number)[::3]]
    found = np.array([Masker().masks([(each.comparison, each.noise)])[0] > 0 for each in examples])
    labels = np.array([each.labels for each in examples])
    found, truth = found & (labels != UNSCORED), labels == OBJECT
    assert 2 * np.sum(found & truth) / (found.sum() + truth.sum()) > 0.8


def test_gradients_agree_with_finite_differences():
    torch = pytest.importorskip("torch")
    from training.gradients import TrainedLayers
    from training.training import random_weights

    random = np.random.default_rng(0)
    active = np.pad(random.random((32, 32)) < 0.3, [(16, 16), (16, 0)])
    grid = SparseLayers({}, np.flatnonzero(active).astype(np.int32), active.shape, network.LEVELS)
    features = torch.tensor(random.normal(size=(active.sum() + 1, FEATURES)), dtype=torch.float32)
    weights = {name: torch.tensor(each).float() for name, each in random_weights(0).items()}

    def loss(parameters):
        return network.forward(TrainedLayers(parameters, grid), features).double().square().sum()

    loss({name: each.requires_grad_() for name, each in weights.items()}).backward()
    for name, each in weights.items():
        step = 0.003 * each.grad / each.grad.norm()
        rise = loss(weights | {name: each + step}) - loss(weights | {name: each - step})
        assert rise.item() / 0.006 == pytest.approx(each.grad.norm().item(), rel=0.05), name
