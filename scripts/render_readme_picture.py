"""Separate a sample clip, and set one frame's input, background and foreground side by side.

Usage: python scripts/render_readme_picture.py
"""

import tempfile
from pathlib import Path

import cv2
import numpy as np

import rpca_video
from rpca_video.media.convert import to_display
from rpca_video.media.source import open_source

ROOT = Path(__file__).resolve().parents[1]
CLIP, FRAME = ROOT / "sample_data/street/input.mp4", 60


def frame_of(path: Path) -> np.ndarray:
    with open_source(path, start=FRAME) as source:
        picture = to_display(source.layout, next(iter(source.frames())).pixels)
    return cv2.copyMakeBorder(picture, 0, 0, 3, 3, cv2.BORDER_CONSTANT, value=(255, 255, 255))


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = rpca_video.separate(CLIP, scratch, format="mkv").folder
        panels = [frame_of(p) for p in (CLIP, folder / "background.mkv", folder / "foreground.mkv")]
    cv2.imwrite(str(ROOT / "docs/street.jpg"), np.hstack(panels)[:, 3:-3, ::-1])


if __name__ == "__main__":
    main()
