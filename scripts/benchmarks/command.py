"""The whole command: against MOG2 and the codec floor, and how its cost grows."""

import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from benchmarks import made_clips, peers
from benchmarks.measure import Cost, markdown_table, measure_call, measure_command

SAMPLE = Path(__file__).resolve().parents[2] / "sample_data/street/input.mp4"
CAMPUS, JUNCTION = "campus.avi", "junction_720p.mp4"
CLIPS = (CAMPUS, JUNCTION, "mouse.mp4", "restaurant.mp4")
REPEATS = 3
LENGTHS = (2500, 25_000)
_SPY_RATE = 100  # samples a second
COSTS = ("wall s", "CPU s", "peak MB")


def against_mog2(data: Path) -> str:
    """The three take turns, and each keeps its best of three rounds."""
    rows = []
    for name in (*CLIPS, "shaking.mp4"):
        with _scratch() as scratch:
            clip = data / "clips" / name
            if name not in CLIPS:
                clip = made_clips.shaken(data / "clips" / CAMPUS, scratch / name)
            lossless = scratch / "lossless"
            measure_command(_command(clip, lossless, "--format", "mkv"))
            contenders = {
                "rpca-video": partial(_separate, clip, scratch),
                "MOG2": partial(measure_command, [sys.executable, peers.__file__, clip, scratch]),
                "codec floor": partial(_floor, clip, lossless, scratch),
            }
            rounds = [[run() for run in contenders.values()] for _ in range(REPEATS)]
        costs = [min(each, key=lambda cost: cost.wall) for each in zip(*rounds, strict=True)]
        for program, cost in zip(contenders, costs, strict=True):
            ratio = "" if cost is costs[0] else f"{costs[0].wall / cost.wall:.2f}"
            rows.append([clip.name if cost is costs[0] else "", program, *_cells(cost), ratio])
    return markdown_table(["clip", "program", *COSTS, "our wall time over theirs"], rows)


def start_up(_data: Path) -> str:
    with _scratch() as scratch:
        cache = {"NUMBA_CACHE_DIR": str(scratch / "cache")}
        command = _command(SAMPLE, scratch / "out", "--overwrite")
        costs = {
            "a sample clip, compiling the kernels": measure_command(command, cache),
            "a sample clip": _best(lambda: measure_command(command, cache)),
            "`--help`": _best(lambda: measure_command([*command[:3], "--help"])),
        }
    return markdown_table(["run", *COSTS], [[name, *_cells(c)] for name, c in costs.items()])


def growth(data: Path) -> str:
    """Ten times the frames, on footage made by looping and shrinking the junction clip."""
    runs = {"separate": (), "separate --write tracks": ("--write", "tracks"), "scan": ()}
    rows = []
    with _scratch() as scratch:
        source = data / "clips" / JUNCTION
        clips = [made_clips.looped(source, scratch / f"{n}.mp4", 320, 180, n) for n in LENGTHS]
        for name, options in runs.items():
            commands = (_command(clip, scratch / "out", "--overwrite", *options) for clip in clips)
            short, long = (measure_command([*c[:3], name.split()[0], *c[4:]]) for c in commands)
            ratios = f"{long.wall / short.wall:.1f}", f"{long.peak / short.peak:.2f}"
            rows.append([f"`{name}`", *_cells(long), *ratios])
    header = [f"{LENGTHS[1]} frames", *COSTS, f"time over that of {LENGTHS[0]}", "peak over it"]
    return markdown_table(header, rows)


def memory(data: Path) -> str:
    """Large frames, a long clip and a canvas, each within the default --memory and a tight one."""
    source, rows = data / "clips" / JUNCTION, []
    clips = {
        "1280 × 720, 500 frames": (made_clips.looped, 1280, 720, 500, (500, 2000)),
        "1920 × 1080, 1000 frames": (made_clips.looped, 1920, 1080, 1000, (700, 2000)),
        "3840 × 2160, 150 frames": (made_clips.looped, 3840, 2160, 150, (2000,)),
        "1280 × 720, a pan, 300 frames": (made_clips.panned, 1280, 720, 300, (700, 2000)),
    }
    for name, (make, *size, limits) in clips.items():
        with _scratch() as scratch:
            clip = make(source, scratch / "clip.mp4", *size)
            for limit in limits:
                cost = _separate(clip, scratch, "--memory", f"{limit}MB")
                rows.append([name, limit, *_cells(cost), f"{cost.peak / 1e6 / limit:.2f}"])
    return markdown_table(["clip", "`--memory` MB", *COSTS, "peak over limit"], rows)


def interpreter_lock(data: Path) -> str:
    """py-spy samples whether any thread holds the GIL. No number of cores shortens that time."""
    rows = []
    for clip in (data / "clips" / name for name in CLIPS):
        with _scratch() as scratch:
            cpu, samples = _best(partial(_separate, clip, scratch)).cpu, scratch / "samples.txt"
            spy = [shutil.which("py-spy"), "record", "--gil", "--nonblocking", "--format", "raw"]
            spy += ["--rate", str(_SPY_RATE), "--output", samples, "--"]
            subprocess.run([*spy, *_command(clip, scratch / "ours")], capture_output=True)
            held = sum(int(line.split()[-1]) for line in samples.read_text().splitlines())
        share = held / _SPY_RATE / cpu
        rows.append([clip.name, f"{cpu:.1f}", f"{share:.0%}", f"{min(8, 1 / share):.1f}"])
    header = ["clip", "CPU s", "of which with the GIL", "most speed-up of 8 cores over 1"]
    return markdown_table(header, rows)


def _command(clip: Path, output: Path, *options: str) -> list[str | Path]:
    return [sys.executable, "-m", "rpca_video", "separate", clip, "-o", output, "-q", *options]


def _separate(clip: Path, scratch: Path, *options: str) -> Cost:
    cost = measure_command(_command(clip, scratch / "ours", *options))
    shutil.rmtree(scratch / "ours")
    return cost


def _floor(clip: Path, result: Path, scratch: Path) -> Cost:
    run = partial(peers.run_codecs, clip, scratch)
    return measure_call(run, partial(peers.finished_frames, result))[0]


def _best(run: Callable[[], Cost]) -> Cost:
    return min((run() for _ in range(REPEATS)), key=lambda cost: cost.wall)


def _cells(cost: Cost) -> list[str]:
    return [f"{cost.wall:.2f}", f"{cost.cpu:.2f}", f"{cost.peak / 1e6:.0f}"]


@contextmanager
def _scratch() -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        yield Path(folder)
