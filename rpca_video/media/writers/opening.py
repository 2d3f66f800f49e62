"""The one way out: frames to a video, a folder of images or an .npy stack."""

from dataclasses import replace
from pathlib import Path
from typing import Protocol

import numpy as np

from rpca_video.arrays import Array
from rpca_video.media.convert import rescale_plane, to_full_scale, to_rgb
from rpca_video.media.frames import Frame, Layout, Timing
from rpca_video.media.writers.encodings import Kind, choose_encoding
from rpca_video.media.writers.images import FolderWriter, NpyWriter, save_png
from rpca_video.media.writers.video import VideoWriter


class Writer(Protocol):
    """Used from one thread at a time. Every failure is an `OutputError`."""

    warnings: list[str]  # worded alike by all writers of one clip, so that repeats can be dropped

    def write(self, frame: Frame, alpha: Array | None = None) -> None:
        """Add a frame. A cutout needs `alpha`, (height, width) uint8."""

    def close(self) -> None:
        """Finish the file."""

    def abort(self) -> None:
        """Let go of the unfinished file, which the caller removes. Never fails."""


def open_writer(
    folder: Path,
    name: str,
    format: str,
    layout: Layout,
    timing: Timing,
    *,
    kind: Kind = "picture",
    threads: int = 1,
) -> Writer:
    """Write name.mp4, name.mkv, name.npy, name/000001.png or name/000001.tiff in `folder`.

    Times count from the first frame written. MP4 has no alpha, so its cutout is name.mov.
    """
    writer: Writer
    if format in ("png", "tiff"):
        writer = FolderWriter(folder / name, format, layout, compress=kind in ("mask", "cutout"))
    elif format == "npy":
        writer = NpyWriter(folder / f"{name}.npy", layout)
    else:
        encoding = choose_encoding(format, kind, layout, timing, threads)
        writer = VideoWriter(folder / f"{name}.{encoding.suffix}", encoding, timing)
    # A residual is always in floats, and has its own documented scale.
    if format in ("png", "mkv") and layout.dtype.kind == "f" and name != "residual":
        writer.warnings.append(
            f"{format} holds only unsigned integers, so the values {layout.black:g} to "
            f"{layout.white:g} are written as 0 to 65535; tiff and npy keep them as they are"
        )
    return writer


def write_picture(path: Path, layout: Layout, pixels: Array, pixel_shape: float = 1.0) -> None:
    """Deep data gets 16 bits, with its white at 65535. They hold it all, so nothing is clipped."""
    layout = replace(layout, shown=None)
    dtype = np.dtype(np.uint8 if layout.dtype == np.uint8 else np.uint16)
    picture = to_rgb(*to_full_scale(layout, pixels, dtype))
    width = replace(layout, pixel_shape=pixel_shape).square_width  # viewers ignore a PNG's own word
    save_png(
        path, rescale_plane(picture, (layout.height, width)) if width != layout.width else picture
    )
