"""What moves: people and vehicles, seen from the side."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sample_scenes.canvas import Canvas, oval, rgb, rounded

Route = Callable[[float], float]  # seconds to x


def steady(start: float, speed: float) -> Route:
    return lambda seconds: start + speed * seconds


def braking(start: float, stop: float, duration: float) -> Route:
    """Slow down evenly, and stand at `stop` from `duration` on."""
    return lambda seconds: stop + (start - stop) * max(0.0, 1 - seconds / duration) ** 2


@dataclass(frozen=True)
class Actor:
    """`ground` is the y of the feet or wheels, and `size` the height of a person standing there."""

    route: Route
    ground: float
    size: float
    colour: str

    def frame_of_reference(self, seconds: float) -> Callable[..., np.ndarray]:
        """From (forwards, upwards) in units of `size` to the canvas."""
        heading = np.sign(self.route(1) - self.route(0))
        origin = np.array([self.route(seconds), self.ground])
        return lambda *points: origin + np.array(points) * (heading * self.size, -self.size)

    def travelled(self, seconds: float) -> float:
        return abs(self.route(seconds) - self.route(0)) / self.size


@dataclass(frozen=True)
class Walker(Actor):
    trousers: str = "27324a"
    skin: str = "d9a27e"
    hair: str = "2f2119"

    def cast_shadow(self, canvas: Canvas, seconds: float) -> None:
        x = self.route(seconds) + 0.1 * self.size
        canvas.shadow(oval(x, self.ground, 0.27 * self.size, 0.04 * self.size), 0.25)

    def paint(self, canvas: Canvas, seconds: float) -> None:
        at, size = self.frame_of_reference(seconds), self.size
        phase = 7.5 * self.travelled(seconds) + self.ground
        self._arm(canvas, at, phase, light=0.7)
        self._leg(canvas, at, phase + np.pi, light=0.75)
        self._leg(canvas, at, phase, light=1.0)
        coat = rounded(at((-0.11, 0.42), (0.12, 0.42), (0.11, 0.83), (-0.1, 0.85)))
        canvas.polygon(coat, self.colour, across=0.45, down=0.25)
        hair, face = at((0, 0.925), (0.022, 0.905))
        canvas.ellipse(*hair, 0.078 * size, 0.078 * size, self.hair, down=0.5)
        canvas.ellipse(*face, 0.062 * size, 0.068 * size, self.skin, across=0.3)
        self._arm(canvas, at, phase + np.pi, light=1.12)

    def _leg(self, canvas: Canvas, at, phase: float, light: float) -> None:
        swing, lift = np.sin(phase), max(0.0, np.cos(phase))
        knee = (0.1 * swing + 0.06 * lift, 0.26)
        ankle = (0.18 * swing - 0.03 * lift, 0.04 + 0.05 * lift)
        cloth = rgb(self.trousers) * light
        canvas.stroke(*at((0, 0.47), knee), 0.125 * self.size, cloth, across=0.4)
        canvas.stroke(*at(knee, ankle), 0.1 * self.size, cloth, across=0.4)
        sole = ankle[1] - 0.02
        canvas.stroke(*at((ankle[0], sole), (ankle[0] + 0.07, sole)), 0.055 * self.size, "1c1a1a")

    def _arm(self, canvas: Canvas, at, phase: float, light: float) -> None:
        elbow, hand = (0.07 * np.sin(phase), 0.62), (0.13 * np.sin(phase) + 0.04, 0.48)
        sleeve = rgb(self.colour) * light
        canvas.ellipse(*at(hand)[0], 0.042 * self.size, 0.05 * self.size, self.skin)
        canvas.stroke(*at((0, 0.78), elbow), 0.085 * self.size, sleeve, across=0.3)
        canvas.stroke(*at(elbow, (hand[0], 0.52)), 0.075 * self.size, sleeve, across=0.3)


@dataclass(frozen=True)
class Car(Actor):
    body = (
        (-1.0, 0.1), (1.0, 0.1), (1.03, 0.3), (0.97, 0.44), (0.52, 0.5),
        (0.24, 0.78), (-0.58, 0.78), (-0.88, 0.5), (-1.02, 0.46),
    )  # fmt: skip
    windows = (
        ((-0.1, 0.5), (0.43, 0.5), (0.21, 0.72), (-0.1, 0.72)),
        ((-0.74, 0.5), (-0.16, 0.5), (-0.16, 0.72), (-0.54, 0.72)),
    )
    door_seams = (-0.13, 0.42)

    def cast_shadow(self, canvas: Canvas, seconds: float) -> None:
        x = self.route(seconds) + 0.06 * self.size
        canvas.shadow(oval(x, self.ground - 1, 1.08 * self.size, 0.08 * self.size), 0.28, blur=1.5)

    def paint(self, canvas: Canvas, seconds: float) -> None:
        at, size, paint = self.frame_of_reference(seconds), self.size, rgb(self.colour)
        canvas.polygon(rounded(at(*self.body)), paint, down=0.5)
        canvas.stroke(*at((-0.94, 0.42), (0.85, 0.41)), 0.025 * size, paint * 0.7 + 75)
        canvas.stroke(*at((-0.96, 0.14), (0.96, 0.14)), 0.07 * size, paint * 0.4)
        for window in self.windows:
            canvas.polygon(rounded(at(*window), 1), "35566f", down=1.0, across=0.4)
        for seam in self.door_seams:
            canvas.stroke(*at((seam, 0.19), (seam, 0.48)), 0.01 * size, paint * 0.55)
            canvas.stroke(*at((seam - 0.15, 0.37), (seam - 0.07, 0.37)), 0.02 * size, "e4e4e0")
        canvas.ellipse(*at((0.94, 0.35))[0], 0.06 * size, 0.04 * size, "fff3c4")
        canvas.ellipse(*at((-0.97, 0.36))[0], 0.035 * size, 0.055 * size, "a81414")
        for axle in (-0.6, 0.62):
            self._wheel(canvas, at, axle, angle=-self.travelled(seconds) / 0.18)

    def _wheel(self, canvas: Canvas, at, axle: float, angle: float) -> None:
        hub, size = at((axle, 0.18))[0], self.size
        canvas.ellipse(*hub, 0.185 * size, 0.185 * size, "17171a", down=0.5)
        canvas.ellipse(*hub, 0.105 * size, 0.105 * size, "b9bdc2", down=0.6)
        for spoke in angle + np.arange(5) * 2 * np.pi / 5:
            gap = at((axle + 0.062 * np.cos(spoke), 0.18 + 0.062 * np.sin(spoke)))[0]
            canvas.ellipse(*gap, 0.017 * size, 0.017 * size, "3a3c40")


@dataclass(frozen=True)
class Van(Car):
    body = (
        (-1.0, 0.1), (1.0, 0.1), (1.03, 0.3), (0.99, 0.5), (0.8, 0.6), (0.56, 1.0),
        (0.4, 1.03), (-0.9, 1.03), (-1.02, 1.0), (-1.02, 0.3),
    )  # fmt: skip
    windows = (((0.2, 0.6), (0.72, 0.6), (0.53, 0.92), (0.2, 0.92)),)
    door_seams = (0.14, 0.44)

    def paint(self, canvas: Canvas, seconds: float) -> None:
        super().paint(canvas, seconds)
        at = self.frame_of_reference(seconds)
        panel = at((-0.88, 0.55), (0.04, 0.55), (0.04, 0.92), (-0.88, 0.92))
        canvas.polygon(rounded(panel, 1), "f4efe2", down=0.15)
        canvas.ellipse(*at((-0.68, 0.735))[0], 0.11 * self.size, 0.11 * self.size, "1f7a70")
        for height, end in ((0.8, -0.1), (0.68, -0.24)):
            canvas.stroke(*at((-0.48, height), (end, height)), 0.05 * self.size, "1f7a70")
