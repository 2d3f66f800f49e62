"""Each option has its effect at every entry point, or is refused there."""

import json
from dataclasses import fields

import cv2
import numpy as np
import pytest
from rendered_scenes import backdrop, filmed

import rpca_video
from rpca_video.options import keywords
from rpca_video.options.declared import DECLARATIONS, Options


def clip():
    """A box, its shadow and a speck cross a scene, in a light that drifts from side to side."""
    light = (
        1 + 0.2 * np.sin(np.arange(24) / 3)[:, None, None, None] * np.linspace(-1, 1, 96)[:, None]
    )
    frames = 1.5 * backdrop(96, 72) * light
    for index, frame in enumerate(frames):
        frame[44:54, 3 * index : 3 * index + 22] *= 0.6
        frame[20:44, 3 * index : 3 * index + 16] = (200, 40, 30)
        frame[6:10, 80 - 3 * index : 84 - 3 * index] = 250
    return filmed(np.stack([np.roll(f, i // 20, axis=1) for i, f in enumerate(frames)]))


FRAMES = clip()
CHANGES = {
    "solver": "pcp", "rank": 5, "corruption": 0.45, "tol": 0.5, "max_iter": 1, "observe": 0.3,
    "set": {"adaptive": False}, "reference": "empty.png", "fit_frames": 6, "window": 8,
    "camera": "fixed", "model": "model.npz", "plain": True, "start": 9, "end": 12, "scale": 0.5,
    "gray": True, "missing": "half.png", "roi": "half.png", "sensitivity": 0.1, "min_area": 50,
    "keep_shadows": True, "seed": 5, "fps": 7, "ignore": "rect:0,0,40,40", "max_area": 30,
}  # fmt: skip
# Their effects are on files, messages, speed or memory, or need a kind of input of their own.
TESTED_ELSEWHERE = {
    "write", "format", "overwrite", "threads", "memory", "quiet", "verbose", "channel", "slice",
    "series", "dataset", "count", "arena", "max_step", "max_gap", "pixel_size", "zone", "line",
}  # fmt: skip


def by_separate(**options):
    options |= {"format": "npy", "overwrite": True, "write": "mask,background"}
    run = rpca_video.separate(FRAMES, "out", **options)
    rate = json.loads((run.folder / "run.json").read_bytes())["input"]["fps"]
    return (
        rate,
        run.windows,
        [(run.folder / f"{n}.npy").read_bytes() for n in ("mask", "background")],
    )


def by_fit(**options):
    if "fps" in options:  # it only says which frames a time means
        options["end"] = "1s"
    model = rpca_video.fit(FRAMES, **options)
    parts = [model.split(frame) for frame in FRAMES[2::10]]
    return [(part.mask.tobytes(), part.background.tobytes()) for part in parts]


def by_stream(**options):
    parts = rpca_video.stream(FRAMES, **options)
    return [(part.time, part.mask.tobytes(), part.background.tobytes()) for part in parts]


ENTRIES = {
    by_separate: keywords.SeparateKeywords,
    by_fit: keywords.FitKeywords,
    by_stream: keywords.StreamKeywords,
}


def test_the_typed_keywords_are_the_declared_options():
    names = {item.name for item in fields(Options)}
    assert set(keywords.SeparateKeywords.__annotations__) == {*names, "config"}
    assert set(keywords.BatchKeywords.__annotations__) == {*DECLARATIONS, "config"}
    assert {*CHANGES, *TESTED_ELSEWHERE} == names


@pytest.mark.parametrize("entry", ENTRIES, ids=lambda entry: entry.__name__)
def test_every_option_changes_the_result_or_is_refused(entry, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cv2.imwrite("half.png", np.tile(np.uint8(np.arange(96) < 48) * 255, (72, 1)))
    cv2.imwrite("empty.png", FRAMES[9, ..., ::-1])
    rpca_video.fit(FRAMES[:9]).save("model.npz")
    plain = {"plain": True, "solver": "manifold"}
    usual, usual_plain, idle = entry(), entry(**plain), []
    for name, value in CHANGES.items():
        # The default solver starts so near its answer that it hardly needs these.
        given = plain if name in ("corruption", "tol", "max_iter") else {}
        if name not in ENTRIES[entry].__annotations__:
            with pytest.raises(rpca_video.OptionError, match=f"no option '{name}'"):
                entry(**{name: value})
        elif entry(**given, **{name: value}) == (usual_plain if given else usual):
            idle.append(name)
    assert idle == []
