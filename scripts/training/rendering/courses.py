"""When frames are taken, and where a sheet of objects is at those times."""

import numpy as np

from rpca_video.arrays import Array
from rpca_video.pixels.comparison import LAGS
from training.rendering.chance import Chance
from training.rendering.scenery import SIDE

AWAY = -1  # the place of a sheet that is out of view


def moments(chance: Chance, samples: int, kept: int) -> tuple[Array, Array, Array]:
    """The frames' times; which are samples; and rows of a kept sample and its past frames."""
    gap = round(chance.scale(max(LAGS) + 1, 25))
    spread = (1 + np.arange(samples)) * gap
    examples = spread[np.linspace(1, samples - 2, kept).round().astype(int), None] - (0, *LAGS)
    times = np.union1d(spread, examples)
    return times, np.searchsorted(times, spread), np.searchsorted(times, examples)


def course(chance: Chance, times: Array, size: float) -> Array:
    """(frames, 2) corners of the view on the sheet."""
    share = times / times.max()
    kind = chance.pick({"crossing": 4, "roaming": 3.5, "parked": 2.5 * (size > 8), "settling": 1.2})
    if kind == "roaming":
        period = SIDE * 2 / chance.scale(0.3, 25)
        return np.int32([np.abs((_roam(chance, times, period) % 2) - 1) * SIDE for _ in range(2)]).T
    angle, reach = chance.between(0, 7), chance.pick({1: 3, chance.between(0.1, 1): 1})
    if kind == "settling":  # it arrives or leaves, and fidgets for the rest of the time
        share = (share if chance.happens(0.5) else 1 - share) / chance.between(0.1, 0.5)
        reach, share = 0.9, share.clip(max=1)
    if kind == "parked":
        reach = 0
    places = SIDE / 2 + np.outer(reach * SIDE * (share - 0.5), [np.sin(angle), np.cos(angle)])
    if kind == "settling" or (kind == "parked" and chance.happens(0.35)):
        fidget = [chance.wander(times, chance.scale(20, 200)) for _ in range(2)]
        places += chance.scale(0.3, 1 + size / 10) * np.transpose(fidget)
    if kind != "parked":
        return np.int32(places).clip(0, SIDE)
    absence = chance.pick({chance.between(0.06, 0.3): 2, chance.between(0.3, 1): 1})
    return parked(chance, times, places, absence)


def parked(chance: Chance, times: Array, places: Array, absence: float) -> Array:
    """It is away for that share of the time, and may come back a little off."""
    away = chance.spell(times, absence)
    away[chance.whole(0, len(times) - 1)] |= not away.any()
    places[np.cumsum(away) > 0] += chance.numbers.normal(0, 2, 2) * chance.happens(0.6)
    return np.where(away[:, None], AWAY, np.int32(places).clip(0, SIDE))


def _roam(chance: Chance, times: Array, period: float) -> Array:
    return chance.between(0, 2) + chance.wander(times, 2 * period)
