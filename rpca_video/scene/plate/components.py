"""Which of the solver's components belong to the scene.

Slow, faint things that were not found to cover anything have strong components too. But light only
scales or lifts what the scene shows, and sway comes back again and again. Those things do neither.
"""

import numpy as np

from rpca_video.arrays import Array
from rpca_video.media.frames import Layout
from rpca_video.scene.plate.comparable import as_picture

_BLOCK = 12  # pixels
_EXPLAINED = 0.5  # of a component's energy
_FAINTEST = 4  # units, in the hundredth of the pixels that a component changes most
_SWINGING = 0.1  # one minus the correlation of a weight with that of the next sample
_SHARED = 0.15  # of the samples must have a part in a component that swings


def of_the_scene(basis: Array, weights: Array, layout: Layout, unit: float) -> Array:
    """A flag for each component. The first is the scene."""
    zero = as_picture(np.zeros(layout.size, np.float32), layout)
    components = np.stack([as_picture(component, layout) - zero for component in basis])
    changes = np.abs(components).max(axis=1).reshape(len(components), -1)
    strong = changes.shape[1] * 99 // 100
    visible = (
        np.partition(changes, strong)[:, strong] * np.abs(weights).max(axis=0) > _FAINTEST * unit
    )
    swings = (np.diff(weights, axis=0) ** 2).sum(axis=0) / 2 > _SWINGING
    shared = 1 / (weights**4).sum(axis=0) > _SHARED * len(weights)
    kept = visible & (_follows_the_scene(components) | swings & shared)
    kept[0] = True
    return np.asarray(kept)


def _follows_the_scene(components: Array) -> Array:
    """Whether, block by block, each is mostly the first one relit or slightly shifted."""
    scene = components[0]
    ramps = np.indices(scene.shape, np.float32)[1:]
    slopes = [np.gradient(scene, axis=axis) for axis in (1, 2) if scene.shape[axis] > 1]
    causes, effects = (
        _blocks(np.stack([np.ones_like(scene), scene, *ramps, *slopes])),
        _blocks(components),
    )
    explained = np.linalg.qr(causes)[0].swapaxes(1, 2) @ effects
    return np.asarray((explained**2).sum(axis=(0, 1)) >= _EXPLAINED * (effects**2).sum(axis=(0, 1)))


def _blocks(pictures: Array) -> Array:
    """(blocks, pixels, pictures) of every plane, without the margin that fills no block."""
    count, planes, height, width = pictures.shape
    down, across = min(_BLOCK, height), min(_BLOCK, width)
    whole = pictures[:, :, : height - height % down, : width - width % across]
    grid = whole.reshape(count, planes, height // down, down, width // across, across)
    return grid.transpose(1, 2, 4, 3, 5, 0).reshape(-1, down * across, count)
