"""A DICOM file of several frames, as from angiography or ultrasound, in its stored values.

imageio's plugin would hold all the frames in memory, so pydicom is asked for each.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pydicom
from pydicom.pixels import apply_color_lut, pixel_array

from rpca_video.arrays import Array
from rpca_video.errors import InputError
from rpca_video.media.failures import cause_of, reading, without_warnings
from rpca_video.media.limits import check_frame_size
from rpca_video.media.pictures.sequence import (
    Header,
    Pictures,
    ReadPicture,
    UnreadableError,
    decoding,
    planes_of,
    refusing_damage,
)
from rpca_video.media.stacks.axes import Axes, Part, choose
from rpca_video.media.stacks.units import interval_at_rate, interval_of


def open_dicom(path: Path, name: str, part: Part) -> Pictures:
    with refusing_damage(name, "DICOM"), without_warnings():
        tags = pydicom.dcmread(path, stop_before_pixels=True)
        if "Rows" not in tags:
            raise InputError(f"{name} is a DICOM file without pictures")
        width, height, count = tags.Columns, tags.Rows, int(tags.get("NumberOfFrames") or 1)
        has_palette = tags.PhotometricInterpretation == "PALETTE COLOR"
        interval = interval_of(tags.get("FrameTime"), "ms") or interval_at_rate(
            tags.get("CineRate")
        )
    check_frame_size(name, width, height)
    choose(name, Axes("T", (count,)), part)

    @contextmanager
    def open_frames() -> Iterator[ReadPicture]:
        with reading(name), path.open("rb") as file:

            def read(index: int) -> list[Array]:
                with decoding(), without_warnings():
                    picture = pixel_array(file, index=index)
                    return planes_of(apply_color_lut(picture, tags) if has_palette else picture)

            yield read

    with open_frames() as read:
        try:
            planes = read(0)
        except UnreadableError as error:  # pydicom names the decoder that it lacks
            raise InputError(f"cannot decode the DICOM file {name}: {cause_of(error)}") from error
    header = Header(width, height, len(planes) == 3, planes[0].dtype)
    return Pictures(count, header, open_frames, interval=interval)
