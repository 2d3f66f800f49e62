"""A cut-out's soft edge, and the object's own colour there.

A pixel at the edge is a mix of the object and the background. The background is known, and the
object's colour is taken to be that just inside, so the mix can be undone.
"""

import cv2
import numpy as np

from rpca_video.arrays import Array

_BAND = 3  # line widths on either side of the mask's outline
_FAINT = 0.02  # of the range: with so little contrast, the mask says as much as the pixel does
_DAMPING = 0.05  # a nearly clear pixel hardly shows the object's colour
_CLEAR = 0.04  # noise would leave a haze around the object


def matte(frame: Array, ground: Array, mask: Array, span: float, line: int) -> tuple[Array, Array]:
    """The object's colours and its uint8 alpha. Pictures are (height, width[, 3])."""
    colours, alpha, reach = frame.copy(), np.zeros_like(mask), _BAND * line
    left, top, width, height = cv2.boundingRect(mask)
    if not width:
        return colours, alpha
    margin = 2 * reach + 1
    box = np.s_[
        max(0, top - margin) : top + height + margin, max(0, left - margin) : left + width + margin
    ]
    seen, behind = (np.atleast_3d(each[box]).astype(np.float32) for each in (frame, ground))
    seen = np.where(np.isnan(seen), behind, seen)
    disc = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (2 * reach + 1,) * 2)
    inside, near = cv2.erode(mask[box], disc) > 0, cv2.dilate(mask[box], disc) > 0
    band, marked = near & ~inside, (mask[box] > 0).astype(np.float32)

    # A thin object has no inside, so its purest pixels stand in.
    purity = np.square((seen - behind) / np.float32(span)).sum(axis=2) + np.float32(1e-3)
    weights = inside + np.float32(0.01) * marked * purity**2
    blurred = [
        np.atleast_3d(cv2.GaussianBlur(each, (6 * reach + 1,) * 2, reach))[band]
        for each in (seen * weights[..., None], weights)
    ]
    own, seen, behind = blurred[0] / (blurred[1] + np.float32(1e-30)), seen[band], behind[band]
    expected = cv2.GaussianBlur(marked, (0, 0), 0.8 * line)[band]
    contrast, doubt = (own - behind) / span, seen.shape[1] * _FAINT**2
    share = (contrast * (seen - behind) / span).sum(axis=1) + doubt * expected
    share = (share / (np.square(contrast).sum(axis=1) + doubt)).clip(0, 1)
    share = np.where(share < _CLEAR, 0, share)[:, None]
    own += (seen - behind - share * (own - behind)) * share / (share**2 + _DAMPING * (1 - share))
    if frame.dtype.kind == "u":
        own = np.rint(own).clip(0, np.iinfo(frame.dtype).max)
    np.atleast_3d(colours[box])[band] = own
    alpha[box][inside], alpha[box][band] = 255, np.rint(255 * share[:, 0])
    return colours, alpha
