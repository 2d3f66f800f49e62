"""SER, the uncompressed video of astronomy cameras."""

import math
import os
import struct
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import cv2
import numpy as np

from rpca_video.arrays import Array
from rpca_video.errors import InputError
from rpca_video.media.failures import reading
from rpca_video.media.limits import check_frame_size
from rpca_video.media.pictures.sequence import Pictures, planes_of
from rpca_video.media.stacks.axes import Axes, Part
from rpca_video.media.stacks.raw import raw_pictures
from rpca_video.media.stacks.units import usual_interval

# After the signature and the camera: colour, byte order, width, height, bits and frames.
_FIELDS = struct.Struct("<18x6I")
_HEADER_BYTES = 178
_RGB, _BGR = 100, 101
_MOSAICS = {
    8: cv2.COLOR_BayerRGGB2RGB,
    9: cv2.COLOR_BayerGRBG2RGB,
    10: cv2.COLOR_BayerGBRG2RGB,
    11: cv2.COLOR_BayerBGGR2RGB,
}
_PROBES, _PROBED_BYTES = 32, 1 << 17
_TIMED_FRAMES = 1000


def open_ser(path: Path, name: str, part: Part) -> Pictures:
    with reading(name), path.open("rb") as file:
        if len(header := file.read(_HEADER_BYTES)) < _HEADER_BYTES:
            raise InputError(f"{name} is a SER file that is cut short within its header")
        colour, flag, width, height, bits, count = _FIELDS.unpack_from(header)
        check_frame_size(name, width, height)
        frame = (height, width, 3 if colour in (_RGB, _BGR) else 1)
        frame_bytes = math.prod(frame) * (1 if bits <= 8 else 2)
        # A recording that broke off has no count yet.
        count = count or (path.stat().st_size - _HEADER_BYTES) // frame_bytes
        dtype = (
            np.dtype(np.uint8) if bits <= 8 else _byte_order(file, count * frame_bytes, bits, flag)
        )
        file.seek(_HEADER_BYTES + count * frame_bytes)
        trailer = file.read(8 * min(count, _TIMED_FRAMES))
    pictures = raw_pictures(path, name, _HEADER_BYTES, dtype, Axes("TYXS", (count, *frame)), part)
    ticks = np.frombuffer(trailer, "<i8", len(trailer) // 8)  # of 100 ns
    pictures = replace(pictures, interval=usual_interval((ticks - ticks[:1]) / 1e7))
    if colour == _BGR:
        return pictures.changed(lambda read, index: read(index)[::-1])
    if colour not in _MOSAICS:
        return pictures
    in_colour = replace(pictures, header=replace(pictures.header, colour=True))
    return in_colour.changed(lambda read, index: _demosaic(read(index)[0], _MOSAICS[colour]))


def _byte_order(file: BinaryIO, size: int, bits: int, flag: int) -> np.dtype[Any]:
    """Most cameras' programs set the flag the other way round than the standard says.

    In the wrong order, the noisy low byte is the high one, so neighbours differ far more.
    """
    size, data = min(size, os.fstat(file.fileno()).st_size - _HEADER_BYTES), b""
    for start in range(0, size, 2 * max(1, size // _PROBES // 2)):  # it may begin in the dark
        file.seek(_HEADER_BYTES + start)
        data += file.read(min(_PROBED_BYTES, size // _PROBES + 12, size - start) // 12 * 12)
    little, big = (np.frombuffer(data, order, len(data) // 2) for order in ("<u2", ">u2"))
    declared = little if flag else big
    if little.size < 7:
        return declared.dtype
    if bits == 16 and min(little.max(), big.max()) < 256:  # either order gives the same picture
        return declared.dtype
    return min(declared, little, big, key=_roughness).dtype


def _roughness(values: Array) -> float:
    # Six samples on, the colour is the same in a mosaic and in RGB.
    return float(np.abs(np.subtract(values[6:], values[:-6], dtype=np.int32)).mean())


def _demosaic(mosaic: Array, pattern: int) -> list[Array]:
    return planes_of(cv2.cvtColor(np.ascontiguousarray(mosaic), pattern))
