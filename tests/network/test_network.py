"""The sparse layers against dense NumPy, and the ways in which frames share or split a pass."""

import os
import subprocess
import sys
from importlib import resources

import numpy as np
import pytest
from rendered_scenes import backdrop, filmed, walk, with_object

from rpca_video.mask import masker, network
from rpca_video.mask.features import FEATURES
from rpca_video.mask.noise import measure_noise
from rpca_video.media.frames import Layout
from rpca_video.network.sparse import ONE, SparseLayers, Weights, shipped_weights
from rpca_video.pixels.comparison import Comparison

WEIGHTS = resources.files("rpca_video.network")


class DenseLayers:
    """Ordinary convolutions, whose results are zeroed in the inactive cells."""

    def __init__(self, arrays, active):
        self.arrays, self.active = arrays, [active]
        while len(self.active) < network.LEVELS:
            rows = len(self.active[-1])
            self.active.append(self.active[-1].reshape(rows // 2, 2, -1, 2).any(axis=(1, 3)))

    def convolve(self, name, level, values, relu=True):
        weights = self.arrays[name].astype(float)
        width, (rows, columns) = len(weights), self.active[level].shape
        stride = 2 if width == 2 else 1
        if width == 3:
            values = np.pad(values, [(1, 1), (1, 1), (0, 0)])
        total = self.arrays[f"{name}.bias"] + sum(
            values[y::stride, x::stride][:rows, :columns] @ weights[y, x]
            for y, x in np.ndindex(width, width)
        )
        return (total.clip(0) if relu else total) * self.active[level][..., None]

    def merge(self, level, values, coarser):
        coarser = coarser.repeat(2, 0).repeat(2, 1) * self.active[level][..., None]
        return values[..., : coarser.shape[2]] + coarser


@pytest.mark.parametrize("share", [0.002, 0.3, 1])
@pytest.mark.parametrize(("kind", "one", "error"), [(np.float32, 1, 1e-3), (np.int16, ONE, 2e-2)])
def test_sparse_network_is_the_dense_one_on_the_active_cells(share, kind, one, error):
    random = np.random.default_rng(0)
    active = np.pad(random.random((48, 32)) < share, [(16, 16), (16, 0)])
    features = random.integers(-ONE, ONE, (*active.shape, FEATURES)) / ONE
    expected = network.forward(DenseLayers(np.load(WEIGHTS / "mask.npz"), active), features)[active]
    cells = np.flatnonzero(active).astype(np.int32)
    layers = SparseLayers(shipped_weights("mask"), cells, active.shape, network.LEVELS)
    found = network.forward(layers, np.pad(kind(one * features[active]), [(1, 0), (0, 0)])) / one
    assert np.ptp(expected) > 1
    assert np.allclose(found[1:, :8], expected, rtol=0, atol=error * np.abs(expected).max())


@pytest.mark.parametrize("weight", [-3, 3])
def test_integers_saturate_and_never_wrap(weight):
    layer = Weights.of(np.full((3, 3, 64, 16), weight), np.zeros(16))
    active = np.pad(np.ones((4, 4), bool), [(2, 2), (2, 0)])
    layers = SparseLayers({}, np.flatnonzero(active).astype(np.int32), active.shape, 2)
    largest = np.pad(np.full((16, 64), 32767, np.int16), [(1, 0), (0, 0)])
    found = layers.apply(layer, 0, largest, relu=False)
    assert (found[1:, :16] == (32767 if weight > 0 else -32768)).all()
    assert (layers.merge(0, largest.copy(), largest[:5]) == largest).all()


def test_integers_give_the_same_on_a_processor_without_dot_products(tmp_path):
    code = (
        "import numpy as np; from rpca_video.network.sparse import SparseLayers, Weights\n"
        "random, cells = np.random.default_rng(0), np.arange(13, 23, dtype=np.int32)\n"
        "layer = Weights.of(random.normal(0, 0.1, (3, 3, 40, 32)), random.normal(size=32))\n"
        "values = random.integers(-999, 999, (11, 40), np.int16)\n"
        "print(SparseLayers({}, cells, (4, 12), 1).apply(layer, 0, values, False).tolist())"
    )
    plain = {"NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": str(tmp_path)}
    own, other = (
        subprocess.check_output([sys.executable, "-c", code], env=os.environ | more)
        for more in ({}, plain)
    )
    assert own == other


def test_weights_are_small():
    assert sum(len((WEIGHTS / f"{n}.npz").read_bytes()) for n in ("judge", "mask")) < 1_000_000


@pytest.fixture(scope="module")
def scene():
    """Comparisons of an odd size, each with the noise, and the true masks."""
    frames, truth = with_object(backdrop(), walk(20))
    frames, truth, plate = filmed(frames)[:, :117, :158], truth[:, :117, :158], backdrop()
    layout = Layout(158, 117, "rgb", frames.dtype)
    behind = np.moveaxis(np.rint(plate[:117, :158]).astype(np.uint8), 2, 0).ravel()
    pairs = [Comparison.of(layout, np.moveaxis(each, 2, 0).ravel(), behind) for each in frames]
    noise = measure_noise(pairs.__getitem__, len(pairs), 1, truth)
    return [(each, noise) for each in pairs], truth


def masks_of(frames, sensitivity=1):
    return np.array([mask for mask, _ in masker.Masker(sensitivity).masks(frames)])


def test_mask_does_not_depend_on_the_frames_beside_it(scene):
    frames, truth = scene
    together = masks_of(frames)
    assert np.mean((together > 0) == truth) > 0.995
    assert np.array_equal(together, [masks_of([each])[0] for each in frames])


def test_bands_of_a_busy_frame_join_without_a_seam(scene, monkeypatch):
    whole = masks_of(scene[0])
    monkeypatch.setattr(masker, "MOST_TILES", 25)
    assert np.array_equal(masks_of(scene[0]), whole)


def test_sensitivity_orders_the_masks(scene):
    areas = [np.count_nonzero(masks_of(scene[0], each)) for each in (0.1, 1, 10)]
    assert areas[0] < areas[1] < areas[2]
