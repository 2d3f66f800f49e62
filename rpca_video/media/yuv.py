"""RGB to 8-bit YUV as one affine map, which OpenCV applies several times as fast as swscale."""

from functools import cache

import numpy as np

from rpca_video.arrays import Array

# The shares of red and blue in luma, by FFmpeg's code of the matrix.
_SHARES = {1: (0.2126, 0.0722), 4: (0.30, 0.11), 7: (0.212, 0.087), 9: (0.2627, 0.0593)}
_BT601 = (0.299, 0.114)


@cache
def rgb_to_yuv(matrix: int, full_range: bool) -> Array:
    """(3, 4): a row each for Y, U and V, with the weights of R, G and B and an offset."""
    red, blue = _SHARES.get(matrix, _BT601)
    luma = np.array([red, 1 - red - blue, blue])
    weights = np.array(
        [luma, ((0, 0, 1) - luma) / (2 - 2 * blue), ((1, 0, 0) - luma) / (2 - 2 * red)]
    )
    if not full_range:
        weights *= np.array([[219], [224], [224]]) / 255
    return np.column_stack([weights, (0 if full_range else 16, 128, 128)])
