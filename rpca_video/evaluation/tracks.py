"""Tracks against MOTChallenge's `gt.txt`: IDF1, MOTA and identity switches."""

import csv
import json
import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.optimize import linear_sum_assignment

from rpca_video.arrays import Array
from rpca_video.errors import InputError
from rpca_video.system.text_files import UnreadableTextError, read_text

_Boxes = dict[int, dict[int, list[float]]]  # by frame and identity: left, top, width, height
_LEAST_OVERLAP = 0.5


def score_tracks(result: Path, truth: Path) -> tuple[int, dict[str, float]]:
    """The number of frames with truth that the result covers, and the metrics."""
    table = result / "tracks.csv" if result.is_dir() else result
    if not table.exists():
        raise InputError(f"{table} does not exist; --write tracks makes it")
    scale, frames = _extent(table.with_name("run.json"))
    true = {frame: boxes for frame, boxes in _read_truth(truth).items() if frame in frames}
    if not true:
        raise InputError(f"{truth} has no box in the frames of {result}")
    found = _read_tracks(table, scale)
    return len(true), track_metrics(
        true, {f: found[f] for f in found if min(true) <= f <= max(true)}
    )


def track_metrics(truth: _Boxes, found: _Boxes) -> dict[str, float]:
    """A pair that matched keeps matching for as long as its boxes overlap by half."""
    together, last, hits, switches = Counter[tuple[int, int]](), dict[int, int](), 0, 0
    for frame in sorted(truth.keys() & found.keys()):
        who, which = list(truth[frame]), list(found[frame])
        overlaps = _overlaps(*(np.array(list(each[frame].values())) for each in (truth, found)))
        close = overlaps >= _LEAST_OVERLAP
        together.update((who[i], which[j]) for i, j in np.argwhere(close))
        for i, identity in enumerate(who):
            if last.get(identity) in which and close[i, j := which.index(last[identity])]:
                hits, close[i], close[:, j] = hits + 1, False, False
        for i, j in zip(*linear_sum_assignment(np.where(close, 1 - overlaps, 1e6)), strict=True):
            if close[i, j]:
                hits, switches = hits + 1, switches + (last.get(who[i], which[j]) != which[j])
                last[who[i]] = which[j]
    pairs = np.array(list(together), int).reshape(-1, 2).T
    rows, columns = (np.unique(each, return_inverse=True)[1] for each in pairs)
    shared = np.zeros((rows.max(initial=0) + 1, columns.max(initial=0) + 1))
    shared[rows, columns] = list(together.values())
    real, marked = (sum(map(len, each.values())) for each in (truth, found))
    return {
        "idf1": 2 * float(shared[linear_sum_assignment(-shared)].sum()) / (real + marked),
        "mota": 1 - (real + marked - 2 * hits + switches) / real,
        "switches": switches,
    }


def _overlaps(boxes: Array, others: Array) -> Array:
    boxes = boxes[:, None]
    high = np.minimum(boxes[..., :2] + boxes[..., 2:], others[:, :2] + others[:, 2:])
    shared = (high - np.maximum(boxes[..., :2], others[:, :2])).clip(0).prod(axis=2)
    union = boxes[..., 2:].prod(axis=2) + others[:, 2:].prod(axis=1) - shared
    return np.asarray(shared / np.maximum(union, 1e-12))


def _read_truth(path: Path) -> _Boxes:
    """Its pixels count from 1, and a row whose seventh value is 0 is not to be scored."""
    boxes: _Boxes = defaultdict(dict)
    for number, cells in _rows(path):
        if number == 1 and cells[0].lower() == "frame":
            continue
        frame, identity, left, top, *rest = _numbers(cells[:7], 6, path, number)
        if int(identity) in boxes[int(frame)]:
            raise InputError(f"{path}, line {number}: identity {identity:g} is twice in its frame")
        if rest[2:] != [0]:
            boxes[int(frame)][int(identity)] = [left - 1, top - 1, *rest[:2]]
    return {frame: own for frame, own in boxes.items() if own}


def _read_tracks(path: Path, scale: float) -> _Boxes:
    rows, names = _rows(path), ("frame", "track", "x", "y", "width", "height")
    header = [name.lower() for name in next(rows, (0, []))[1]]
    if not set(names) <= set(header):
        raise InputError(f"{path} is not a tracks.csv, which has the columns {', '.join(names)}")
    boxes: _Boxes = defaultdict(dict)
    for number, cells in rows:
        own = dict(zip(header, cells, strict=False))
        frame, track, *box = _numbers([own.get(name, "") for name in names], 6, path, number)
        boxes[int(frame)][int(track)] = [each / scale for each in box]
    return boxes


def _rows(path: Path) -> Iterator[tuple[int, list[str]]]:
    """Spreadsheets may save it with tabs or semicolons, and then with decimal commas."""
    try:
        lines = read_text(path).splitlines()
    except UnreadableTextError as error:
        raise InputError(f"cannot read {path}: {error}") from error
    first = next((line for line in lines if line.strip()), "")
    mark = next((each for each in "\t;," if each in first), " ")
    try:
        for number, cells in enumerate(csv.reader(lines, delimiter=mark, skipinitialspace=True), 1):
            if any(cells := [cell.strip() for cell in cells]):
                yield number, [cell.replace(",", ".") for cell in cells] if mark != "," else cells
    except csv.Error as error:
        raise InputError(f"cannot read {path}: {error}") from error


def _numbers(cells: list[str], fewest: int, path: Path, line: int) -> list[float]:
    try:
        values = list(map(float, cells))
        if len(values) >= fewest and all(map(math.isfinite, values)):
            return values
    except ValueError:
        pass
    raise InputError(
        f"{path}, line {line}: expected numbers for frame, identity, left, top, width, height"
    )


def _extent(record: Path) -> tuple[float, range]:
    try:
        run = json.loads(record.read_bytes())
        first = run["windows"][0]["first_frame"]
        return float(run["options"]["scale"]), range(first, first + run["input"]["frames"])
    except (OSError, ValueError, LookupError, TypeError):
        return 1.0, range(2**62)
