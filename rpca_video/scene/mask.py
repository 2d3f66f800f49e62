"""From a picture and its background to the mask, at the analysis size.

A pixel has *changed* if it leaves its own noise. It is *solid* if no change of light explains
that either. The mask is the solid blobs, with the changed pixels that they enclose.
"""

from dataclasses import dataclass

import cv2
import numpy as np

from rpca_video.arrays import Array
from rpca_video.core.compiled import kernel
from rpca_video.scene.noise import Noise
from rpca_video.scene.texture import square

Q = dict(
    ky=2.7,
    kc=2.7,
    fy=12.0,
    fc=6.0,
    ft=4.0,
    kt=0.5,
    w=5,
    tw=5,
    cs=0.8,
    dark=1.1,
    bright=0.25,
    sc2=1.0,
    solid=1.0,
    steep=3.0,
    steep2=3.0,
    core=190.0,
    area=6.0,
    close=5,
    rays=3.0,
    grow=3,
    s1=1.1,
    s2=1.3,
    rt=0.0,
    add=0.0,
    quiet=3.0,
    near=0.0,
    cy=0.0,
)
_UNDECIDED = 128


@dataclass(frozen=True)
class MaskRules:
    """What the user may change."""

    sensitivity: float = 1.0
    keep_shadows: bool = False
    keep_specks: bool = False
    plain: bool = False


class Masker:
    def __init__(self, noise, rules, reduction):
        self.noise, self.rules, self.reduction = noise, rules, reduction
        self.precision = tolerances(noise, rules, reduction)

    def mask(self, picture, background, unknown, to_frame):
        from rpca_video.scene.alignment import warp_plane

        precision = self.precision
        if to_frame is not None:
            precision = np.stack([warp_plane(p, to_frame, cv2.INTER_LINEAR) for p in precision])
        return find_mask(picture, background, precision, self.reduction)


def tolerances(noise: Noise, rules: MaskRules, reduction: float) -> Array:
    typical = float(np.median(noise.luma))
    floor = np.clip(typical / Q["quiet"], max(1 / 3, 1 / reduction), 1)
    luma = np.maximum(noise.luma, Q["near"] * cv2.blur(cv2.dilate(noise.luma, square(7)), (5, 5)))
    limits = [
        np.maximum(Q["ky"] * luma, Q["fy"] * floor),
        np.maximum(Q["kc"] * noise.chroma, Q["fc"] * floor),
        np.maximum(Q["kt"] * luma, Q["ft"] * floor),
    ]
    return np.asarray(rules.sensitivity / np.stack(limits), np.float32)


def find_mask(picture: Array, background: Array, precision: Array, reduction: float) -> Array:
    w, tw = int(Q["w"]), int(Q["tw"])
    shading = cv2.blur(picture[0], (w, w)), cv2.blur(background[0], (w, w))
    texture = cv2.blur(_new_texture(picture[0], background[0], *shading), (tw, tw))
    q = np.array(
        [Q[k] for k in "cs dark bright sc2 solid steep steep2 rt add cy".split()], np.float32
    )
    changed, solid = _votes(
        picture.reshape(3, -1),
        background.reshape(3, -1),
        texture.ravel(),
        precision.reshape(3, -1),
        q,
    ).reshape(2, *texture.shape)
    changed = cv2.GaussianBlur(changed, (7, 7), Q["s1"])
    solid = cv2.GaussianBlur(solid, (9, 9), Q["s2"])
    count, labels = cv2.connectedComponents((solid > _UNDECIDED).view(np.uint8))
    mask = _blobs_with_core(
        labels.ravel(), count, solid.ravel(), Q["core"], max(1.0, Q["area"] / reduction**2)
    ).reshape(solid.shape)
    if not mask.any():
        return mask
    changed = (changed > _UNDECIDED).view(np.uint8)
    mask |= (_enclosure(mask, changed) >= Q["rays"]).view(np.uint8)
    mask |= cv2.dilate(mask, square(int(Q["grow"]))) & changed
    mask = cv2.morphologyEx(
        mask, cv2.MORPH_CLOSE, cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (int(Q["close"]),) * 2)
    )
    return cv2.medianBlur(mask, 3) * np.uint8(255)


@kernel
def _new_texture(luma: Array, behind: Array, shading: Array, shading_behind: Array) -> Array:
    result = np.empty(luma.shape, np.uint8)
    for y in range(luma.shape[0]):
        for x in range(luma.shape[1]):
            lit, lit_behind = np.float32(shading[y, x]), np.float32(shading_behind[y, x])
            ratio = (lit + np.float32(4)) / (lit_behind + np.float32(4))
            detail = np.float32(luma[y, x]) - lit - ratio * (np.float32(behind[y, x]) - lit_behind)
            result[y, x] = min(np.float32(4) * abs(detail), np.float32(255))
    return result


@kernel
def _votes(picture: Array, background: Array, texture: Array, precision: Array, q: Array) -> Array:
    votes = np.empty((2, len(texture)), np.uint8)
    one, neutral = np.float32(1), np.float32(128)
    cs, dark, bright, sc2, sol, st1, st2, rt, add, cy = (
        q[0],
        one / q[1],
        one / q[2],
        one / q[3],
        q[4],
        q[5],
        q[6],
        q[7],
        q[8],
        q[9],
    )
    for i in range(len(texture)):
        y, yb = np.float32(picture[0, i]), np.float32(background[0, i])
        u, ub = np.float32(picture[1, i]) - neutral, np.float32(background[1, i]) - neutral
        v, vb = np.float32(picture[2, i]) - neutral, np.float32(background[2, i]) - neutral
        pc = precision[1, i] * precision[1, i]
        t = np.float32(texture[i]) * np.float32(0.25) * precision[2, i]
        change = (
            ((y - yb) * precision[0, i]) ** 2 + ((u - ub) ** 2 + (v - vb) ** 2) * pc + add * t * t
        )
        ratio = (y + np.float32(4)) / (yb + np.float32(4))
        lr = np.float32(2) * (ratio - one) / (ratio + one)
        g = one + (min(ratio, np.float32(2)) - one) * cs
        light = (
            (lr * (dark if lr < 0 else bright)) ** 2
            + t * t / (one + (rt * (y - yb) * precision[2, i]) ** 2)
            + ((u - g * ub) ** 2 + (v - g * vb) ** 2)
            * pc
            * sc2
            * sc2
            / (one + cy * cy * (y - yb) ** 2 * pc)
        )
        both = min(change * sol, light)
        a = st1 * (change - one) / (change + one)
        b = st2 * (both - one) / (both + one)
        votes[0, i] = neutral + np.float32(127) * max(-one, min(one, a))
        votes[1, i] = neutral + np.float32(127) * max(-one, min(one, b))
    return votes


@kernel
def _blobs_with_core(labels: Array, count: int, votes: Array, core: float, least: float) -> Array:
    cores = np.zeros(count, np.int32)
    for i in range(len(labels)):
        if votes[i] > core:
            cores[labels[i]] += 1
    mask = np.empty(len(labels), np.uint8)
    for i in range(len(labels)):
        mask[i] = cores[labels[i]] >= least
    return mask


@kernel
def _enclosure(solid: Array, changed: Array) -> Array:
    height, width = solid.shape
    hits = np.zeros(solid.shape, np.uint8)
    for down in range(2):
        ray = np.zeros(width, np.uint8)
        for step in range(height):
            y = step if down else height - 1 - step
            for x in range(width):
                ray[x] = solid[y, x] | (ray[x] & changed[y, x])
                hits[y, x] += ray[x]
    for y in range(height):
        left = right = np.uint8(0)
        for x in range(width):
            left = np.uint8(solid[y, x] | (left & changed[y, x]))
            hits[y, x] += left
            back = width - 1 - x
            right = np.uint8(solid[y, back] | (right & changed[y, back]))
            hits[y, back] += right
    return hits
