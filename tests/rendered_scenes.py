"""Small scenes with known masks, and a way to run them through the product."""

from dataclasses import dataclass

import cv2
import numpy as np

import rpca_video

WIDTH, HEIGHT, FRAMES = 160, 120, 100


def backdrop(width=WIDTH, height=HEIGHT, seed=0):
    """Coloured patches with a finer grain on them, between about 40 and 125 levels."""
    random = np.random.default_rng(seed)

    def layer(cell, planes):
        shape = (height // cell + 2, width // cell + 2, planes)
        values = random.normal(size=shape).astype(np.float32)
        grown = cv2.resize(values, (width, height), interpolation=cv2.INTER_CUBIC)
        return grown.reshape(height, width, planes)

    return np.clip(80 + 10 * layer(width // 5, 3) + 9 * layer(12, 1) + 5 * layer(3, 1), 30, 125)


def walk(frames=FRAMES):
    """Left edges of an object that crosses the scene at an even pace."""
    return np.linspace(5, WIDTH - 30, frames).astype(int)


def with_object(scene, lefts, colour=(125, 30, 25)):
    """Float frames of `scene` with a striped 24 × 36 box at each left edge, and their masks."""
    frames = np.repeat(scene[None], len(lefts), axis=0)
    masks = np.zeros(frames.shape[:3], bool)
    stripes = 1 - 0.25 * (np.arange(36) // 6 % 2)[:, None, None]
    for frame, mask, left in zip(frames, masks, lefts, strict=True):
        frame[45:81, left : left + 24] = stripes * np.array(colour)
        mask[45:81, left : left + 24] = True
    return frames, masks


def filmed(frames, noise=2.0):
    grain = np.random.default_rng(1).standard_normal(frames.shape, np.float32)
    return np.clip(np.rint(frames + noise * grain), 0, 255).astype(np.uint8)


@dataclass
class Outcome:
    run: object

    def load(self, name):
        return np.load(self.run.folder / f"{name}.npy")

    @property
    def masks(self):
        return self.load("mask") > 0

    @property
    def plate(self):
        return cv2.imread(str(self.run.folder / "background.png"))[..., ::-1]


def separated(frames, folder, name="clip", **options):
    np.save(folder / f"{name}.npy", frames)
    options = {"format": "npy", "write": "mask,background"} | options
    return Outcome(rpca_video.separate(folder / f"{name}.npy", folder / name, **options))


def f_measure(found, truth):
    return 2 * np.count_nonzero(found & truth) / (np.count_nonzero(found) + np.count_nonzero(truth))
