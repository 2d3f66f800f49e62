"""The shapes of things that move. Each is a square uint8 map of numbered parts, 0 outside."""

import cv2
import numpy as np

from rpca_video.arrays import Array
from training.rendering.chance import Chance

PARTS = 8
_FRACTION_BITS = 4


class _Pen:
    """Draws in units of the figure's size, around its middle."""

    def __init__(self, size: float, angle: float) -> None:
        side = int(1.5 * size) + 6
        self.parts, self._size = np.zeros((side, side), np.uint8), size
        self._turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])

    def _points(self, points: object) -> Array:
        places = np.asarray(points) @ self._turn * self._size + len(self.parts) / 2
        return np.int32(places * 2**_FRACTION_BITS)

    def polygon(self, points: object, part: int) -> None:
        cv2.fillPoly(self.parts, [self._points(points)], part, shift=_FRACTION_BITS)

    def box(self, left: float, top: float, right: float, bottom: float, part: int) -> None:
        self.polygon([(left, top), (right, top), (right, bottom), (left, bottom)], part)

    def line(self, points: object, width: float, part: int) -> None:
        thickness = max(1, round(width * self._size))
        cv2.polylines(self.parts, [self._points(points)], False, part, thickness, 8, _FRACTION_BITS)

    def ellipse(self, x: float, y: float, across: float, down: float, part: int) -> None:
        turns = np.linspace(0, 2 * np.pi, 28, endpoint=False)
        self.polygon(np.c_[x + across * np.cos(turns), y + down * np.sin(turns)], part)


def person(chance: Chance, size: float) -> Array:
    pen, girth = _Pen(size, chance.between(-0.15, 0.15)), chance.between(0.8, 1.5)
    stride, hip = chance.between(0, 0.2), chance.between(0, 0.05)
    for side in (-1, 1):
        knee = (side * (hip + stride / 2) + chance.between(-0.04, 0.04), 0.25)
        foot = (side * (hip + stride), chance.between(0.42, 0.5))
        pen.line([(side * hip, 0), knee, foot], 0.075 * girth, 2)
        pen.ellipse(*foot, 0.05, 0.025, 5)
        elbow = (side * chance.between(0.05, 0.2), chance.between(-0.2, -0.1))
        hand = (side * chance.between(0, 0.3), chance.between(-0.2, 0.06))
        pen.line([(side * 0.07, -0.3), elbow, hand], 0.05 * girth, 1)
        pen.ellipse(*hand, 0.025, 0.03, 3)
    pen.ellipse(0, -0.13, 0.1 * girth, 0.23, 1)
    pen.ellipse(0, -0.42, 0.055, 0.075, 3)
    pen.ellipse(chance.between(-0.02, 0.02), -0.455, 0.05, 0.045, 4)
    if chance.happens(0.3):
        pen.ellipse(chance.sign() * 0.14, chance.between(-0.2, 0.15), 0.07, 0.1, 6)
    return pen.parts


def vehicle(chance: Chance, size: float) -> Array:
    pen = _Pen(size, chance.between(-0.5, 0.5))
    half, roof = chance.between(0.3, 0.5), -chance.between(0.12, 0.45)
    sill, cabin = chance.between(0.1, 0.25), half * chance.between(0.5, 0.95)
    for side in (-1, 1):
        pen.ellipse(side * 0.68 * half, sill, 0.08, 0.08, 5)
    pen.line([(-half + 0.06, sill / 2), (half - 0.06, sill / 2)], 0.16, 1)
    pen.box(-half + 0.02, -0.04, half - 0.02, sill, 1)
    pen.polygon([(-cabin, 0), (-0.8 * cabin, roof), (0.8 * cabin, roof), (cabin, 0)], 1)
    glass = roof * chance.between(0.5, 0.9)
    pen.box(-0.75 * cabin, glass, 0.75 * cabin, 0.1 * roof, 4)
    pen.box(-half + 0.02, 0.75 * sill, half - 0.02, sill, chance.pick({1: 1, 2: 1, 5: 1}))
    for side in (-1, 1):
        pen.ellipse(side * 0.8 * half, sill / 3, 0.045, 0.03, 7)
    return pen.parts


def animal(chance: Chance, size: float) -> Array:
    """A rodent, a fish, an insect or a worm: a bent, tapering body, perhaps with tail and legs."""
    pen, along = _Pen(size, chance.between(0, 7)), np.linspace(-0.5, 0.5, 14)
    spine = np.c_[along, chance.between(0, 0.16) * np.sin(chance.between(1, 7) * along + size)]
    body, girth = chance.between(0.35, 1), chance.scale(0.03, 0.24)
    curl = chance.between(-1, 1) * ((along + 0.5 - 0.8 * body).clip(0) / (1 - 0.8 * body)) ** 2
    spine += (1.1 - body) * np.c_[-0.35 * np.abs(curl), 0.6 * curl]
    if chance.happens(0.75):
        pen.line(spine, chance.scale(0.015, 0.045), chance.pick({1: 2, 2: 1}))
    if chance.happens(0.3):
        for x, y in spine[: int(14 * body) : 3]:
            for side in (-1, 1):
                pen.line([(x, y), (x + chance.between(-0.1, 0.1), y + side * 1.7 * girth)], 0.03, 1)
    widths = girth * np.sin(np.pi * ((along + 0.52) / body).clip(0, 1) ** 0.8).clip(0) ** 0.6
    edge = np.c_[0 * widths, widths][widths > 0.002]
    pen.polygon([*(spine[: len(edge)] + edge), *(spine[: len(edge)] - edge)[::-1]], 1)
    if chance.happens(0.3):
        pen.ellipse(*spine[2], 0.06, 0.6 * girth, 2)
    return pen.parts


def blob(chance: Chance, size: float) -> Array:
    """A ball, a cell, or anything else without corners."""
    pen, turns = _Pen(size, chance.between(0, 7)), np.linspace(0, 2 * np.pi, 40, endpoint=False)
    bumps = sum(chance.between(-1, 1) * np.sin(k * turns + k * size) / k for k in (2, 3, 5, 7))
    radii = 0.45 * (1 + chance.pick({0: 1, 0.25: 1, 0.6: 1}) * bumps)
    flat = 1 if chance.happens(0.3) else chance.between(0.3, 1)
    pen.polygon(np.c_[radii * np.cos(turns), flat * radii * np.sin(turns)], 1)
    if chance.happens(0.3):
        pen.ellipse(0, 0, 0.16, 0.16 * flat, 2)
    return pen.parts


def box(chance: Chance, size: float) -> Array:
    """A crate, a sign or a bar, perhaps striped."""
    pen = _Pen(size, chance.pick({0: 1, np.pi / 2: 1, chance.between(0, 7): 2}))
    half = chance.scale(0.08, 0.5)
    edges = np.linspace(-0.5, 0.5, chance.pick({2: 3, 3: 1, 4: 1, 8: 1}))
    for index in range(len(edges) - 1):
        pen.box(edges[index], -half, edges[index + 1], half, 1 + index % 2)
    return pen.parts
