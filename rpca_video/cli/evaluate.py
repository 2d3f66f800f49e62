"""`rpca-video evaluate`."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import click

from rpca_video.cli import console
from rpca_video.cli.flags import AS_PATH
from rpca_video.cli.progress import progress_bar
from rpca_video.errors import RpcaVideoError
from rpca_video.system.printable import printable

if TYPE_CHECKING:
    from rpca_video.evaluation.scores import Evaluation

_MASK_HEADINGS = {
    "recall": "recall",
    "specificity": "specificity",
    "fpr": "FPR",
    "fnr": "FNR",
    "pwc": "PWC",
    "precision": "precision",
    "f_measure": "F-measure",
}
_TRACK_HEADINGS = {"idf1": "IDF1", "mota": "MOTA", "switches": "switches"}
_PLATE_HEADINGS = {
    "age": "AGE",
    "peps": "pEPs",
    "pceps": "pCEPs",
    "psnr": "PSNR",
    "ms_ssim": "MS-SSIM",
}

_EXAMPLES = """\b
Examples:
  rpca-video evaluate highway_rpca dataset/baseline/highway
  rpca-video evaluate results dataset --json
  rpca-video evaluate results dataset --min-f 0.9
"""


def _check_fraction(context: click.Context, flag: click.Parameter, value: float | None) -> object:
    if value is not None and not 0 <= value <= 1:  # click's own range lets nan through
        raise click.BadParameter(f"{value} is not from 0 to 1.")
    return value


@click.command("evaluate", epilog=_EXAMPLES)
@click.argument("result", type=AS_PATH)
@click.argument("truth", type=AS_PATH)
@click.option("--json", "as_json", is_flag=True, help="Print JSON in place of the tables.")
@click.option(
    "--min-f",
    type=float,
    metavar="X",
    callback=_check_fraction,
    help="Exit with status 1 if the overall F-measure is below X, or a video has no result.",
)
def evaluate_command(result: Path, truth: Path, as_json: bool, min_f: float | None) -> None:
    """Score masks and clean plates against ground truth.

    RESULT is a result folder, or a tree of them from batch. TRUTH is a folder with groundtruth/
    or background.png in it, or a tree of such folders. Either may also be the masks themselves: a
    folder of numbered images, a video or a stack. Scoring follows CDnet's rules. If TRUTH is
    a MOTChallenge gt.txt, or a folder with one, the tracks are scored.
    """
    from rpca_video.evaluation.scoring import evaluate

    with console.showing_log(), progress_bar(quiet=False) as progress:
        evaluation = evaluate(result, truth, progress=progress)
    console.show_result(
        json.dumps(evaluation.to_json(), indent=2) if as_json else _text(evaluation)
    )
    if min_f is not None:
        _require(evaluation, min_f)


def _require(evaluation: "Evaluation", min_f: float) -> None:
    if evaluation.missing:
        raise RpcaVideoError(f"--min-f fails: no result for {', '.join(evaluation.missing)}")
    if evaluation.f_measure is None:
        raise RpcaVideoError("--min-f fails: there are no masks with truth to score")
    if evaluation.f_measure < min_f:
        raise RpcaVideoError(f"the F-measure {evaluation.f_measure:.6f} is below --min-f {min_f}")


def _text(evaluation: "Evaluation") -> str:
    rows = [(video.name, video.metrics) for video in evaluation.videos]
    if len(rows) > 1:
        rows += [(f"{name} (mean)", means) for name, means in evaluation.categories.items() if name]
        rows.append(("overall", evaluation.overall))
    kinds = {"masks": _MASK_HEADINGS, "plates": _PLATE_HEADINGS, "tracks": _TRACK_HEADINGS}
    tables = (_table(title, headings, rows) for title, headings in kinds.items())
    return "\n\n".join(table for table in tables if table)


def _table(
    title: str, headings: Mapping[str, str], rows: list[tuple[str, Mapping[str, float]]]
) -> str:
    cells = [
        [
            printable(name),
            *(f"{metrics[key]:{'g' if key == 'switches' else '.4f'}}" for key in headings),
        ]
        for name, metrics in rows
        if headings.keys() <= metrics.keys()
    ]
    if not cells:
        return ""
    cells.insert(0, [title, *headings.values()])
    first, *others = (max(map(len, column)) for column in zip(*cells, strict=True))
    return "\n".join(
        "  ".join([name.ljust(first), *map(str.rjust, numbers, others)]) for name, *numbers in cells
    )
