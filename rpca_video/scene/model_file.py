"""What model.npz holds, as docs/outputs.md describes it.

Every later release must open these files. So a change to what is written needs a higher
`FORMAT_VERSION`, a step in `read_model` that converts the older files, and a new run of
tests/scene/store_models.py.
"""

import json
from collections.abc import Mapping
from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from rpca_video.arrays import Array
from rpca_video.mask.looks import Looks
from rpca_video.mask.masker import Masker, Thresholder
from rpca_video.mask.noise import Noise
from rpca_video.media.frames import ColourTags, Layout
from rpca_video.scene.archive import damaged, read_archive, write_archive
from rpca_video.scene.camera.canvas import Canvas
from rpca_video.scene.camera.placing import Camera
from rpca_video.scene.camera.registration import View
from rpca_video.scene.low_rank.frame_fit import FrameFit
from rpca_video.scene.low_rank.model import Background
from rpca_video.scene.model import FitSummary, SceneModel

FORMAT_VERSION = 2

_Description = dict[str, Any]


def write_model(path: Path, scene: SceneModel) -> None:
    description = json.dumps(_description(scene), default=lambda scalar: scalar.item())
    arrays = {name: array for name, array in _arrays(scene).items() if array is not None}
    write_archive(path, {"description": np.array(description), **arrays}, FORMAT_VERSION)


def read_model(path: Path) -> SceneModel:
    arrays = read_archive(path, FORMAT_VERSION)
    try:
        return _scene(json.loads(str(arrays["description"])), arrays).for_other_frames()
    except (KeyError, TypeError, ValueError) as error:
        raise damaged(path) from error


def _description(scene: SceneModel) -> _Description:
    return {
        "input": _layout_description(scene.input_layout),
        "frames": _layout_description(scene.layout),
        "reduced": _size((scene.camera or scene.background).small),
        "canvas": scene.camera and _canvas_description(scene.camera.canvas),
        "noise": {
            name: v for name, v in vars(scene.noise).items() if name not in ("maps", "looks")
        },
        "looks": (looks := scene.noise.looks) and {"unit": looks.unit, "level": looks.level},
        "mask": asdict(scene.masker)
        | {
            "plain": not scene.masker.cleans_up,
            "min_area": scene.min_area,
            "max_area": scene.max_area,
        },
        "may_be_nudged": scene.may_be_nudged,
        "fit": asdict(scene.summary),
    }


def _arrays(scene: SceneModel) -> dict[str, Array | None]:
    background, camera = scene.background, scene.camera
    arrays = {
        "basis": background.basis,
        "plate_weights": background.typical_weights,
        **{f"probe_{each.name}": getattr(background.fit, each.name) for each in fields(FrameFit)},
        "noise_maps": scene.noise.maps,
        "noise_looks": scene.noise.looks and scene.noise.looks.values,
        "roi": scene.region,
        "missing": scene.missing,
    }
    if camera:
        arrays["canvas_home"], arrays["canvas_unseen"] = camera.canvas.home, camera.unseen
        arrays["view_luma"], arrays["view_unknown"] = camera.scene.luma, camera.scene.unknown
    return arrays


def _scene(description: _Description, arrays: Mapping[str, Array]) -> SceneModel:
    layout = _layout(description["frames"])
    small = replace(layout, **description["reduced"])
    camera = _camera(description["canvas"], arrays, layout, small)
    full, reduced = (camera.canvas.layout, camera.canvas.small) if camera else (layout, small)
    probe = FrameFit(**{each.name: arrays[f"probe_{each.name}"] for each in fields(FrameFit)})
    min_area, max_area = (description["mask"].pop(f"{end}_area", None) for end in ("min", "max"))
    looks, tiles = None, arrays["noise_maps"].shape[1:]
    if description.get("looks"):
        places = np.arange(tiles[0] * tiles[1], dtype=np.int32).reshape(tiles)
        looks = Looks(arrays["noise_looks"], places=places, **description["looks"])
    masker = Thresholder if description["mask"].pop("plain") else Masker
    return SceneModel(
        background=Background(full, arrays["basis"], reduced, arrays["plate_weights"], probe),
        camera=camera,
        noise=Noise(arrays["noise_maps"], **description["noise"], looks=looks),
        masker=masker(**description["mask"]),
        summary=FitSummary(**description["fit"]),
        input_layout=_layout(description["input"]),
        region=arrays.get("roi"),
        min_area=min_area,
        max_area=max_area,
        missing=arrays.get("missing"),
        may_be_nudged=description.get("may_be_nudged", True),
    )


def _camera(
    description: _Description | None, arrays: Mapping[str, Array], layout: Layout, small: Layout
) -> Camera | None:
    if description is None:
        return None
    canvas = Canvas(
        layout=replace(layout, **description["size"]),
        small=replace(small, **description["reduced"]),
        home=arrays["canvas_home"],
        from_trajectory=arrays["canvas_home"],  # other frames have no pose in the fitted clip
        travels=description["travels"],
    )
    view = View(arrays["view_luma"], arrays.get("view_unknown"))
    return Camera(layout, small, canvas, view, arrays["canvas_unseen"])


def _canvas_description(canvas: Canvas) -> _Description:
    return {"size": _size(canvas.layout), "reduced": _size(canvas.small), "travels": canvas.travels}


def _size(layout: Layout) -> _Description:
    return {"width": layout.width, "height": layout.height}


def _layout_description(layout: Layout) -> _Description:
    described = asdict(layout) | {"dtype": layout.dtype.name}
    return {key: value for key, value in described.items() if key != "pixel_shape"}


def _layout(description: _Description) -> Layout:
    restored: _Description = {
        "dtype": np.dtype(description["dtype"]),
        "chroma_step": tuple(description["chroma_step"]),
        "tags": ColourTags(**description["tags"]),
        "shown": description["shown"] and tuple(description["shown"]),
    }
    return Layout(**description | restored)
