"""Models that earlier versions saved keep opening. store_models.py wrote them."""

import json
from pathlib import Path

import numpy as np
import pytest
from rendered_scenes import f_measure

import rpca_video
from rpca_video.scene.model_file import FORMAT_VERSION

STORED = Path(__file__).parent / "stored"
OUTPUTS_PAGE = Path(__file__).parents[2] / "docs/outputs.md"


@pytest.fixture(params=["video", "plain_floats", "moving_camera"])
def name(request):
    return request.param


def contents(path):
    with np.load(path) as file:
        arrays = {key: (array.dtype, array.shape) for key, array in file.items()}
        return arrays, json.loads(str(file["description"]))


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_stored_model_still_splits_its_frame(version, name):
    model = rpca_video.load_model(STORED / f"{version}/{name}.model.npz")
    with np.load(STORED / f"{version}/{name}.example.npz") as example:
        part = model.split(example["frame"])
        assert np.abs(part.background.astype(float) - example["background"]).mean() < 1.5
        assert f_measure(part.mask > 0, example["truth"]) > 0.8


def test_what_is_written_changes_only_with_the_format_version(name, tmp_path):
    stored = STORED / f"{FORMAT_VERSION}/{name}.model.npz"
    rpca_video.load_model(stored).save(tmp_path / "again.npz")
    assert contents(tmp_path / "again.npz") == contents(stored)


def test_the_manual_names_all_that_a_model_holds(name):
    arrays, description = contents(STORED / f"{FORMAT_VERSION}/{name}.model.npz")
    page = OUTPUTS_PAGE.read_text("utf-8")
    assert [key for key in (*arrays, *description) if f"`{key}`" not in page] == []
