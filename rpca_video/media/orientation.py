"""The eight ways in which a stored picture may have to be turned and mirrored to be upright."""

from dataclasses import dataclass

import cv2

from rpca_video.arrays import Array


@dataclass(frozen=True)
class Orientation:
    """First swap rows and columns, if at all; then reverse either."""

    transposed: bool = False
    reversed_across: bool = False
    reversed_down: bool = False

    @classmethod
    def from_exif(cls, code: object) -> "Orientation":
        """From the Orientation tag of EXIF and TIFF. Cameras also write nonsense, such as 0."""
        return cls(code in (5, 6, 7, 8), code in (2, 3, 6, 7), code in (3, 4, 7, 8))

    @classmethod
    def from_display_matrix(cls, matrix: Array) -> "Orientation":
        """From FFmpeg's nine numbers, which send (x, y) to (a x + c y, b x + d y)."""
        a, b, _, c, d = map(int, matrix[:5])
        if abs(b) > abs(a):
            return cls(True, c < 0, b < 0)
        return cls(False, a < 0, d < 0)

    def upright_pair(self, across: int, down: int) -> tuple[int, int]:
        return (down, across) if self.transposed else (across, down)

    def upright(self, plane: Array) -> Array:
        # Copying NumPy's transposed or reversed views is several times slower.
        if self.transposed:
            plane = cv2.transpose(plane)
        if self.reversed_across:
            plane = cv2.flip(plane, 1)
        return plane[::-1] if self.reversed_down else plane
