"""Follows the camera from frame to frame, against key frames so that errors do not add up."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from rpca_video.media.frames import Layout
from rpca_video.pixels.gaps import Observation
from rpca_video.scene.camera.key_frames import Key, KeyFrames
from rpca_video.scene.camera.poses import Pose, distance, inverse, normalised, rigid, similarity
from rpca_video.scene.camera.registration import FAIR_SUPPORT, STILL, Registration, View, wins

_REVIEW = 12  # frames after which a camera must have moved again, or it is at rest
_RESTING_LOYALTY = 1.5  # so that a large object is not taken for the scene
_FEWEST_UNMOVED, _STILL_UNMOVED = 0.05, 0.6  # of the landmarks, and of those at the last close look
_ANCHORED = 0.3  # if this share of the landmarks is in place, so is the camera
# What moves must fill this share of the frame to be scenery, or else this share of its width.
_STARTING_AREA, _MOVING_AREA, _LONG = 0.35, 0.12, 0.75
_NUDGE = 0.04  # of the frame
_RELAXING = 0.1  # of a pose's stretch and perspective is dropped in each guess
_NEAR = 2.5  # pixels
_RIGID = 0.6  # the share of the landmarks found that one homography must explain
_CLEAR_SUPPORT = 0.5
_RIVAL_KEYS, _RIVAL_LEAD = 3, 2  # the newest key frames, and times the votes of an older one
# These count lost frames.
_GIVING_UP = 3  # a camera at rest is then left alone until the next look
_COASTING = 6  # a moving one is expected to keep its speed for so long
_SEARCH_EVERY, _LONGEST_LOSS = 8, 60
# Where else a lost frame is looked for: at other zooms, and a tenth of the frame aside.
_AROUND = [
    *(similarity(1.12**steps, 0, 0) for steps in (-3, -2, -1, 1, 2, 3)),
    *(similarity(1, 0.1 * np.cos(turn), 0.1 * np.sin(turn)) for turn in np.arange(6) * np.pi / 3),
]
_ASTRAY = 0.15  # of the frame; a camera that may have gone this far unseen is adrift


@dataclass(frozen=True)
class Move:
    """What the camera did between the last frame and this one."""

    step: Pose | None = None  # this frame's pose on the last one; None if it has not moved
    lost: bool = False  # it could not be registered; the next step makes up for it
    misfit: bool = False  # the scene has moved in a way that no homography describes
    adrift: bool = False  # from here on, poses have no known relation to the earlier ones


class CameraTracker:
    """Takes the frames in order. A camera at rest costs one quick look in every few frames."""

    def __init__(self, layout: Layout) -> None:
        self._layout, self._aspect = layout, layout.width / layout.height
        self._keys: KeyFrames | None = None
        self._resting = True
        self._velocity: Pose | None = None  # the last step
        self._steady = self._near = True  # it was a good guess; the better guess was close
        self._travel = np.eye(3)  # the steps since the last review
        self._support = 1.0  # of the last registration
        self._unmoved = 1.0  # the share of the landmarks, at the last close look
        self._lost = self._to_review = self._to_skip = self._to_examine = 0  # frames

    def follow(self, observation: Observation, ahead: Observation, lead: int) -> Move:
        """`ahead` is the frame that comes `lead` frames after this one."""
        if self._keys is None:
            self._keys = KeyFrames(View.of(observation, self._layout))
            return Move()
        keys = self._keys
        keys.age()
        if self._resting and not self._to_skip and not self._to_examine:
            if self._still_rests(keys, View.of(ahead, self._layout)):
                self._to_skip = lead + 1
            else:
                self._to_examine, self._lost = lead + 1, 0
        if self._to_skip:
            self._to_skip -= 1
            return Move()
        self._to_examine = max(0, self._to_examine - 1)
        frame = View.of(observation, self._layout)
        key, found = self._register(keys, frame)
        if not found.holds and not self._resting:
            key, found = self._look_around(keys, frame) or (key, found)
        if not found.holds and self._lost % _SEARCH_EVERY == 0:
            key, found = self._search(keys, frame) or (key, found)
        move = self._accept(keys, frame, key, found) if found.holds else self._lose(frame, ahead)
        if not move.adrift:
            self._learn(keys, frame, key, found)
        return move

    def recognises(self, observation: Observation, support: float = 0) -> bool:
        """Whether a frame shows the scene that is being followed, from whatever side."""
        frame = View.of(observation, self._layout)
        keys = self._keys
        found = keys and (self._search(keys, frame) or self._look_around(keys, frame))
        return bool(found and found[1].support >= support)

    def _still_rests(self, keys: KeyFrames, frame: View) -> bool:
        """Objects hide the landmarks a few at a time. A camera that moves shifts them all."""
        key = keys.near()[0]
        unmoved = key.reference.unmoved(frame, key.pose)
        if unmoved >= max(_FEWEST_UNMOVED, _STILL_UNMOVED * self._unmoved):
            self._unmoved = max(self._unmoved, unmoved)
            keys.confirm()
            return True
        self._unmoved = unmoved
        key, found = self._register(keys, frame)
        # A caption stays when the scenery has gone. On open water there never was any to go by.
        as_before = (
            found.support >= _STILL_UNMOVED * self._support or self._support < FAIR_SUPPORT / 2
        )
        rests = as_before and (found.shift < STILL or not found.holds)
        if rests:
            self._learn(keys, frame, key, found)
        return rests

    def _register(self, keys: KeyFrames, frame: View) -> tuple[Key, Registration]:
        """On the oldest key frame that will do: its objects have long gone, and have no say."""
        oldest, *later = keys.near()
        best = oldest, self._register_on(oldest, frame)
        known = [key for key in later if not key.was_left]
        if oldest.was_left and known and best[1].holds:
            local = self._register_on(known[-1], frame)
            anchored = normalised(best[1].pose @ inverse(local.pose) @ known[-1].pose)
            # Such an error, made up for in one step, would tear the canvas.
            if local.holds and distance(anchored, oldest.pose) * max(frame.luma.shape) > _NEAR:
                keys.anchor(oldest, anchored)
        oldest.was_left &= not best[1].holds
        if best[1].support < FAIR_SUPPORT:
            for key in later[-_RIVAL_KEYS:]:
                found = self._register_on(key, frame)
                if found.holds and (not best[1].holds or found.votes > _RIVAL_LEAD * best[1].votes):
                    best = key, found
        return best

    def _register_on(self, key: Key, frame: View) -> Registration:
        if self._resting:
            return self._judged(
                key, frame, key.reference.register(frame, key.pose, _RESTING_LOYALTY)
            )
        # Or they would creep, in a scene that says little about them.
        guess = key.pose + _RELAXING * (normalised(rigid(key.pose, self._aspect)) - key.pose)
        if self._velocity is not None and self._lost < _COASTING and self._steady:
            guess = guess @ np.linalg.matrix_power(self._velocity, self._lost + 1)
        return self._judged(key, frame, key.reference.register(frame, guess, near=self._near))

    def _search(self, keys: KeyFrames, frame: View) -> tuple[Key, Registration] | None:
        tries = ((key, key.reference.search(frame)) for key in keys.first_and_last())
        return self._best(frame, ((key, found) for key, found in tries if found))

    def _look_around(self, keys: KeyFrames, frame: View) -> tuple[Key, Registration] | None:
        """Near the last known pose. Patches find scenery that is too faint to have features."""
        key = keys.near()[0]
        tries = (key.reference.register(frame, key.pose @ each, near=False) for each in _AROUND)
        return self._best(frame, ((key, found) for found in tries))

    def _best(
        self, frame: View, tries: Iterable[tuple[Key, Registration]]
    ) -> tuple[Key, Registration] | None:
        for key, found in sorted(tries, key=lambda each: -each[1].votes):
            if (found := self._judged(key, frame, replace(found, shift=np.inf))).holds:
                return key, found
        return None

    def _judged(self, key: Key, frame: View, found: Registration) -> Registration:
        """Only scenery can move the camera, and to wake it the whole picture must fit better."""
        if not found.holds or (self._resting and found.shift < STILL):
            return found
        if not self._is_scenery(found):
            return replace(found, agreeing=found.agreeing[:0])
        if not self._resting:
            return found
        # A caption leaves a few landmarks in place; the banks of a river leave many.
        anchored = key.reference.unmoved(frame, key.pose) >= _ANCHORED
        if anchored or not _fits_better(frame, key, found.pose, key.pose):
            return replace(found, shift=0.0)
        return found

    def _is_scenery(self, found: Registration) -> bool:
        """An animal on a bare floor is not. What is tall may be a door frame, or else a person."""
        across, down = found.span
        if across * down >= (_STARTING_AREA if self._resting else _MOVING_AREA) or across >= _LONG:
            return True
        return down >= _LONG and bool(distance(found.pose, np.eye(3)) < _NUDGE)

    def _accept(self, keys: KeyFrames, frame: View, key: Key, found: Registration) -> Move:
        lost, self._lost = self._lost, 0
        if self._resting:
            if found.shift < STILL:
                return Move()
            self._resting, self._to_review, self._travel = False, _REVIEW, np.eye(3)
        step = normalised(inverse(key.pose) @ found.pose)
        keys.advance(step)
        self._note_step(step, lost, max(frame.luma.shape))
        self._travel, self._to_review = self._travel @ step, self._to_review - 1
        if not self._to_review:
            slight, before = (
                distance(self._travel, np.eye(3)) < _NUDGE,
                key.pose @ inverse(self._travel),
            )
            if slight and not _fits_better(frame, key, key.pose, before):
                self._rest()
            self._to_review, self._travel = _REVIEW, np.eye(3)
        misfit = len(found.agreeing) < _RIGID * found.found or found.support < FAIR_SUPPORT
        return Move(step, misfit=misfit)

    def _note_step(self, step: Pose, lost: int, pixels: int) -> None:
        """A pan goes on as it was. A jitter does not, and is better guessed to stand still."""
        length = surprise = float(distance(step, np.eye(3)))
        if self._velocity is not None:
            surprise = float(distance(step, self._velocity))
        self._steady, self._near = surprise <= length, min(surprise, length) * pixels < _NEAR
        self._velocity = None if lost else rigid(step, self._aspect)

    def _rest(self) -> None:
        self._resting, self._velocity, self._unmoved, self._to_examine = True, None, 1.0, 0

    def _lose(self, frame: View, ahead: Observation) -> Move:
        """Blur, a flash and a passing truck are waited out. A cut or a far journey is not."""
        searched, self._lost = self._lost % _SEARCH_EVERY == 0, self._lost + 1
        if self._resting:
            if self._lost >= _GIVING_UP:
                self._to_skip, self._to_examine = self._to_examine, 0
            return Move(lost=True)
        speed = 0 if self._velocity is None else self._steady * distance(self._velocity, np.eye(3))
        abrupt = self._lost == 1 and self._support >= _CLEAR_SUPPORT
        if searched and (abrupt or speed * self._lost > _ASTRAY) and not self.recognises(ahead):
            earlier, self._keys = self._keys, KeyFrames(frame)
            if self.recognises(ahead):  # or it shows no scenery, only what hides it
                self._lost = 0
                return Move(adrift=True)
            self._keys = earlier
        if self._lost > _LONGEST_LOSS:
            self._rest()
        return Move(lost=True)

    def _learn(self, keys: KeyFrames, frame: View, key: Key, found: Registration) -> None:
        renewed = keys.learn(frame, key, found)
        self._support = FAIR_SUPPORT if renewed and not found.holds else found.support


def _fits_better(frame: View, key: Key, pose: Pose, rival: Pose) -> bool:
    return wins(frame.contest(key.reference.view, pose, rival))
