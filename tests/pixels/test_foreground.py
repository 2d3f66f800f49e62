import numpy as np
import pytest

from rpca_video.media.frames import Layout
from rpca_video.pixels.foreground import foreground


@pytest.mark.parametrize(
    ("model", "dtype", "step", "black"),
    [
        ("gray", np.float32, 1, [-2.5]),
        ("rgb", np.uint16, 1, [7, 7, 7]),
        ("yuv", np.uint8, 2, [16, 128, 128]),
    ],
)
def test_pixels_stay_wherever_the_mask_reaches_them(model, dtype, step, black):
    random = np.random.default_rng(0)
    layout = Layout(38, 10, model, np.dtype(dtype), chroma_step=(step, step))
    pixels = random.integers(0, 256, layout.size).astype(dtype)
    mask = (random.random((10, 38)) < 0.2) * np.uint8(255)
    chroma_mask = mask.reshape(10 // step, step, -1, step).any(axis=(1, 3))

    result = foreground(layout, np.array(black, dtype), pixels, mask)

    for index, (found, plane) in enumerate(zip(*map(layout.planes, (result, pixels)), strict=True)):
        assert np.array_equal(found, np.where(chroma_mask if index else mask, plane, black[index]))
