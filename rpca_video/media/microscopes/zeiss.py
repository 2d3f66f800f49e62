"""Zeiss's CZI. Each scene is a series, and its tiles are put together."""

import struct
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
from pylibCZIrw.czi import open_czi

from rpca_video.arrays import Array
from rpca_video.media.limits import check_frame_size
from rpca_video.media.microscopes.planes import PlaneArray
from rpca_video.media.pictures.sequence import Pictures, refusing_damage
from rpca_video.media.stacks.arrays import stack_pictures
from rpca_video.media.stacks.axes import Axes, Part, choose_series
from rpca_video.media.stacks.units import interval_of, pixel_size_of, usual_interval

_NAMED = "TZCH"  # any other axis, such as a view or a block, counts as a position
_ATTACHMENTS = struct.Struct("<104xq")  # in the file's header: where their directory lies
_ATTACHMENT = struct.Struct("<12xq20x8s80x")  # its place, and its type
_SEGMENT_HEAD, _MOST_LISTED = 32 + 256, 4096


def open_zeiss(path: Path, name: str, part: Part) -> Pictures:
    with refusing_damage(name, "CZI"), open_czi(str(path)) as file:
        scenes = file.scenes_bounding_rectangle_no_pyramid or {
            None: file.total_bounding_rectangle_no_pyramid
        }
        contents = [f"{box.w} x {box.h}" for box in scenes.values()]
        scene, box = list(scenes.items())[choose_series(name, contents, part)]
        check_frame_size(name, box.w, box.h)
        outer = {a: end for a, (_, end) in file.total_bounding_box.items() if a not in "XY"}
        kinds = [
            file.read((box.x, box.y, 1, 1), {"C": number}, scene) for number in range(outer["C"])
        ]
        facts = ElementTree.fromstring(file.raw_metadata or "<none/>")
    dtype, samples = np.result_type(*kinds), max(kind.shape[2] for kind in kinds)
    channels = facts.iterfind(".//Image/Dimensions/Channels/Channel[@Name]")
    axes = Axes(
        "".join(axis if axis in _NAMED else "P" for axis in outer) + "YXS",
        (*outer.values(), box.h, box.w, samples),
        tuple(each.attrib["Name"] for each in channels),
        may_be_rgb=False,
    )

    @contextmanager
    def open_array() -> Iterator[PlaneArray]:
        def read(place: tuple[int, ...]) -> Array:
            picture = file.read(tuple(box), dict(zip(outer, place, strict=True)), scene)
            return np.broadcast_to(picture[..., ::-1].astype(dtype), axes.shape[-3:])

        with ExitStack() as stack:
            with refusing_damage(name, "CZI"):
                file = stack.enter_context(open_czi(str(path)))
            yield PlaneArray(tuple(outer.values()), read)

    within = replace(part, series=None) if len(scenes) > 1 else part
    sides = (facts.findtext(f".//Scaling/Items/Distance[@Id='{axis}']/Value") for axis in "XY")
    return replace(
        stack_pictures(name, axes, dtype, open_array, within),
        interval=_measured_interval(path, outer["T"]) or _planned_interval(facts),
        pixel_size=pixel_size_of(next(sides), next(sides), "m"),
    )


def _planned_interval(facts: Any) -> Fraction | None:
    return interval_of(facts.findtext(".//Image/Dimensions/T/Positions/Interval/Increment"))


def _measured_interval(path: Path, count: int) -> Fraction | None:
    """The time stamps are an attachment, which the library does not read."""
    with suppress(OSError, ValueError, struct.error), path.open("rb") as file:
        (directory,) = _ATTACHMENTS.unpack(file.read(_ATTACHMENTS.size))
        file.seek(directory)
        head = file.read(_SEGMENT_HEAD)
        listed = struct.unpack_from("<I", head, 32)[0] * head.startswith(b"ZISRAWATTDIR")
        entries = file.read(min(listed, _MOST_LISTED) * _ATTACHMENT.size)
        for place, kind in _ATTACHMENT.iter_unpack(entries):
            if kind.startswith(b"CZTIMS"):
                file.seek(place + _SEGMENT_HEAD + 4)
                if struct.unpack("<I", file.read(4))[0] == count:
                    return usual_interval(np.frombuffer(file.read(8 * count), "<f8"))
    return None
