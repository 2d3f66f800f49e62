"""The clips of the experiments on video, as matrices with a column for each grey frame."""

from pathlib import Path

import av
import numpy as np

from rpca_video.arrays import Array

SAMPLES = Path(__file__).resolve().parents[2] / "sample_data"
# Where the real clips lie in the data folder.
CLIPS = {
    "Escalator": "clips/escalator.avi",
    "Restaurant": "clips/restaurant.mp4",
    "Curtain": "hard/Curtain/input.mp4",
    "HallAndMonitor": "labelled/HallAndMonitor/input.mp4",
}


def grey_frames(path: Path, stride: int = 1) -> Array:
    """Pixels by frames, uint8, of every `stride`-th row and column. A picture is one frame."""
    with av.open(str(path)) as container:
        pictures = (frame.to_ndarray(format="gray") for frame in container.decode(video=0))
        return np.stack([picture[::stride, ::stride].ravel() for picture in pictures]).T


def true_background(clip: Path, stride: int = 1) -> Array:
    """From the file beside the clip: a column for each frame, or one for all."""
    filmed = clip.with_name("background.mp4")
    return grey_frames(filmed if filmed.exists() else filmed.with_suffix(".png"), stride)


def stand_in() -> Array:
    """A small matrix from a sample clip, for a run without the real ones."""
    return grey_frames(SAMPLES / "street/input.mp4", 4)


def grey_levels(low_rank: Array, background: Array) -> float:
    """The mean distance between the two."""
    return float(np.abs(low_rank - background).mean())
