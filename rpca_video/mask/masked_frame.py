"""A frame with its background and its mask: what the later stages get."""

from dataclasses import dataclass

from rpca_video.arrays import Array
from rpca_video.media.frames import Frame


@dataclass(frozen=True, slots=True)
class MaskedFrame:
    """Later stages share these arrays and never change them."""

    frame: Frame
    background: Array  # flat pixels in the source's layout
    mask: Array  # (height, width) uint8, 0 or 255
    missing: Array | None = None  # flags for the pixels that --missing names
    after_cut: bool = False
    unsure: float = 0  # the number of pixels that the network expects to be wrong
