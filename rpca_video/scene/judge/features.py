"""What the judge is told about each block of 2 × 2 pixels. Every feature is a ratio.

The weights are trained on exactly these: after any change here, train them again.
"""

import cv2
import numpy as np

from rpca_video.arrays import Array

FEATURES = 32
_F = np.float32


def describe(pictures: Array, known: Array | None = None) -> Array:
    """(samples, rows, columns, features), from pictures of even sides and their blocks' flags.

    `pictures` is (samples, planes, height, width), as `plate.comparable` makes them.
    """
    count, _, height, width = pictures.shape
    shape = count, height // 2, width // 2
    pictures = pictures * _F(1 / (np.abs(pictures[:, 0, ::4, ::4]).max() or 1))
    pixels = np.stack([pictures[:, 0, down::2, across::2] for down in (0, 1) for across in (0, 1)])
    tints = np.zeros((2, *shape), _F)
    for tint, plane in zip(tints, pictures.swapaxes(0, 1)[1:], strict=False):
        tint[:] = (plane[:, ::2, ::2] + plane[:, 1::2, 1::2]) / 2
    usual, usual_tints = _median(pixels, known), _median(tints, known)
    if known is not None:
        pixels, tints = np.where(known, pixels, usual), np.where(known, tints, usual_tints)
    level, usual_level = pixels.mean(axis=0), usual.mean(axis=0)
    around, usual_around = _blurred(level), _blurred(usual_level)
    detail, usual_detail, change = pixels - around, usual - usual_around, pixels - usual
    noise, contrast, bright = _yardsticks(detail - usual_detail, level, usual_level, known)
    dark, edge = _F(0.03 * bright), _F(0.15 * contrast + 3 * noise)

    out = np.empty((FEATURES, *shape), _F)
    out[:4] = _in_deviations(change, noise)
    out[4:8] = change * _F(2 / contrast)
    out[8:12] = 4 * change / (np.abs(pixels) + np.abs(usual) + 2 * dark)
    out[12:16] = detail / edge
    # Light scales a surface's detail, and an object replaces it.
    gain = (np.abs(around) + dark) / (np.abs(usual_around) + dark)
    out[16:20] = 2 * (detail - gain * usual_detail) / (edge * np.sqrt(gain))
    out[20] = np.abs(usual_detail).mean(axis=0) / edge
    out[21], out[22] = level * _F(2 / bright) - 1, usual_level * _F(2 / bright) - 1
    out[23:25] = (tints - np.minimum(gain, 3) * usual_tints) * _F(2 / edge)
    out[25:27] = tints * _F(4 / bright)
    nearest, support = _likeness(np.stack([level, *(tints / 2)]), known, edge / 3)
    out[27], out[28] = _in_deviations(nearest, noise), 3 * support - 1
    out[29] = _in_deviations(_median(np.abs(level - usual_level)[None], known)[0], noise)
    out[30] = 0 if known is None else -2 * ~known
    shared, powers = detail * usual_detail * gain, detail**2 + (gain * usual_detail) ** 2
    out[31] = 4 * _blurred(shared.mean(axis=0)) / (_blurred(powers.mean(axis=0)) + _F(8 * noise**2))
    out /= 1 + _F(0.25) * np.abs(out)
    return np.asarray(cv2.transpose(out.reshape(FEATURES, -1))).reshape(*shape, FEATURES)


def _median(values: Array, known: Array | None) -> Array:
    """Over the second axis, which is kept. Where no sample is known, all count."""
    if known is None:
        return np.sort(values, axis=1)[:, None, values.shape[1] // 2]
    known = known | ~known.any(axis=0)
    ordered = np.sort(np.where(known, values, _F(np.inf)), axis=1)
    return np.take_along_axis(ordered, known.sum(axis=0)[None, None] // 2, axis=1)


def _blurred(planes: Array) -> Array:
    return np.stack([cv2.blur(plane, (3, 3)) for plane in planes])


def _yardsticks(
    new_detail: Array, level: Array, usual: Array, known: Array | None
) -> tuple[float, float, float]:
    """The noise of a pixel, the size of the strong changes, and the level of the highlights."""
    sizes = np.abs(new_detail[0] if known is None else new_detail[0][known]).ravel()[::7]
    change = np.abs(level - usual)
    cubes = change * change * change
    bright = max(float(np.quantile(np.abs(level[:, ::3, ::3]), 0.98)), 0.02)
    contrast = max(float(np.vdot(cubes, change)) / max(float(cubes.sum()), 1e-30), 1e-5)
    noise = max(2 * float(np.quantile(sizes, 0.4)) if len(sizes) else 0, contrast / 150)
    return noise, contrast, bright


def _in_deviations(values: Array, noise: float) -> Array:
    """Compressed, as clips differ a hundredfold in them."""
    return np.asarray(values / np.sqrt(_F(9 * noise) * (np.abs(values) + _F(noise))))


def _likeness(blocks: Array, known: Array | None, reach: np.float32) -> tuple[Array, Array]:
    """Each block's distance to the nearest other sample, and the share that are within `reach`."""
    count = blocks.shape[1]
    nearest, support = np.full(blocks.shape[1:], 20 * reach), np.zeros(blocks.shape[1:], _F)
    for shift in range(1, count):
        gaps = np.abs(blocks[:, shift:] - blocks[:, :-shift]).sum(axis=0)
        if known is not None:
            gaps[~(known[shift:] & known[:-shift])] = np.inf
        alike = reach * reach / (reach * reach + gaps * gaps)
        for side in np.s_[shift:], np.s_[:-shift]:
            np.minimum(nearest[side], gaps, out=nearest[side])
            support[side] += alike
    others = count - 1 if known is None else known.sum(axis=0, dtype=_F) - 1
    return nearest, support / np.maximum(others, _F(1))
