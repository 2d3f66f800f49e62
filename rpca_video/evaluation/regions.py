"""The frames and the pixels that a dataset wants scored."""

import logging
import re
import sys
from pathlib import Path

from rpca_video.arrays import Array
from rpca_video.errors import InputError
from rpca_video.media.black_and_white import read_mask
from rpca_video.system.text_files import UnreadableTextError, read_text

_TWO_NUMBERS = re.compile(r"\s*(\d{1,12})(?:\s*[,;-]\s*|\s+)(\d{1,12})[\s,;]*")

_log = logging.getLogger(__name__)


def scored_frames(path: Path | None) -> range:
    """The numbers from temporalROI.txt, which has the first and the last; without it, all."""
    if path is None:
        return range(1, sys.maxsize)
    try:
        text = read_text(path)
    except UnreadableTextError as error:
        raise InputError(f"cannot read {path}: {error}") from error
    match = _TWO_NUMBERS.fullmatch(text)
    if not match or int(match[1]) > int(match[2]):
        raise InputError(
            f"{path} must hold the first and the last frame to score, such as 470 1700, "
            f"not {text.strip()[:40]!r}"
        )
    return range(int(match[1]), int(match[2]) + 1)


def scored_pixels(path: Path | None, labels: Array) -> Array | None:
    """The region picture as booleans, checked against one frame's `labels`."""
    if path is None:
        return None
    region = read_mask(path)
    if region.shape == labels.shape:
        return region
    # No error: CDnet 2014's own `traffic` comes with a region of another size.
    _log.warning(
        "%s is ignored, as it is %s but the truth is %s", path, size_of(region), size_of(labels)
    )
    return None


def size_of(picture: Array) -> str:
    return f"{picture.shape[1]}x{picture.shape[0]}"
