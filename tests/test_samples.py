"""Holds the quality on the sample clips, a little below what is reached."""

from pathlib import Path

import numpy as np
import pytest

import rpca_video
from rpca_video.media.convert import to_display
from rpca_video.media.source import open_source

SAMPLES = Path(__file__).resolve().parents[1] / "sample_data"


def frames_of(path):
    with open_source(path) as source:
        return np.stack([to_display(source.layout, each.pixels) for each in source.frames()])


@pytest.mark.parametrize(
    ("name", "least_f"), [("street", 0.92), ("changing_light", 0.89), ("stopped_van", 0.93)]
)
def test_masks_and_backgrounds(tmp_path, name, least_f):
    truth = SAMPLES / name
    rpca_video.separate(truth / "input.mp4", tmp_path)
    metrics = rpca_video.evaluate(tmp_path, truth).overall
    assert metrics["f_measure"] > least_f
    if (truth / "background.mp4").exists():
        ours, true = (frames_of(folder / "background.mp4") for folder in (tmp_path, truth))
        assert np.abs(ours.astype(np.int16) - true).mean() < 3
        assert metrics["ms_ssim"] > 0.98
    else:
        assert metrics["age"] < 1.8
        assert metrics["pceps"] == 0


def test_plain_run_spends_no_components_on_objects(tmp_path):
    clip = SAMPLES / "street/input.mp4"
    run = rpca_video.separate(clip, tmp_path, plain=True, scale=0.5, write="none")
    assert run.windows[0].rank <= 2
