"""The earlier frames that the tracker registers new ones on."""

from dataclasses import dataclass

import numpy as np

from rpca_video.scene.camera.poses import Pose, distance, inverse, normalised, overlap, spread
from rpca_video.scene.camera.registration import FAIR_SUPPORT, Reference, Registration, View

_MOST_KEYS = 24
_NEAR_OVERLAP, _NEAR_ZOOM = 0.65, 1.25  # a key frame serves the frames that are this near to it
_PATIENCE = 60  # frames; whatever hides the scene for longer is the scene
_MOVED_ON = 0.1  # of the frame; this far from a key frame, poor support needs no patience
_LEARNING_RATE, _LEAST_TRUST = 0.15, 0.15


@dataclass(eq=False)
class Key:
    reference: Reference
    pose: Pose  # of the latest registered frame on this one
    was_left: bool = False  # so the pose holds all the errors of the way there and back


class KeyFrames:
    """The oldest comes first. Each learns which of its landmarks are scenery."""

    def __init__(self, first: View) -> None:
        self._keys: list[Key] = []
        self._poor = 0  # frames since the last fair support
        self._add(first)

    def near(self) -> list[Key]:
        """Those that share most of the latest view, or else the newest."""
        return self._near or self._keys[-1:]

    def first_and_last(self) -> list[Key]:
        """Where to search for a lost frame. A camera often returns to its first view."""
        return self._keys[:: max(1, len(self._keys) - 1)]

    def age(self) -> None:
        self._poor += 1

    def confirm(self) -> None:
        self._poor = 0

    def advance(self, step: Pose) -> None:
        poses = normalised(np.array([key.pose for key in self._keys]) @ step)
        near = (overlap(poses) >= _NEAR_OVERLAP) & (abs(np.log(spread(poses))) < np.log(_NEAR_ZOOM))
        self._near = [key for key, is_near in zip(self._keys, near, strict=True) if is_near]
        for key, pose, is_near in zip(self._keys, poses, near, strict=True):
            key.pose, key.was_left = pose, key.was_left or not is_near

    def anchor(self, key: Key, pose: Pose) -> None:
        """Corrects its pose, and those of the older keys, which share its error."""
        correction = inverse(key.pose) @ pose
        for each in self._keys[: self._keys.index(key) + 1]:
            each.pose = normalised(each.pose @ correction)

    def learn(self, frame: View, key: Key, found: Registration) -> bool:
        """Takes note of a registration, and says whether the frame has become a key frame."""
        if found.support >= FAIR_SUPPORT:
            self.confirm()
        needed = self._poor > _PATIENCE
        if found.holds:
            trust = key.reference.trust
            trust[found.tried] += _LEARNING_RATE * (_LEAST_TRUST - trust[found.tried])
            trust[found.agreeing] += _LEARNING_RATE * (1 - _LEAST_TRUST)
            moved_on = self._poor and distance(key.pose, np.eye(3)) > _MOVED_ON
            needed = needed or bool(moved_on) or not self._near
        if needed:
            self._add(frame, key if found.holds else None)
        return needed

    def _add(self, frame: View, parent: Key | None = None) -> None:
        """What the parent shows in the same place is scenery, and earns trust at once."""
        reference = Reference(frame, frame.luma.size)
        if parent:
            shared = reference.register(parent.reference.view, inverse(parent.pose))
            reference.trust[:] = 0.5
            reference.trust[shared.tried] = _LEAST_TRUST
            reference.trust[shared.agreeing] = 1
        if len(self._keys) == _MOST_KEYS:
            del self._keys[_MOST_KEYS // 2]
        self._keys.append(Key(reference, np.eye(3)))
        self.advance(np.eye(3))
        self.confirm()
