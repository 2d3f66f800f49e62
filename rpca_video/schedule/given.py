"""The schedule of `--model`: one saved model serves every frame."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from rpca_video.errors import InputError
from rpca_video.mask.masked_frame import MaskedFrame
from rpca_video.mask.mismatch import OTHER_SCENE, FrameCheck, is_other_scene
from rpca_video.media.frames import Layout
from rpca_video.options.declared import DECLARATIONS, Options, flag_name
from rpca_video.pixels.gaps import Observation
from rpca_video.pixels.shapes import region_of
from rpca_video.scene.model import SceneModel
from rpca_video.scene.model_file import read_model
from rpca_video.schedule.history import History
from rpca_video.schedule.stints import Schedule, Stint, Warn

_CHECK_EVERY = 4  # frames
_DEPTHS = {"uint8": "8-bit", "uint16": "16-bit", "float32": "floating-point"}


def given_file(
    observations: Iterator[Observation], options: Options, history: History, warn: Warn
) -> Schedule:
    """Warns at the end, if most of the frames show another scene."""
    model, indices = _open_saved(options, history.layout, warn), [0, 0]
    mismatches = Counter[bool]()

    def review(masked: MaskedFrame) -> MaskedFrame:
        if indices[1] % _CHECK_EVERY == 0:
            mismatches[is_other_scene(masked, history.layout)] += 1
        indices[:] = masked.frame.index + 1, indices[1] + 1
        return masked

    yield Stint(model, observations, review=review)
    last, frames = indices
    history.add(model, last - frames + 1, frames, None)
    if mismatches[True] > mismatches[False]:
        warn(f"the input does not match --model {options.model}: {OTHER_SCENE}")
        history.explained = True


def given_live(
    observations: Iterator[Observation], layout: Layout, options: Options, warn: Warn
) -> Schedule:
    """Warns at the first frame that does not suit the model."""
    yield Stint(_open_saved(options, layout, warn), observations, review=FrameCheck(layout, warn))


def _open_saved(options: Options, layout: Layout, warn: Warn) -> SceneModel:
    """The model keeps the mask options that it was fitted with, but for those given anew."""
    path = options.model
    assert path is not None
    saved = read_model(path)
    if _describe(saved.layout) != _describe(layout):
        raise InputError(
            f"--model {path} is for {_describe(saved.layout)} frames{_fitted_with(saved)}, "
            f"but those of the input are {_describe(layout)}"
        )
    defaults = Options()
    for name, declaration in DECLARATIONS.items():
        shapes_fit = declaration.section == "Model" and name not in ("model", "camera")
        if shapes_fit and getattr(options, name) != getattr(defaults, name):
            warn(f"{flag_name(name)} has no effect with --model, as nothing is fitted")
    region = region_of(options, layout)
    if not options.roi and saved.region is not None:
        region = saved.region if region is None else region & saved.region
    given: dict[str, Any] = {
        "sensitivity": options.sensitivity,
        "keep_shadows": options.keep_shadows,
    }
    return replace(
        saved,
        masker=replace(saved.masker, **{name: v for name, v in given.items() if v is not None}),
        may_be_nudged=saved.may_be_nudged
        if options.camera == "auto"
        else options.camera == "moving",
        region=region,
        max_area=options.max_area or saved.max_area,
        min_area=saved.min_area if options.min_area is None else options.min_area,
    )


def _describe(layout: Layout) -> str:
    colour = "grey" if layout.model == "gray" else "colour"
    return f"{layout.width}x{layout.height} {_DEPTHS[layout.dtype.name]} {colour}"


def _scale_between(given: Layout, own: Layout) -> float:
    """The shortest number that gives both sides."""
    sides = (given.width, own.width), (given.height, own.height)
    middle = (max((b - 0.5) / a for a, b in sides) + min((b + 0.5) / a for a, b in sides)) / 2
    rounded = (round(middle, digits) for digits in range(1, 9))
    return next((s for s in rounded if all(max(1, round(s * a)) == b for a, b in sides)), middle)


def _fitted_with(saved: SceneModel) -> str:
    given, own = saved.input_layout, saved.layout
    flags = (
        [f"--scale {_scale_between(given, own)}"]
        if own.plane_shapes[0] != given.plane_shapes[0]
        else []
    )
    flags += ["--gray"] * (own.model != given.model)
    return f" (it was fitted with {' '.join(flags)})" if flags else ""
