"""`batch`: against a shell loop over 20 short clips, and on one long video in pieces."""

import json
import shutil
import sys
import tempfile
from itertools import cycle, islice
from pathlib import Path

from benchmarks import made_clips
from benchmarks.measure import markdown_table, measure_command

SAMPLES = Path(__file__).resolve().parents[2] / "sample_data"
CLIPS = 20
PROGRAM = (sys.executable, "-m", "rpca_video")


def timed(*commands: tuple[str | Path, ...]) -> tuple[float, float]:
    """Wall and CPU seconds of the commands, run one after another."""
    costs = [measure_command([*PROGRAM, *command, "--quiet"]) for command in commands]
    return sum(cost.wall for cost in costs), sum(cost.cpu for cost in costs)


def measure(scratch: Path) -> dict[str, tuple[float, float]]:
    """Wall and CPU seconds of each way to separate the clips, the loop first."""
    inputs = scratch / "clips"
    inputs.mkdir()
    samples = islice(cycle(sorted(SAMPLES.glob("*/input.mp4"))), CLIPS)
    clips = [shutil.copy(path, inputs / f"{number}.mp4") for number, path in enumerate(samples)]
    timed(("batch", SAMPLES, "-o", scratch / "warm-up"))  # fills the cache of compiled kernels
    loop = [("separate", clip, "-o", scratch / "loop" / clip.stem) for clip in clips]
    return {
        "loop over `separate`": timed(*loop),
        "`batch --jobs 1`": timed(("batch", inputs, "-o", scratch / "one", "--jobs", "1")),
        "`batch`": timed(("batch", inputs, "-o", scratch / "default")),
        "`batch` again, with nothing to do": timed(("batch", inputs, "-o", scratch / "default")),
    }


def benchmark() -> str:
    """Run the comparison, and return it as a Markdown table."""
    with tempfile.TemporaryDirectory() as scratch:
        timings = measure(Path(scratch))
    loop_seconds, _ = next(iter(timings.values()))
    rows = [
        [name, f"{wall:.1f}", f"{cpu:.1f}", f"{loop_seconds / wall:.2f}"]
        for name, (wall, cpu) in timings.items()
    ]
    header = [f"{CLIPS} sample clips", "wall s", "CPU s", "times as fast as the loop"]
    return markdown_table(header, rows)


def pieces(data: Path, tables: str = "objects") -> str:
    """Four pieces on a local Dask cluster, whose workers have one thread each."""
    from distributed import LocalCluster

    rows, results = [], set()
    with tempfile.TemporaryDirectory() as scratch:
        source, root = data / "clips/junction_720p.mp4", Path(scratch)
        clip = made_clips.looped(source, root / "long.mp4", 320, 180, 18_000)
        for workers in (1, 2):
            with LocalCluster(n_workers=workers, threads_per_worker=1) as cluster:
                flags = "--scheduler", cluster.scheduler_address, "--threads", "1"
                flags += "--write", f"background,foreground,mask,{tables}"
                wall, _ = timed(("batch", clip, "-o", root / str(workers), *flags))
            folder = root / str(workers) / "long"
            results.add(tuple((folder / n).read_bytes() for n in (f"{tables}.csv", "mask.mp4")))
            join = json.loads((folder / "run.json").read_bytes())["seconds"]
            rows.append(
                [workers, f"{wall:.1f}", "yes" if len(results) == 1 else "no", f"{join:.1f}"]
            )
    return markdown_table(["workers", "wall s", "the same result", "the join, s"], rows)
