"""Time `rpca-video batch` against a shell loop over `rpca-video separate`, on 20 short clips.

Usage: python scripts/benchmarks/batch.py
"""

import resource
import shutil
import subprocess
import sys
import tempfile
import time
from itertools import cycle, islice
from pathlib import Path

SAMPLES = Path(__file__).resolve().parents[2] / "sample_data"
CLIPS = 20
PROGRAM = (sys.executable, "-m", "rpca_video")


def timed(*commands: tuple[str | Path, ...]) -> tuple[float, float]:
    """Wall and CPU seconds of the commands, run one after another."""
    cpu_before, started = _children_cpu(), time.perf_counter()
    for command in commands:
        subprocess.run([*PROGRAM, *command, "--quiet"], check=True)
    return time.perf_counter() - started, _children_cpu() - cpu_before


def _children_cpu() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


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
        f"| {name} | {wall:.1f} | {cpu:.1f} | {loop_seconds / wall:.2f} |"
        for name, (wall, cpu) in timings.items()
    ]
    heading = f"| {CLIPS} sample clips | wall s | CPU s | times as fast as the loop |"
    return "\n".join([heading, "|---|---|---|---|", *rows])


if __name__ == "__main__":
    print(benchmark())
