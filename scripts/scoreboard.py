"""Score every family of clips, each beside its last accepted score; see docs/scoreboard.md.

Usage: python scripts/scoreboard.py DATA [--work WORK] [--quick] [--only WORD...] [--accept]

With WORK, the folder that scripts/train.py filled, no clip is scored by weights that saw its scene
or its objects. Without it the shipped weights are used, which saw most of them; the accepted
scores are theirs.
"""

import argparse
import json
import logging
import subprocess
import sys
import tempfile
from contextlib import nullcontext
from functools import cache
from pathlib import Path
from statistics import fmean
from typing import Any
from unittest.mock import patch

import numpy as np
from board.cases import Case, all_cases

from rpca_video.network import sparse

ACCEPTED = Path(__file__).with_name("board") / "accepted.json"
Board = dict[str, dict[str, dict[str, Any]]]  # by family and clip: its score, and if it warned
_OURS = ("lab", "boxes", "stream", "split", "meant to fail")  # families that no peer has
_BAD, _GOOD, _BAD_SHARE = 0.6, 0.85, 2


def scored(case: Case, work: Path | None, options: dict[str, Any]) -> dict[str, Any]:
    @cache
    def held_out(network: str) -> dict[str, sparse.Weights]:
        return sparse.unpack(dict(np.load(Path(work or "", f"{network}-fold-{case.fold}.npz"))))

    is_trained_on = work and case.fold is not None
    with patch.object(sparse, "shipped_weights", held_out) if is_trained_on else nullcontext():
        score, warnings = case.run(options)
    print(f"{case.family}: {case.name} {score:.3f}", *warnings, sep="\n    ", file=sys.stderr)
    return {"score": round(score, 3), "warned": bool(warnings)}


def rendered_scenes(program: Path) -> dict[str, dict[str, Any]]:
    """The program takes a folder, and prints each case's name and then "right" or its fault."""
    with tempfile.TemporaryDirectory() as scratch:
        done = subprocess.run([sys.executable, program, scratch], capture_output=True, text=True)
    lines = (line.split(maxsplit=1) for line in done.stdout.splitlines())
    return {name: {"score": float(word == "right"), "warned": False} for name, word in lines}


def show(board: Board, accepted: Board) -> None:
    for family, clips in board.items():
        scores = {name: row["score"] for name, row in clips.items()}
        then = {
            name: row["score"] for name, row in accepted.get(family, {}).items() if name in clips
        }
        worst = (max if family == "idle" else min)(scores, key=scores.__getitem__)
        before = f" ({fmean(then.values()):.3f})" if then else ""
        mean = fmean(scores.values())
        print(f"{family}: mean {mean:.3f}{before}, worst {worst} {scores[worst]:.3f}")
        for name, row in clips.items():
            before = f"({then[name]:.3f})" if name in then else ""
            print(
                f"    {name:32} {row['score']:7.3f} {before:9} {'warned' * row['warned']}".rstrip()
            )
    masks = [
        (f, row) for f in board if f not in ("lab", "boxes", "scenes") for row in board[f].values()
    ]
    bad = [r for f, r in masks if (r["score"] > _BAD_SHARE if f == "idle" else r["score"] < _BAD)]
    good = [row for family, row in masks if family != "idle" and row["score"] > _GOOD]
    for kind, rows in ("bad", bad), ("good", good):
        print(f"{sum(row['warned'] for row in rows)} of the {len(rows)} {kind} runs warned")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path)
    parser.add_argument("--work", type=Path)
    parser.add_argument("--quick", action="store_true", help="leave out the slower half")
    parser.add_argument("--only", nargs="+", metavar="WORD", help="families or clips")
    parser.add_argument("--scenes", type=Path, metavar="PROGRAM", help="adds its rendered cases")
    parser.add_argument("--options", type=json.loads, default={}, help="for every run, as JSON")
    either = parser.add_mutually_exclusive_group()
    either.add_argument("--accept", action="store_true", help="store these scores")
    either.add_argument("--mog2", action="store_true", help="score OpenCV's MOG2 instead")
    given = parser.parse_args()
    logging.getLogger("rpca_video").addHandler(logging.NullHandler())
    board: Board = {}
    options = {"peer": True} if given.mog2 else given.options
    for case in all_cases(given.data):
        chosen = not given.only or {case.family, case.name, f"{case.family}/{case.name}"} & set(
            given.only
        )
        if chosen and (case.quick or not given.quick) and not (given.mog2 and case.family in _OURS):
            board.setdefault(case.family, {})[case.name] = scored(case, given.work, options)
    if given.scenes:
        board["scenes"] = rendered_scenes(given.scenes)
    accepted: Board = json.loads(ACCEPTED.read_bytes()) if ACCEPTED.exists() else {}
    show(board, accepted)
    if given.accept:
        merged = {f: accepted.get(f, {}) | board.get(f, {}) for f in accepted | board}
        lines = (f"{json.dumps(family)}: {json.dumps(clips)}" for family, clips in merged.items())
        ACCEPTED.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="ascii", newline="\n")


if __name__ == "__main__":
    main()
