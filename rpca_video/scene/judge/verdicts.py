"""Shows the judge all the samples, a group at a time."""

import cv2
import numpy as np

from rpca_video.arrays import Array
from rpca_video.core.threads import parallel_map
from rpca_video.network import sparse
from rpca_video.scene.judge.features import describe
from rpca_video.scene.judge.network import CELL, odds_of_cover

_GROUP, _WITNESSES = 13, 3  # views of each place in a group; the network is trained on up to 18
_THUMBNAIL = (40, 30)


def judge(pictures: Array, known: Array) -> Array:
    """(samples, height, width) log-odds that an object covers a pixel, or its shadow does.

    The samples that differ most are judged first. Those of them that best show the ground under
    what stays long then sit in every other group as witnesses.
    """
    count = len(pictures)
    size = round(_GROUP / max(float(known[:, ::4, ::4].mean()), 0.1))
    if count <= size + _WITNESSES:
        return _judge_group(pictures, known)
    odds, first = np.empty(known.shape, np.float32), _most_varied(pictures, size + _WITNESSES)
    odds[first] = _judge_group(pictures[first], known[first])
    witnesses = first[_clearest(odds[first], known[first])]
    rest = np.setdiff1d(np.arange(count), first)
    groups = -(-len(rest) // size)

    def judge_with_witnesses(number: int) -> None:
        own = rest[number::groups]
        group = np.concatenate([own, witnesses])
        odds[own] = _judge_group(pictures[group], known[group])[: len(own)]

    parallel_map(judge_with_witnesses, range(groups))
    return odds


def _judge_group(pictures: Array, known: Array) -> Array:
    height, width = known.shape[1:]
    margins = [(0, 0), (0, -height % (2 * CELL)), (0, -width % (2 * CELL))]
    blocks = None if known.all() else np.pad(known, margins, "edge")[:, ::2, ::2]
    features = describe(np.pad(pictures, [(0, 0), *margins], "edge"), blocks)
    return odds_of_cover(features, blocks, sparse.shipped_weights("judge"))[:, :height, :width]


def _most_varied(pictures: Array, count: int) -> Array:
    """Half of them are spread over time. Each further one is the least like any so far."""
    small = [cv2.resize(each[0], _THUMBNAIL, interpolation=cv2.INTER_AREA) for each in pictures]
    looks = np.array([each - cv2.blur(each, (9, 9)) for each in small]).reshape(len(small), -1)
    chosen = np.linspace(0, len(looks) - 1, count // 2).round().astype(int).tolist()
    # Entry by entry, so that a rare look of one place counts beside the traffic in all others.
    novelty = np.min([np.abs(looks - looks[index]) for index in chosen], axis=0)
    while len(chosen) < count:
        scores = novelty.sum(axis=1)
        scores[chosen] = -1
        chosen.append(int(scores.argmax()))
        np.minimum(novelty, np.abs(looks - looks[chosen[-1]]), out=novelty)
    return np.array(chosen)


def _clearest(odds: Array, known: Array) -> list[int]:
    covered = ((odds > 0) & known).reshape(len(odds), -1)
    clear = ((odds < 0) & known).reshape(len(odds), -1).astype(np.float32)
    need, chosen = covered.mean(axis=0, dtype=np.float32) ** 3, list[int]()
    for _ in range(_WITNESSES):
        scores = clear @ need
        scores[chosen] = -1
        chosen.append(int(scores.argmax()))
        need *= 1 - np.float32(0.8) * clear[chosen[-1]]
    return chosen
