"""`--model`: a saved model, made ready for one input."""

from collections.abc import Callable
from dataclasses import replace

from rpca_video.errors import InputError
from rpca_video.media.frames import Layout
from rpca_video.options.declared import DECLARATIONS, Options, flag_name
from rpca_video.pipeline.models.model_file import read_model
from rpca_video.pipeline.models.separator import Separator
from rpca_video.schedule.side_inputs import read_region

_DEPTHS = {"uint8": "8-bit", "uint16": "16-bit", "float32": "floating-point"}


def open_saved(options: Options, layout: Layout, warn: Callable[[str], None]) -> Separator:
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
        shapes_fit = declaration.section == "Model" and name != "model"
        if shapes_fit and getattr(options, name) != getattr(defaults, name):
            warn(f"{flag_name(name)} has no effect with --model, as nothing is fitted")
    given = {
        name: getattr(options, name)
        for name in ("sensitivity", "keep_shadows")
        if getattr(options, name) != getattr(defaults, name)
    }
    return replace(
        saved,
        scene=replace(saved.scene, masker=replace(saved.scene.masker, **given)),
        region=read_region(options.roi, layout, options.scale) if options.roi else saved.region,
        min_area=saved.min_area if options.min_area is None else options.min_area,
    )


def _describe(layout: Layout) -> str:
    colour = "grey" if layout.model == "gray" else "colour"
    return f"{layout.width}x{layout.height} {_DEPTHS[layout.dtype.name]} {colour}"


def _fitted_with(saved: Separator) -> str:
    given, own = saved.input_layout, saved.layout
    flags = [f"--scale {own.width / given.width:.4g}"] * (own.width != given.width)
    flags += ["--gray"] * (own.model != given.model)
    return f" (it was fitted with {' '.join(flags)})" if flags else ""
