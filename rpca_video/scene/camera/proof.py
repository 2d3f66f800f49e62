"""Whether the camera has really moved, judged by pairs of samples from all over a window.

From one frame to the next, waves, a crowd or lanes of traffic may move as one, and the tracker
may follow them. Over a longer time they change, and the scenery between them stays where it is.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import cv2
import numpy as np

from rpca_video.arrays import Array
from rpca_video.core.threads import parallel_map
from rpca_video.media.frames import Layout
from rpca_video.pixels.gaps import Observation
from rpca_video.scene.camera.poses import Pose, distance, overlap, similarity, warp_plane
from rpca_video.scene.camera.registration import STILL, View, wins, working_layout

_PAIRS, _PAIRED_SAMPLES = 24, 64
_LEAST_OVERLAP = 0.4
_NUDGE = 2  # pixels, across and down; what looks no different there is blank
_LARGE_PART, _UNDISPUTED = 0.15, 6  # of the picture; times the share that fits unmoved
_RESTING_GAIN, _RESTING_MARGIN = 0.6, 0.25  # a factor, and levels
_RESTING_SHARE = 0.15  # of the picture; a caption or a logo is smaller


@dataclass(frozen=True)
class _Pair:
    first: View
    second: View
    pose: Pose  # of the first on the second


def proves_motion(samples: Sequence[Observation], layout: Layout) -> bool:
    """Whether samples look clearly more alike once they are registered by their rough poses."""
    if not (pairs := _moved_pairs(samples, layout)):
        return False
    moved, unmoved = contest = _contest(pairs)
    # What the tracker follows always fits. If it is a small part, the rest must not object.
    is_clear = moved - unmoved > _LARGE_PART or moved > _UNDISPUTED * unmoved
    return bool(wins(contest) and is_clear and not _rests(pairs))


def proves_rest(samples: Sequence[Observation], layout: Layout) -> bool:
    """Whether the scenery keeps its place, whatever the rough poses say."""
    if not (pairs := _moved_pairs(samples, layout)):
        return False
    moved, unmoved = _contest(pairs)
    return bool(unmoved > moved) or _rests(pairs)


def _contest(pairs: list[_Pair]) -> Array:
    shares = parallel_map(lambda pair: pair.first.contest(pair.second, pair.pose, np.eye(3)), pairs)
    return np.asarray(np.mean(shares, axis=0))


def _moved_pairs(samples: Sequence[Observation], layout: Layout) -> list[_Pair]:
    samples = samples[:: -(-len(samples) // _PAIRED_SAMPLES)] if samples else samples
    poses = np.array([sample.pose for sample in samples]).reshape(-1, 3, 3)
    first, second = np.triu_indices(len(poses), 1)
    relative = np.linalg.inv(poses[second]) @ poses[first]
    moved = np.flatnonzero(distance(relative, np.eye(3)) * working_layout(layout).width > 2 * STILL)
    moved = moved[overlap(relative[moved]) >= _LEAST_OVERLAP]
    view = cache(lambda index: View.of(samples[index], layout))
    chosen = np.random.default_rng(0).permutation(moved)[:_PAIRS].tolist()
    return [_Pair(view(first[pair]), view(second[pair]), relative[pair]) for pair in chosen]


def _rests(pairs: list[_Pair]) -> bool:
    """Whether many pixels fit better in their own place than where the poses put them, or nearby.

    Pixel by pixel and over all pairs, so that even the gaps between dense objects have a say.
    """
    still, moved, nudged = np.asarray(np.sum(parallel_map(_misfits, pairs), 0, np.float32))
    rests = still + _RESTING_MARGIN * len(pairs) < _RESTING_GAIN * np.minimum(moved, nudged)
    return bool(rests.mean() >= _RESTING_SHARE)


def _misfits(pair: _Pair) -> Array:
    """(3, height, width): the differences without motion, under the pose, and after a nudge."""
    first, second = (cv2.GaussianBlur(each.luma, (3, 3), 0) for each in (pair.first, pair.second))
    nudge = similarity(1, _NUDGE / first.shape[1], _NUDGE / first.shape[0])
    others = second, *(warp_plane(second, pose, first.shape) for pose in (pair.pose, nudge))
    return np.stack([cv2.absdiff(first, other) for other in others])
