"""Make four rendered clips hard, and set a frame of each above our results and MOG2's mask.

Usage: python scripts/render_readme_picture.py
"""

import tempfile
from pathlib import Path

import cv2
import numpy as np
from benchmarks.peers import opencv_mask
from board.clips import Clip, read_frames
from board.disturbances import cloud_shadows, gusts, lights_switched
from matplotlib.figure import Figure

import rpca_video
from rpca_video.arrays import Array

ROOT = Path(__file__).resolve().parents[1]
# Each column's sample clip, what is done to it, and the frame that is shown.
COLUMNS = {
    "cloud shadows": ("street", cloud_shadows, 60),
    "a van that parks": ("stopped_van", lambda clip: clip, 100),
    "a gust": ("changing_light", gusts, 96),
    "the lights go out": ("street", lights_switched, 44),
}
ROWS = ("input", "background", "mask", "MOG2's mask")


def panels(frames: Array, shown: int) -> list[Array]:
    with tempfile.TemporaryDirectory() as scratch:
        names = ("background", "mask")
        folder = rpca_video.separate(frames, scratch, format="npy", write=names).folder
        ours = [np.load(folder / f"{name}.npy")[shown] for name in names]
    subtractor = cv2.createBackgroundSubtractorMOG2()
    theirs = [opencv_mask(subtractor, frame) for frame in frames[: shown + 1]]
    return [frames[shown], *ours, theirs[-1]]


def main() -> None:
    figure = Figure(figsize=(10, 6.4), layout="constrained")
    axes = figure.subplots(len(ROWS), len(COLUMNS), subplot_kw={"xticks": [], "yticks": []})
    for column, (title, (name, disturb, shown)) in zip(axes.T, COLUMNS.items(), strict=True):
        frames = read_frames(ROOT / f"sample_data/{name}/input.mp4")
        clip = disturb(Clip(frames, np.zeros(frames.shape[:3], np.uint8)))
        column[0].set_title(title)
        for axis, picture in zip(column, panels(clip.frames, shown), strict=True):
            axis.imshow(picture, "gray", clim=(0, 255), aspect="auto")
    for axis, name in zip(axes[:, 0], ROWS, strict=True):
        axis.set_ylabel(name, size="large")
    figure.savefig(ROOT / "docs/footage.jpg", dpi=100, pil_kwargs={"quality": 88})


if __name__ == "__main__":
    main()
