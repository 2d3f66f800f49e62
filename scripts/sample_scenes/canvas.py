"""A small painter: shaded, textured shapes on a supersampled picture."""

import cv2
import numpy as np

WIDTH, HEIGHT = 384, 240
SUPERSAMPLING = 3
_SUBPIXEL_BITS = 4


def rgb(code: str) -> np.ndarray:
    return np.array(list(bytes.fromhex(code)), np.float32)


def noise(rng: np.random.Generator, across: float, down: float | None = None) -> np.ndarray:
    """A smooth random field over the canvas with unit spread, in blotches of the given size."""
    cells = (int(HEIGHT / (down or across)) + 2, int(WIDTH / across) + 2)
    size = (WIDTH * SUPERSAMPLING, HEIGHT * SUPERSAMPLING)
    field = cv2.resize(rng.standard_normal(cells, np.float32), size, interpolation=cv2.INTER_CUBIC)
    return field / field.std()


def shrink(picture: np.ndarray) -> np.ndarray:
    return cv2.resize(picture, (WIDTH, HEIGHT), interpolation=cv2.INTER_AREA)


class Canvas:
    """RGB floats from 0 to 255. Coordinates are output pixels; `cover` is what shapes have hit."""

    def __init__(self, picture: np.ndarray | None = None) -> None:
        shape = (HEIGHT * SUPERSAMPLING, WIDTH * SUPERSAMPLING)
        self.picture = np.zeros((*shape, 3), np.float32) if picture is None else picture.copy()
        self.cover = np.zeros(shape, np.float32)

    def polygon(self, points, colour, *, down=0.0, across=0.0, texture=None, opacity=1.0) -> None:
        """Fill a shape that darkens by `down` to its foot and by `across` to its right."""
        if (found := self._stencil(points, blur=0)) is None:
            return
        region, alpha, (x, y) = found
        gain = 1 - down * (y - 0.5) - across * (x - 0.5)
        if texture is not None:
            gain = gain + texture[region]
        alpha = alpha * opacity
        paint = gain[..., None] * (rgb(colour) if isinstance(colour, str) else colour)
        self.picture[region] += alpha[..., None] * (paint - self.picture[region])
        self.cover[region] += alpha * (1 - self.cover[region])

    def box(self, left, top, right, bottom, colour, **style) -> None:
        self.polygon([(left, top), (right, top), (right, bottom), (left, bottom)], colour, **style)

    def ellipse(self, x, y, half_width, half_height, colour, **style) -> None:
        self.polygon(oval(x, y, half_width, half_height), colour, **style)

    def stroke(self, start, end, width, colour, **style) -> None:
        """A line with round ends."""
        ends = np.vstack([oval(*point, width / 2, width / 2) for point in (start, end)])
        self.polygon(cv2.convexHull(ends.astype(np.float32))[:, 0], colour, **style)

    def shadow(self, points, depth: float, blur: float = 1.0) -> None:
        """Darken what is already painted; this covers nothing."""
        if (found := self._stencil(points, blur)) is not None:
            region, alpha, _ = found
            self.picture[region] *= 1 - depth * alpha[..., None]

    def _stencil(self, points, blur: float):
        """The region that a shape touches, its coverage, and each pixel's place in it, 0 to 1."""
        corners = np.asarray(points, np.float64) * SUPERSAMPLING
        low, high = corners.min(axis=0), corners.max(axis=0)
        margin = 1 + 3 * blur * SUPERSAMPLING
        left, top = np.maximum(low - margin, 0).astype(int)
        right, bottom = np.minimum(high + margin + 1, self.cover.shape[::-1]).astype(int)
        if right <= left or bottom <= top:
            return None
        stencil = np.zeros((bottom - top, right - left), np.uint8)
        fixed_point = np.rint((corners - (left, top) - 0.5) * 2**_SUBPIXEL_BITS).astype(np.int32)
        cv2.fillPoly(stencil, [fixed_point], 1, shift=_SUBPIXEL_BITS)
        alpha = stencil.astype(np.float32)
        if blur:
            alpha = cv2.GaussianBlur(alpha, (0, 0), blur * SUPERSAMPLING)
        extent = np.maximum(high - low, 1)
        x = (np.arange(left, right) - low[0]) / extent[0]
        y = (np.arange(top, bottom) - low[1]) / extent[1]
        return np.s_[top:bottom, left:right], alpha, (x[None, :], y[:, None])


def oval(x: float, y: float, half_width: float, half_height: float) -> np.ndarray:
    angles = np.linspace(0, 2 * np.pi, 32, endpoint=False)
    return np.column_stack([x + half_width * np.cos(angles), y + half_height * np.sin(angles)])


def rounded(points, rounds: int = 2) -> np.ndarray:
    """A polygon with its corners cut, again and again."""
    corners = np.asarray(points, np.float64)
    for _ in range(rounds):
        edges = np.roll(corners, -1, axis=0) - corners
        cut = np.stack([corners + 0.15 * edges, corners + 0.85 * edges], axis=1)
        corners = cut.reshape(-1, 2)
    return corners
