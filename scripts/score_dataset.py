"""Run a labelled dataset with several solvers, and print a Markdown table of the F-measures.

Usage: python scripts/score_dataset.py [DATASET] [-o ROOT] [--solvers NAME ...]
"""

import argparse
import sys
from pathlib import Path

import rpca_video

SAMPLES = Path(__file__).resolve().parent.parent / "sample_data"


def f_measures(dataset: Path, root: Path, solver: str) -> dict[str, float]:
    """By video, and overall. A second call finds the results up to date and only scores them."""
    batch = rpca_video.batch(dataset, root, solver=solver, write="mask")
    if batch.failures:
        sys.exit(f"{solver} failed on {', '.join(failure.name for failure in batch.failures)}")
    evaluation = rpca_video.evaluate(root, dataset)
    if evaluation.f_measure is None:
        sys.exit(f"{dataset} has no true masks")
    scores = {video.name: video.metrics["f_measure"] for video in evaluation.videos if video.frames}
    return scores | {"overall": evaluation.f_measure}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("dataset", nargs="?", type=Path, default=SAMPLES)
    parser.add_argument("-o", "--output", type=Path, default=Path("solvers_rpca"), metavar="ROOT")
    parser.add_argument("--solvers", nargs="+", default=["accaltproj", "altproj", "manifold"])
    arguments = parser.parse_args()
    try:
        columns = {
            solver: f_measures(arguments.dataset, arguments.output / solver, solver)
            for solver in arguments.solvers
        }
    except rpca_video.RpcaVideoError as error:
        sys.exit(f"error: {error}")
    print(f"| video | {' | '.join(columns)} |")
    print("|---" * (1 + len(columns)) + "|")
    for video in columns[arguments.solvers[0]]:
        print(f"| {video} | {' | '.join(f'{scores[video]:.3f}' for scores in columns.values())} |")


if __name__ == "__main__":
    main()
