"""Separate four rendered clips, and set a frame of each above its background and its mask.

Usage: python scripts/render_readme_picture.py
"""

import tempfile
from itertools import islice
from pathlib import Path

import av
import cv2
import numpy as np
from matplotlib.figure import Figure
from training.rendering.chance import Chance, blurred

import rpca_video
from rpca_video.arrays import Array

ROOT = Path(__file__).resolve().parents[1]
SHAPE, FRAMES, SHOWN = (180, 240), 100, 60


def animal(x: float, y: float, heading: float, size: float) -> Array:
    """1 inside a body with a head and a tail."""
    plane, ahead = np.zeros(SHAPE, np.float32), np.exp(1j * heading)

    def at(offset: complex) -> tuple[int, int]:
        place = x + 1j * y + size * offset * ahead
        return round(place.real), round(place.imag)

    for offset, length, girth in (0, 1, 0.55), (1, 0.55, 0.33):
        axes = (round(size * length), round(size * girth))
        cv2.ellipse(plane, at(offset), axes, np.degrees(heading), 0, 360, 1, -1)
    tail = [at(-t + 0.15j * (t - 1) ** 2) for t in np.linspace(0.9, 2.6, 8)]
    return cv2.polylines(plane, [np.int32(tail)], False, 1, 2)


def arena(chance: Chance) -> Array:
    rows, columns = np.indices(SHAPE)
    radius = np.hypot(columns - 120, rows - 90)
    floor = blurred(np.where(radius < 84, 185 - radius**2 / 200, 70), 0.8)
    frames = []
    for turn in np.linspace(0, 6, FRAMES):
        body = blurred(animal(120 + 52 * np.cos(turn), 90 + 52 * np.sin(turn), turn + 1.6, 15), 1)
        frames.append(floor * (1 - 0.25 * blurred(body, 7)) * (1 - body) + 35 * body)
    return np.uint8(frames + 2 * chance.normal(FRAMES, *SHAPE))


def particles(chance: Chance) -> Array:
    tracks = chance.numbers.uniform(0, 720, (110, 2)) + chance.normal(FRAMES, 110, 2).cumsum(0) * 2
    frames = np.zeros((FRAMES, *SHAPE), np.float32)
    for frame, places in zip(frames, tracks.astype(int) % SHAPE, strict=True):
        frame[tuple(places.T)] = 900
    field = 170 + 9 * chance.field(SHAPE, 50)
    return np.uint8((field - blurred(frames, 1.6) + 3 * chance.normal(*frames.shape)).clip(0))


def thermal(chance: Chance) -> Array:
    ground = 2400 + 25 * chance.texture(SHAPE) - 150 * (1 - np.arange(180) / 50).clip(0)[:, None]
    bodies = [animal(10 + 2.2 * t, 140 - 0.4 * t, -0.2, 20) for t in range(FRAMES)]
    warmth = 110 * blurred(np.array(bodies), 1.5)
    return np.uint16(ground + warmth + 5 * chance.normal(FRAMES, *SHAPE))


def panels(clip: Path | Array) -> list[Array]:
    with tempfile.TemporaryDirectory() as scratch:
        names = ("background", "mask")
        folder = rpca_video.separate(clip, scratch, format="npy", write=names).folder
        background, mask = (np.load(folder / f"{name}.npy")[SHOWN] for name in names)
    return [frame_of(clip), background, mask]


def frame_of(clip: Path | Array) -> Array:
    if not isinstance(clip, Path):
        return clip[SHOWN]
    with av.open(str(clip)) as file:
        return next(islice(file.decode(video=0), SHOWN, None)).to_ndarray(format="rgb24")


def main() -> None:
    chance = Chance(1)
    clips = {
        "street": ROOT / "sample_data/street/input.mp4",
        "animal in an arena": arena(chance),
        "particles": particles(chance),
        "16-bit thermal": thermal(chance),
    }
    figure = Figure(figsize=(9, 5.3), layout="constrained")
    axes = figure.subplots(3, len(clips), subplot_kw={"xticks": [], "yticks": []})
    for column, (name, clip) in zip(axes.T, clips.items(), strict=True):
        pictures = panels(clip)
        band = (0, 255) if pictures[0].dtype == np.uint8 else (pictures[0].min(), pictures[0].max())
        column[0].set_title(name)
        for axis, picture, limits in zip(column, pictures, (band, band, (0, 255)), strict=True):
            axis.imshow(picture, "gray", clim=limits, aspect="auto")
    for axis, name in zip(axes[:, 0], ("input", "background", "mask"), strict=True):
        axis.set_ylabel(name, size="large")
    figure.savefig(ROOT / "docs/footage.jpg", dpi=100, pil_kwargs={"quality": 88})


if __name__ == "__main__":
    main()
