"""Carries pictures from one light into another: its brightness, and its colours."""

import cv2
import numpy as np

from rpca_video.arrays import Array
from rpca_video.scene.plate.comparable import median_picture

_PROBES, _FEWEST_PROBES, _LIGHT_CELL = 1200, 60, 6  # pixels
_VISIBLE = 0.02  # of the mean luma
_MOST = 0.65  # of the pixels
_ROUNDS, _PULL = 3, 1e-5


def in_one_light(pictures: Array, known: Array) -> Array:
    """Samples without what changes in the whole frame, which the judge would take for objects.

    `pictures` is (samples, planes, height, width), and `known` has their pixels' flags.
    """
    pictures = pictures / _gains(pictures, known)[:, None, None, None]
    share_contrast(pictures, known)
    if pictures.shape[1] > 1:
        _share_colours(pictures, known)
    return np.asarray(pictures)


def in_light_of(picture: Array, plate: Array, visible: Array, unit: float) -> Array:
    """The plate with the brightness and the colours that the picture has where it is `visible`."""
    gain, lift = _contrast(*(_probes(each[0])[_probes(visible)] for each in (picture, plate)))
    relit = gain * plate
    relit[0] += lift
    relit *= _local_gain(picture[0], relit[0], visible, unit)
    own, wanted = (_probes(each)[:, _probes(visible)] for each in (relit, picture))
    if len(plate) > 1 and own.shape[1] > _FEWEST_PROBES:
        level = np.float32(np.abs(own[0]).mean() + 1e-30)
        _recolour(relit, own / level, wanted[1:] / level)
    return np.asarray(relit)


def gain_over(picture: Array, plate: Array, where: Array) -> np.float32:
    return _gain(*(each[0, ::3, ::3][where[::3, ::3]] for each in (picture, plate)))


def _gain(seen: Array, usual: Array) -> np.float32:
    seen, usual = np.abs(seen), np.abs(usual)
    dark = 0.02 * usual.mean() + 1e-30 if len(usual) else 0
    return np.float32(np.median((seen + dark) / (usual + dark)) if len(usual) else 1)


def _local_gain(luma: Array, reference: Array, visible: Array, unit: float) -> Array:
    """How much brighter each place is than the reference, going by what is `visible` around it."""
    shown, overall = visible.astype(np.float32), gain_over(luma[None], reference[None], visible)
    grid = tuple(-(-side // _LIGHT_CELL) for side in luma.shape[::-1])
    change, level = (
        cv2.GaussianBlur(cv2.resize(shown * each, grid, interpolation=cv2.INTER_AREA), (0, 0), 1.5)
        for each in (luma - overall * reference, np.abs(reference) + np.float32(unit))
    )
    gain = overall + change / (level + np.float32(0.02 * level.mean() + 1e-3 * unit))
    return cv2.resize(gain, luma.shape[::-1])


def _gains(pictures: Array, known: Array) -> Array:
    """As much of each change of brightness as three quarters of the pixels agree on."""
    lumas, shown = np.abs(pictures[:, 0, ::3, ::3]), known[:, ::3, ::3]
    usual = median_picture(lumas[:, None], shown)[0]
    dark = np.float32(_VISIBLE * lumas.mean() + 1e-30)
    ratios = (ratio[at] for ratio, at in zip((lumas + dark) / (usual + dark), shown, strict=True))
    gains = [np.clip(1, *np.quantile(each, (0.25, 0.75))) if len(each) else 1 for each in ratios]
    return np.array(gains, np.float32)


def share_contrast(pictures: Array, known: Array) -> None:
    """Fog, or a thermal camera's gain control, lifts the black as it lowers the contrast."""
    lumas, shown = _probes(pictures[:, :1]), _probes(known)
    usual = median_picture(lumas, shown)[0]
    for picture, luma, at in zip(pictures, lumas, shown, strict=True):
        gain, lift = _contrast(luma[0, at], usual[at])
        if lift:
            picture[0] -= lift
            picture /= gain


def _contrast(own: Array, usual: Array) -> tuple[float, float]:
    """The gain and the lift that turn the `usual` lumas into most of the `own`, if any do."""
    if len(own) < _FEWEST_PROBES:
        return 1, 0
    before = np.quantile(np.abs(own - _gain(own, usual) * usual), _MOST)
    if before <= _VISIBLE / 2 * np.abs(own).mean():
        return 1, 0
    # By the fine detail, as light on one part of the scene changes its wide contrasts too.
    steps, usual_steps = np.diff(own), np.diff(usual)
    strong = np.abs(usual_steps) > np.quantile(np.abs(usual_steps), 0.75)
    if not strong.any():
        return 1, 0
    gain = float(np.median(steps[strong] / usual_steps[strong]))
    lift = float(np.median(own - gain * usual))
    # A plain object that fills the frame would pass for the scene without any contrast.
    kept = gain * np.median(np.abs(usual - np.median(usual)))
    after = np.quantile(np.abs(own - gain * usual - lift), _MOST)
    return (gain, lift) if after < min(before / 2, kept) else (1, 0)


def _share_colours(pictures: Array, known: Array) -> None:
    """Colour that a sample lacks cannot be given back, so all become as pale as the palest."""
    probes, shown = _probes(pictures), _probes(known)
    probes = probes / np.float32(np.abs(probes[:, 0]).mean() + 1e-30)
    usual = median_picture(probes[:, 1:], shown)
    pairs = {
        index: (probes[index][:, at], usual[:, at])
        for index, at in enumerate(shown)
        if at.sum() > _FEWEST_PROBES
    }
    least = min([1, *(_colour_kept(own[1:], scene) for own, scene in pairs.values())])
    for index, (own, scene) in pairs.items():
        _recolour(pictures[index], own, least * scene)


def _probes(planes: Array) -> Array:
    step = max(1, int((planes.shape[-2] * planes.shape[-1] / _PROBES) ** 0.5))
    return planes[..., ::step, ::step]


def _colour_kept(own: Array, usual: Array) -> float:
    """Three quarters of the scene's coloured pixels keep no more than this share."""
    saturation = np.hypot(*usual)
    coloured = saturation > _VISIBLE
    shares = np.hypot(*own)[coloured] / saturation[coloured]
    return float(np.quantile(shares, 0.75)) if len(shares) else 1


def _recolour(picture: Array, own: Array, wanted: Array) -> None:
    """Mixes its three planes so that its `own` probes get the `wanted` chroma, if that helps."""
    unchanged = np.eye(3, dtype=np.float32)[1:]
    errors = np.hypot(*(own[1:] - wanted))
    least, before = np.quantile(errors, (0.25, _MOST))
    if least < _VISIBLE:
        return
    for _ in range(_ROUNDS):
        trust = 1 / (1 + (errors / (2 * np.median(errors) + _VISIBLE / 4)) ** 2) ** 2
        weighted = own * (trust / trust.sum())
        system = weighted @ own.T + _PULL * np.eye(3)
        mixture = np.linalg.solve(system, weighted @ wanted.T + _PULL * unchanged.T).T
        errors = np.hypot(*(mixture @ own - wanted))
    if np.quantile(errors, _MOST) < before / 2:
        picture[1:] = np.tensordot(mixture, picture, 1)
