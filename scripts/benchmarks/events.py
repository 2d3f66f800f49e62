"""`scan` beside DVR-Scan: what each misses, the idle time that it keeps, and its CPU time.

DVR-Scan needs another OpenCV, so install it apart and put `dvr-scan` on the PATH.
"""

import csv
import json
import re
import shutil
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import av
import numpy as np
from benchmarks.made_clips import written
from benchmarks.measure import markdown_table, measure_command
from board.clips import OBJECT, read_clip, read_frames, read_truth
from board.disturbances import pasted

from rpca_video.arrays import Array

_THRESHOLDS = ("1", "4", "16")  # its default is 0.15
Spans = list[tuple[float, float]]  # in seconds, with their margins


@dataclass(frozen=True)
class Case:
    clip: Path
    busy: Array  # the numbers of the frames with an object, from 1
    idle: Array  # and of those that no clip should hold


def cases(data: Path, scratch: Path) -> Iterator[Case]:
    nothing = np.empty(0, int)
    for number, path in enumerate(sorted(data.glob("idle/*.mp4"))):
        frames = read_frames(path)
        yield Case(path, nothing, 1 + np.arange(len(frames)))
        clip = pasted(frames, read_clip(data / "labelled" / ("highway", "busStation")[number % 2]))
        busy = 1 + np.flatnonzero((clip.truth == OBJECT).any(axis=(1, 2)))
        yield Case(written(clip.frames, scratch / f"pasted_{path.name}"), busy, nothing)
    for folder in sorted(truth.parent for truth in data.glob("labelled/*/groundtruth")):
        busy = [number for number, truth in read_truth(folder).items() if (truth == OBJECT).any()]
        frames = read_frames(next(folder.glob("input*")))
        even = frames[:, : frames.shape[1] // 2 * 2, : frames.shape[2] // 2 * 2].copy()
        yield Case(written(even, scratch / f"{folder.name}.mp4"), np.array(busy), nothing)
    rain = data / "field/rain_yard.mp4"
    yield Case(rain, nothing, 1 + np.arange(len(read_frames(rain))))
    yield Case(data / "field/infrared.mp4", nothing, np.arange(4001, 5253))
    yield Case(data / "field/dark_yard.mp4", np.arange(112, 162), nothing)


def ours(clip: Path, scratch: Path) -> tuple[Spans, float]:
    output = scratch / "ours"
    cost = measure_command([sys.executable, "-m", "rpca_video", "scan", clip, "-o", output, "-q"])
    options = json.loads((output / "run.json").read_bytes())["options"]
    before, after = (float(options[name].rstrip("s")) for name in ("before", "after"))
    rows = csv.DictReader((output / "events.csv").read_text("utf-8").splitlines())
    spans = [(float(row["start"]) - before, float(row["end"]) + after) for row in rows]
    shutil.rmtree(output)
    return spans, cost.cpu


def theirs(flags: tuple[str, ...], clip: Path, scratch: Path) -> tuple[Spans, float]:
    """It only lists its events, while ours cuts the clips too."""
    listing = scratch / "events.txt"
    command = ["dvr-scan", "-i", clip, "--scan-only", "--quiet", *flags]
    cost = measure_command(["sh", "-c", f'"$@" > "{listing}"', "sh", *command])
    codes = re.findall(r"(\d\d):(\d\d):(\d\d\.\d+)", listing.read_text())
    times = [float(np.dot([3600, 60, 1], np.float64(code))) for code in codes]
    return list(zip(times[::2], times[1::2], strict=True)), cost.cpu


def kept(case: Case, spans: Spans) -> tuple[Array, Array]:
    """Flags for its busy frames, and for its idle ones."""
    with av.open(str(case.clip)) as file:
        rate = float(file.streams.video[0].average_rate)
    first, last = np.rint(1 + rate * np.reshape(spans, (-1, 2))).T[..., None]
    return tuple(((first <= n) & (n <= last)).any(axis=0) for n in (case.busy, case.idle))


def against_dvr_scan(data: Path) -> str:
    programs = {"`scan`": ours, "DVR-Scan": partial(theirs, ())}
    for flags in (("-df", "2"), *(("-t", each) for each in _THRESHOLDS)):
        programs[f"DVR-Scan `{' '.join(flags)}`"] = partial(theirs, flags)
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        every = list(cases(data, Path(folder)))
        for name, program in programs.items():
            spans, cpu = zip(*(program(case.clip, Path(folder)) for case in every), strict=True)
            busy, idle = zip(*map(kept, every, spans), strict=True)
            missed = [each.mean() < 0.5 for each in busy if len(each)]
            alarms = [each.any() for each in idle if len(each)]
            rows.append(
                [name, f"{sum(missed)} of {len(missed)}", f"{np.concatenate(busy).mean():.1%}",
                 f"{sum(alarms)} of {len(alarms)}", f"{np.concatenate(idle).mean():.1%}",
                 f"{sum(cpu):.0f}", f"{cpu[-2]:.0f}"]
            )  # fmt: skip
    header = ["", "clips whose objects are missed", "frames with an object kept"]
    header += ["idle clips with an event", "idle time kept", "CPU s", "of that, infrared.mp4"]
    return markdown_table(header, rows)
