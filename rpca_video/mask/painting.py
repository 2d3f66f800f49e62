"""From the network's odds to a mask of whole objects, without crumbs around them."""

import numpy as np

from rpca_video.arrays import Array
from rpca_video.core.compiled import inlined, lean_kernel
from rpca_video.network.sparse import ONE
from rpca_video.pixels.comparison import TILE

# What a pixel of the map of grades may be, and a flag for each of the two searches that passed it.
_POSSIBLE, _LIKELY, _SURE, _CERTAIN, _GRADES = 1, 2, 3, 4, 7
_IN_PATCH, _IN_BLOB = 8, 16
_POSSIBLE_ODDS, _SURE_ODDS, _CERTAIN_ODDS = -3.0, 1.25, 3.5  # log-odds, from the threshold
_F = np.float32
_DOUBTED_ODDS = _F(4)
_SURE_SHARE = 0.3  # of a blob
_CRUMB = 0.2  # of the largest blob in its patch


class Grades:
    """How likely each pixel of one frame is to be an object."""

    def __init__(self, height: int, width: int) -> None:
        self._map = np.zeros((height + 2, width + 2), np.uint8)  # the margin ends every search
        self._tiles: list[Array] = []  # those with a sure pixel
        self._count = 0
        self.unsure = 0.0  # the number of pixels that the network itself expects to be wrong

    def add(self, tiles: Array, odds: Array, shadows: bool, threshold: float) -> None:
        """`odds` are the network's, in which `ONE` stands for 1."""
        highest = np.empty(len(tiles), np.uint8)
        self.unsure += _grade(tiles, odds, shadows, threshold, self._map, highest)
        self._tiles.append(tiles[highest >= _SURE])
        self._count += len(tiles)

    def paint(self, mask: Array) -> None:
        """A blob of likely pixels is kept if enough of them are sure.

        If possible pixels join it to a far larger one, as many must be certain. Or else it is a
        crumb, such as the tip of a tail.
        """
        room = TILE * TILE * self._count + 1
        patch, blobs, ends = np.empty((3, room), np.int32)
        for tiles in self._tiles:
            _paint(tiles, self._map.ravel(), patch, blobs, ends, mask.ravel(), *mask.shape)


@lean_kernel
def _grade(
    tiles: Array, odds: Array, shadows: bool, threshold: float, grades: Array, highest: Array
) -> float:
    """`highest` gets each tile's best grade."""
    height, width, unsure = grades.shape[0] - 2, grades.shape[1] - 2, _F(0)
    columns, least = -(-width // TILE), _F(threshold)
    for index in range(len(tiles)):
        row, column = divmod(tiles[index], columns)
        best = 0
        for down in range(min(TILE, height - TILE * row)):
            line = grades[TILE * row + down + 1, TILE * column + 1 :]
            for across in range(min(TILE, width - TILE * column)):
                block = odds[np.uintp(4 * index + (down & 2) + (across >> 1))]
                pixel = np.uintp(2 * (down & 1) + (across & 1))
                either = _F(max(block[pixel], block[4:][pixel])) * _F(1 / ONE) - least
                own = either if shadows else _F(block[pixel]) * _F(1 / ONE) - least
                if own > -_DOUBTED_ODDS:
                    # To doubt whether it is an object or a shadow is not to doubt that it is there.
                    is_sure = (own > _SURE_ODDS) | ((own > 0) & (either > _CERTAIN_ODDS))
                    grade = int(own > _POSSIBLE_ODDS) + int(own > 0) + int(is_sure)
                    line[np.uintp(across)] = grade + int(own > _CERTAIN_ODDS)
                    best, doubt = max(best, grade), max(_F(0), _DOUBTED_ODDS - abs(own))
                    unsure += doubt * doubt
        highest[index] = best
    return float(unsure / (2 * _DOUBTED_ODDS**2))  # near the sum of the logistic function


@inlined
def _flood(
    grades: Array, stride: int, start: int, least: int, flag: int, found: Array, first: int
) -> int:
    """Lists the region of `start` in `found`, from `first` to the index that is returned."""
    grades[start] |= flag
    found[first], end = start, first + 1
    while first < end:
        for row in (found[first] - stride, found[first] + 0, found[first] + stride):
            for step in range(3):
                place = np.uintp(row + step - 1)  # unsigned, so numba tests for no negative index
                if least <= grades[place] & (_GRADES | flag) <= _GRADES:
                    grades[place] |= flag
                    found[np.uintp(end)], end = place, end + 1
        first += 1
    return end


@inlined
def _paint_patch(
    grades: Array, stride: int, patch: Array, blobs: Array, ends: Array, mask: Array
) -> None:
    count = largest = ends[0] = 0
    for place in patch:
        if _LIKELY <= grades[place] & (_GRADES | _IN_BLOB) <= _GRADES:
            ends[count + 1] = _flood(grades, stride, place, _LIKELY, _IN_BLOB, blobs, ends[count])
            largest, count = max(largest, ends[count + 1] - ends[count]), count + 1
    for number in range(count):
        blob, sure = blobs[ends[number] : ends[number + 1]], 0
        needed = _SURE if len(blob) >= _CRUMB * largest else _CERTAIN
        for place in blob:
            sure += grades[place] & _GRADES >= needed
        if sure > _SURE_SHARE * len(blob):
            for place in blob:
                mask[place - stride + 1 - 2 * (np.uint32(place) // np.uint32(stride))] = 255


@lean_kernel
def _paint(
    tiles: Array,
    grades: Array,
    patch: Array,
    blobs: Array,
    ends: Array,
    mask: Array,
    height: int,
    width: int,
) -> None:
    stride = width + 2
    for tile in tiles:
        row, column = divmod(tile, -(-width // TILE))
        for y in range(TILE * row, min(TILE * row + TILE, height)):
            for x in range(TILE * column, min(TILE * column + TILE, width)):
                start = (y + 1) * stride + x + 1
                if _SURE <= grades[start] <= _CERTAIN:
                    size = _flood(grades, stride, start, _POSSIBLE, _IN_PATCH, patch, 0)
                    _paint_patch(grades, stride, patch[:size], blobs, ends, mask)
