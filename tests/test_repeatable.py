"""A run gives the same bytes, whatever its memory held before."""

import os
import subprocess
import sys
from pathlib import Path

SAMPLE = Path(__file__).resolve().parents[1] / "sample_data/street/input.mp4"


def test_videos_do_not_depend_on_uninitialised_memory(tmp_path):
    def videos(filler):
        output = tmp_path / filler
        command = [sys.executable, "-m", "rpca_video", "separate", SAMPLE, "-o", output, "-q"]
        # glibc fills every allocation from this byte.
        environment = os.environ | {"MALLOC_PERTURB_": filler}
        subprocess.run([*command, "--scale", "0.4"], env=environment, check=True)
        return {path.name: path.read_bytes() for path in output.glob("*.mp4")}

    first, second = videos("77"), videos("190")
    assert len(first) == 3
    assert [name for name in first if first[name] != second[name]] == []
