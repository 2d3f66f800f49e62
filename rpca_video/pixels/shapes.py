"""The user's shapes as maps of pixels. A pixel is inside if its middle is."""

from pathlib import Path

import numpy as np

from rpca_video.arrays import Array
from rpca_video.errors import InputError
from rpca_video.media.black_and_white import read_mask, resize_mask
from rpca_video.media.failures import reading
from rpca_video.media.frames import Layout
from rpca_video.options.declared import Options
from rpca_video.options.places import Shape, numbers


def region_of(options: Options, layout: Layout) -> Array | None:
    """Where to look, by --roi, --arena and --ignore; None for everywhere."""
    if not (options.roi or options.ignore or options.arena):
        return None
    region = np.ones((layout.height, layout.width), bool)
    if options.roi:
        region &= inside(options.roi, layout, options.scale, "--roi")
    if (arenas := arena_map(options, layout)) is not None:
        region &= arenas >= 0
    for shape in options.ignore:
        region &= ~inside(shape, layout, options.scale, "--ignore")
    if not region.any():
        raise InputError("--roi, --arena and --ignore leave nowhere to look")
    return region


def arena_map(options: Options, layout: Layout) -> Array | None:
    """Each pixel's arena, or -1. A line of -1 parts two that touch, so no blob spans both."""
    if not options.arena:
        return None
    arenas = np.full((layout.height, layout.width), -1, np.int32)
    for number, (name, shape) in enumerate(options.arena.items()):
        own = inside(shape, layout, options.scale, f"--arena {name}")
        if np.mean(arenas[own] >= 0) > 0.5:
            raise InputError(f"--arena {name} lies within {list(options.arena)[arenas[own].max()]}")
        arenas[own & (arenas < 0)] = number
    around = np.lib.stride_tricks.sliding_window_view(np.pad(arenas, 1, "edge"), (3, 3))
    return np.where(around.max(axis=(2, 3)) > arenas, -1, arenas)


def inside(shape: Shape, layout: Layout, scale: float, name: str) -> Array:
    """Shapes count in the input's pixels, from the picture's corner."""
    label = f"{name} {shape}"
    if isinstance(shape, Path) and shape.suffix.lower() != ".roi":
        if not (flags := fitted(read_mask(shape), layout, scale, label)).any():
            raise InputError(f"{label} has no white pixel")
        return flags
    rows, columns = (np.arange(side)[:, None] + 0.5 for side in (layout.height, layout.width))
    rows, columns = rows / scale, columns.T / scale
    if isinstance(shape, Path):
        flags = _within(_imagej_outlines(shape, label), rows, columns)
    else:
        kind, _, text = shape.partition(":")
        x, y, *rest = given = numbers(text)
        if kind == "circle":
            flags = np.hypot(columns - x, rows - y) <= rest[0]
        elif kind == "rect":
            flags = (x <= columns) & (columns < x + rest[0]) & (y <= rows) & (rows < y + rest[1])
        else:
            flags = _within([np.reshape(given, (-1, 2))], rows, columns)
    if not flags.any():
        size = f"{round(layout.width / scale)}x{round(layout.height / scale)}"
        raise InputError(f"{label} holds no pixel of the input's frames, which are {size}")
    return flags


def fitted(mask: Array, layout: Layout, scale: float, name: str) -> Array:
    check_size((mask.shape[1], mask.shape[0]), layout, scale, name)
    return resize_mask(mask, (layout.width, layout.height))


def check_size(size: tuple[int, int], layout: Layout, scale: float, name: str) -> None:
    """It may match the input either before or after --scale, as it is stored or as it is shown."""
    scaled = tuple(max(1, round(scale * side)) for side in size)
    own = {(width, layout.height) for width in (layout.width, layout.square_width)}
    if own.isdisjoint((size, scaled)):
        raise InputError(
            f"{name} is {size[0]}x{size[1]}, but the input's frames are "
            f"{layout.width}x{layout.height}{' after --scale' * (scale != 1)}"
        )


def _within(outlines: list[Array], rows: Array, columns: Array) -> Array:
    """By the even-odd rule."""
    turns = np.zeros((rows.size, columns.size + 1), int)
    for corners in outlines:
        for (x, y), (next_x, next_y) in zip(corners, np.roll(corners, -1, axis=0), strict=True):
            crossed = np.flatnonzero((y <= rows) != (next_y <= rows))
            places = x + (rows[crossed, 0] - y) * (next_x - x) / ((next_y - y) or 1)
            turns[crossed, np.searchsorted(columns[0], places)] += 1
    return np.asarray(turns.cumsum(axis=1)[:, :-1] % 2 == 1)


def _imagej_outlines(path: Path, label: str) -> list[Array]:
    from roifile import ROI_TYPE, ImagejRoi

    with reading(label):
        content = path.read_bytes()
    try:
        roi = ImagejRoi.frombytes(content)
        areas = ROI_TYPE.RECT, ROI_TYPE.OVAL, ROI_TYPE.POLYGON, ROI_TYPE.FREEHAND, ROI_TYPE.TRACED
        if roi.roitype not in areas:
            raise InputError(f"{label} is a {roi.roitype.name.lower()}, which has no area")
        if roi.roitype == ROI_TYPE.OVAL:
            turn = np.linspace(0, 2 * np.pi, 180)[:, None]
            low, high = np.array([[roi.left, roi.top], [roi.right, roi.bottom]])
            return [(low + high + (high - low) * np.hstack([np.cos(turn), np.sin(turn)])) / 2]
        return [np.asarray(each, float) for each in roi.coordinates(multi=True)]
    except InputError:
        raise
    except Exception as error:  # its parser raises whatever the bytes lead it to
        raise InputError(f"{label} is not an ImageJ region, or is damaged") from error
