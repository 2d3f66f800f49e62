"""Writes stored/<format version>/, the saved models that every later release must open.

    PYTHONPATH=tests python tests/scene/store_models.py

Run it when the format version rises. The folder of a released version must never be written again.
Beside each model lies a frame that it was not fitted on, with its true mask and its background.
"""

import tempfile
from pathlib import Path

import av
import cv2
import numpy as np
from moving_cameras import film, hand_held, world
from PIL import Image
from tiny_clips import HEIGHT, WIDTH, write_clip

import rpca_video
from rpca_video.scene.model_file import FORMAT_VERSION

STORED = Path(__file__).parent / "stored"


def video(scratch):
    truth = write_clip(scratch / "clip.mp4")
    Image.new("1", (WIDTH, HEIGHT), 1).save(scratch / "roi.png")
    model = rpca_video.fit(scratch / "clip.mp4", end=20, roi=scratch / "roi.png", min_area=4)
    with av.open(scratch / "clip.mp4") as container:
        *_, last = container.decode(video=0)
    return model, last.to_ndarray(format="rgb24"), truth[-1]


def plain_floats(scratch):
    truth = write_clip(scratch / "clip.npy")
    frames = np.load(scratch / "clip.npy")[..., 0].astype(np.float32)
    return rpca_video.fit(frames[:-1], plain=True, rank=1), frames[-1], truth[-1]


def moving_camera(_scratch):
    frames, truth, _ = film(world(), hand_held(30))
    model = rpca_video.fit(frames[:-1], camera="moving", scale=0.5, rank=1)
    return model, frames[-1], cv2.resize(truth[-1].view(np.uint8), None, fx=0.5, fy=0.5) > 0


def main():
    folder = STORED / str(FORMAT_VERSION)
    folder.mkdir(parents=True, exist_ok=True)
    for case in video, plain_floats, moving_camera:
        with tempfile.TemporaryDirectory() as scratch:
            model, frame, truth = case(Path(scratch))
        model.save(folder / f"{case.__name__}.model.npz")
        example = {"frame": frame, "truth": truth, "background": model.split(frame).background}
        np.savez_compressed(folder / f"{case.__name__}.example.npz", **example)


if __name__ == "__main__":
    main()
