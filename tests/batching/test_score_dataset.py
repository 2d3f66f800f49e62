import sys

import numpy as np
import score_dataset
from tiny_clips import write_clip

from rpca_video import evaluate


def test_example_prints_each_solvers_scores(tmp_path, monkeypatch, capsys):
    dataset, root = tmp_path / "set", tmp_path / "out"
    masks = write_clip(dataset / "box" / "input.npy")
    np.save(dataset / "box" / "groundtruth.npy", masks.astype(np.uint8))
    solvers = ["accaltproj", "altproj"]
    monkeypatch.setattr(sys, "argv", ["", str(dataset), "-o", str(root), "--solvers", *solvers])
    score_dataset.main()
    scores = [evaluate(root / solver, dataset).f_measure for solver in solvers]
    assert min(scores) > 0.5
    heading, _, box, _ = capsys.readouterr().out.splitlines()
    assert heading == "| video | accaltproj | altproj |"
    assert box == f"| box | {scores[0]:.3f} | {scores[1]:.3f} |"
