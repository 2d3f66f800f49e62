"""Wrote `stored/<commit>`, with that released commit first on PYTHONPATH and `tests/` after it.

It fills the current folder, whose path the records keep. What it stored must never be written
again by later code: that it still opens is the point.
"""

import dataclasses
import inspect
import json
import os
from pathlib import Path

import numpy as np
from PIL import Image
from tiny_clips import write_clip

import rpca_video
from rpca_video.cli.program import program
from rpca_video.solvers.table import SOLVER_NAMES, make_solver

CONFIG = """\
solver = "manifold"
rank = 2
corruption = 0.2
tol = 1e-4
max-iter = 50
observe = 0.9
fit_frames = "all"
window = 100
plain = false
start = 2
end = "1.1s"
scale = 1.0
fps = "10"
gray = true
roi = "roi.png"
sensitivity = 1.1
min-area = 4
keep_shadows = true
write = ["mask", "objects"]
format = "mkv"
overwrite = false
threads = 1
memory = "800MB"
seed = 3
quiet = true
verbose = false
jobs = 1

[set]
step_size = 0.6
"""


def write_inputs():
    Path("clips/door/groundtruth").mkdir(parents=True)
    for number, mask in enumerate(write_clip(Path("clips/door/input.mp4"), frames=12), 1):
        if number % 4 == 0:
            Image.fromarray(mask).save(f"clips/door/groundtruth/gt{number:06}.png")
    write_clip(Path("clips/yard.mp4"), seed=1, frames=12)
    Image.new("1", (64, 48), 1).save("roi.png")
    Path("config.toml").write_text(CONFIG)
    for path in Path().rglob("*"):
        os.utime(path, (1_700_000_000, 1_700_000_000))


def attributes(result):
    return [name for name in dir(result) if not name.startswith("_")]


def parameters(function):
    return [
        [item.name, item.kind.name, item.default is not item.empty]
        for item in inspect.signature(function).parameters.values()
    ]


def main():
    write_inputs()
    run = rpca_video.separate("clips/door/input.mp4", "result", write="mask,foreground,objects")
    batch = rpca_video.batch("clips", "batch", write="mask", jobs=1)
    rpca_video.batch("clips/yard.mp4", "configured", config="config.toml")
    scores = rpca_video.evaluate("batch", "clips")
    later = []
    parts = rpca_video.decompose(np.outer(range(1, 21), range(1, 21)), rank=1)
    results = [run, run.windows[0], batch, batch.outcomes[0], scores, scores.videos[0]]
    if hasattr(rpca_video, "fit"):
        rpca_video.separate("clips/door/input.mp4", "everything", write="all", format="mkv")
        model = rpca_video.load_model("everything/model.npz")
        later = [model, model.split(model.plate), next(rpca_video.stream([model.plate]))]
    public = {name: getattr(rpca_video, name) for name in rpca_video.__all__}
    interface = {
        "names": list(public),
        "parameters": {
            name: parameters(item) for name, item in public.items() if inspect.isfunction(item)
        },
        "attributes": list(map(attributes, [*results, parts, parts.history[0], *later])),
        "flags": {
            name: [flag for item in command.params for flag in item.opts + item.secondary_opts]
            for name, command in program.commands.items()
        },
        "solvers": {name: dataclasses.asdict(make_solver(name, {})) for name in SOLVER_NAMES},
        "result_scores": rpca_video.evaluate("result", "clips/door").to_json(),
        "batch_scores": scores.to_json(),
    }
    Path("interface.json").write_text(json.dumps(interface) + "\n")


if __name__ == "__main__":
    main()
