import motmetrics
import numpy as np
import pytest
from motmetrics.distances import boxiou

import rpca_video

HEADER = "frame,track,x,y,width,height"


@pytest.mark.parametrize("seed", range(4))
def test_scores_agree_with_motmetrics(tmp_path, seed):
    random, reference = np.random.default_rng(seed), motmetrics.MOTAccumulator()
    places = random.uniform(0, 60, (6, 2)) + random.normal(0, 3, (60, 6, 2)).cumsum(axis=0)
    names, truth, found = np.arange(1, 7), [], []
    for frame, own in enumerate(places, 1):
        names = random.permutation(names + 2) if random.random() < 0.05 else names
        real = np.c_[np.arange(6), own, np.full((6, 2), 30)][random.random(6) < 0.95]
        seen = np.c_[names, own + random.normal(0, 3, (6, 2)), np.full((6, 2), 28)][
            random.random(6) < 0.85
        ]
        overlaps = boxiou(real[:, None, 1:], seen[None, :, 1:])
        reference.update(
            real[:, 0], seen[:, 0], np.where(overlaps < 0.5, np.nan, 1 - overlaps), frame
        )
        truth += [[frame, *row, 1] for row in real + np.array([0, 1, 1, 0, 0])]
        found += [[frame, *row] for row in seen]
    np.savetxt(tmp_path / "gt.txt", [*truth, [1, 99, 5, 5, 9, 9, 0]], delimiter=",")
    np.savetxt(tmp_path / "tracks.csv", found, delimiter=",", header=HEADER, comments="")
    expected = motmetrics.metrics.create().compute(
        reference, metrics=["idf1", "mota", "num_switches"]
    )
    scores = rpca_video.evaluate(tmp_path, tmp_path / "gt.txt").to_json()
    assert [scores["idf1"], scores["mota"], scores["switches"]] == pytest.approx(
        list(expected.values[0])
    )


@pytest.mark.parametrize(
    ("text", "words"),
    [("1,1,5,5,9\n", "line 1"), ("1,1,5,5,9,9\n1,1,5,5,9,9\n", "twice"), ("", "no box")],
)
def test_faulty_truth_is_named(tmp_path, text, words):
    (tmp_path / "gt.txt").write_text(text)
    (tmp_path / "tracks.csv").write_text(HEADER)
    with pytest.raises(rpca_video.InputError, match=words):
        rpca_video.evaluate(tmp_path, tmp_path)


def test_truth_that_a_spreadsheet_saved_is_read(tmp_path):
    (tmp_path / "gt.txt").write_text("1;1;6,0;6;9,5;9\r\n;;;;;\r\n", encoding="utf-16")
    (tmp_path / "tracks.csv").write_text(f"{HEADER}\n1,4,5,5,9,9\n")
    assert rpca_video.evaluate(tmp_path, tmp_path).overall["idf1"] == 1
