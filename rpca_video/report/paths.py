"""The paths of a clip's longest tracks, in memory that does not grow with the clip's length."""

import colorsys
import math
from dataclasses import dataclass
from heapq import nlargest

from rpca_video.report.markup import Html, fill, join

_MOST_SHOWN = 50
_FEWEST_FRAMES = 5  # a shorter track is most likely a speck
_MOST_KEPT = 2000
_MOST_POINTS = 2000  # of one path; a longer one drops to half its resolution
_FINEST_STEP = 1 / 300  # of the frame's longer side
_GOLDEN_RATIO = (5**0.5 - 1) / 2  # steps of hue that keep nearby numbers far apart


def track_colour(number: int) -> tuple[int, int, int]:
    """8-bit RGB, the same in the report and in the overlay."""
    red, green, blue = colorsys.hsv_to_rgb(number * _GOLDEN_RATIO % 1, 0.65, 255)
    return round(red), round(green), round(blue)


@dataclass
class _Path:
    points: list[tuple[float, float]]
    step: float
    frames: int = 0
    last_frame: int = 0

    def extend(self, point: tuple[float, float]) -> None:
        self.frames += 1
        if math.dist(point, self.points[-1]) >= self.step:
            self.points.append(point)
        if len(self.points) > _MOST_POINTS:
            self.points, self.step = self.points[::2], 2 * self.step


class Paths:
    """Takes the tracks' positions, frame by frame, and draws them."""

    def __init__(self, width: int, height: int) -> None:
        self._width, self._height, self._side = width, height, max(width, height)
        self._paths: dict[int, _Path] = {}
        self.count = 0

    def add(self, frame: int, number: int, point: tuple[float, float]) -> None:
        self.count = max(self.count, number)
        if number not in self._paths:
            self._paths[number] = _Path([point], _FINEST_STEP * self._side)
        self._paths[number].extend(point)
        self._paths[number].last_frame = frame
        if len(self._paths) > 2 * _MOST_KEPT:
            latest = nlargest(_MOST_KEPT, self._paths.items(), key=lambda item: item[1].last_frame)
            self._paths = dict(latest) | self.longest()

    def longest(self) -> dict[int, _Path]:
        lasting = (item for item in self._paths.items() if item[1].frames >= _FEWEST_FRAMES)
        return dict(nlargest(_MOST_SHOWN, lasting, key=lambda item: item[1].frames))

    def drawing(self, plate_uri: Html, marks: Html) -> Html:
        """An SVG of the longest paths over the plate, each with its number at its end."""
        return fill(
            '<svg id="paths" class="still" viewBox="0 0 $width $height" font-size="$font" '
            'role="img" aria-label="Paths of the tracks"><image href="$plate" width="$width" '
            'height="$height" preserveAspectRatio="none"/>$paths$marks</svg>',
            width=self._width,
            height=self._height,
            font=self._side / 55,
            plate=plate_uri,
            marks=marks,
            paths=join(self._drawn(number, path) for number, path in self.longest().items()),
        )

    def _drawn(self, number: int, path: _Path) -> Html:
        margin, (x, y) = self._side / 55, path.points[-1]
        return fill(
            '<g color="rgb$colour"><polyline points="$points"/>'
            '<text x="$x" y="$y">$number</text></g>',
            colour=track_colour(number),
            points=" ".join(f"{x + 0.5:.1f},{y + 0.5:.1f}" for x, y in path.points),
            x=round(min(max(x, margin), self._width - margin), 1),
            y=round(max(y, margin), 1),
            number=number,
        )
