"""The blobs of a mask: its sets of pixels that touch, corners included.

A blob is kept as the sums over a few *cells* of its pixels. Sums add up, so blobs can be divided
and joined long after their frame has gone.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property

import cv2
import numpy as np

from rpca_video.arrays import Array
from rpca_video.core.compiled import lean_kernel

# A cell's sums. W is the squared difference from the background, and MASS the difference itself.
COUNT, X, Y, MASS, W, WX, WY, WXX, WXY, WYY, COLOUR = range(11)
LEFT, TOP, RIGHT, BOTTOM = range(13, 17)  # not sums, but the outermost pixels
# An object may share its blob with far smaller ones, which hardly shift it, or with its like.
ALONE, DOMINANT, CONTESTED = range(3)
_GRID, _SMALLEST_DIVIDED, _MOST_DIVIDED = 10, 12, 100  # cells along a side; pixels; blobs


@dataclass(frozen=True)
class Blobs:
    """A row for each blob."""

    boxes: Array  # (blobs, 4) integers: left column, top row, width, height
    centroids: Array  # (blobs, 2): column, row
    areas: Array
    masses: Array  # unlike the area, it tells an object from its shadow and its reflection
    sums: Array = field(default_factory=lambda: np.empty((0, LEFT)))
    cells: Array = field(default_factory=lambda: np.empty((0, BOTTOM + 1)))
    owners: Array = field(default_factory=lambda: np.empty(0, int))  # each cell's blob, rising
    arenas: Array | None = None  # each blob's, by its place in --arena
    contacts: Array | None = None  # `ALONE`, `DOMINANT` or `CONTESTED`
    tracks: Array | None = None

    def __len__(self) -> int:
        return len(self.areas)

    @classmethod
    def of(cls, cells: Array, owners: Array) -> "Blobs":
        """`owners` count from 0, without gaps. Cells of the owner -1 are dropped."""
        order = np.argsort(owners, kind="stable")[np.count_nonzero(owners < 0) :]
        cells, owners = cells[order], owners[order]
        starts = np.searchsorted(owners, np.arange(owners.max(initial=-1) + 1))
        sums = np.add.reduceat(cells[:, :LEFT], starts)
        low = np.minimum.reduceat(cells[:, LEFT:RIGHT], starts)
        boxes = np.hstack([low, np.maximum.reduceat(cells[:, RIGHT:], starts) - low + 1])
        centroids, areas = sums[:, X : Y + 1] / sums[:, :1], sums[:, COUNT].astype(int)
        return cls(boxes.astype(int), centroids, areas, sums[:, MASS], sums, cells, owners)

    def regrouped(self, owners: Array, sources: Array, contacts: Array) -> "Blobs":
        """With other owners for the cells. Each new blob stems from one of the old `sources`."""
        return replace(
            Blobs.of(self.cells, owners),
            arenas=None if self.arenas is None else self.arenas[sources],
            contacts=np.maximum(
                contacts, ALONE if self.contacts is None else self.contacts[sources]
            ),
        )

    def cells_of(self, blob: int) -> slice:
        return slice(*np.searchsorted(self.owners, (blob, blob + 1)))

    def highest(self, values: Array) -> Array:
        """Of a value for each cell, the highest in each blob."""
        return np.maximum.reduceat(values, np.searchsorted(self.owners, np.arange(len(self))))

    @cached_property
    def positions(self) -> Array:
        """Weighted by the squared difference, so that a flickering edge hardly moves them."""
        return (
            self.sums[:, WX : WY + 1] / self.sums[:, W, None] if len(self.sums) else self.centroids
        )

    @cached_property
    def spreads(self) -> Array:
        """(blobs, 2, 2): the covariances about the positions, with the same weights."""
        if not len(self.sums):
            return np.asarray(self.boxes[:, 2:, None] ** 2 / 12 * np.eye(2))
        squares = self.sums[:, [WXX, WXY, WXY, WYY]].reshape(-1, 2, 2) / self.sums[:, W, None, None]
        return np.asarray(
            squares - self.positions[:, :, None] * self.positions[:, None] + np.eye(2) / 12
        )

    @property
    def angles(self) -> Array:
        """Of the long axes, in degrees: 0 lies along a row, and 45 falls rightwards."""
        (xx, xy), (_, yy) = self.spreads.transpose(1, 2, 0)
        return np.asarray(np.degrees(np.arctan2(2 * xy, xx - yy) / 2))

    def looks(self) -> Array:
        """(blobs, 9): the mean colour of the upper, the middle and the lower third of each."""
        cells, owners = self.cells, self.owners
        depth = (cells[:, Y] / cells[:, COUNT] - self.boxes[owners, 1]) / self.boxes[owners, 3]
        thirds = 3 * owners + (3 * depth).astype(int).clip(0, 2)
        columns = COUNT, COLOUR, COLOUR + 1, COLOUR + 2
        sums = np.stack([np.bincount(thirds, cells[:, c], 3 * len(self)) for c in columns], axis=1)
        padded = sums + 1e-3 * self.sums[:, columns].repeat(3, axis=0)  # a third may have no cell
        return np.asarray(padded[:, 1:] / padded[:, :1]).reshape(len(self), 9)


def find_blobs(mask: Array, pictures: tuple[list[Array], list[Array]] | None = None) -> Blobs:
    """From left to right. `pictures` are the planes of the frame and of its background."""
    # Most of a frame is empty, and labelling costs by the pixel.
    left, top, across, down = cv2.boundingRect(mask)
    if not across:
        return Blobs(np.empty((0, 4), int), np.empty((0, 2)), np.empty(0, int), np.empty(0))
    occupied = mask[top : top + down, left : left + across]
    _, labels, stats, _ = cv2.connectedComponentsWithStats(occupied, connectivity=8)
    order, areas = 1 + np.lexsort(stats[1:].T[::-1]), stats[:, cv2.CC_STAT_AREA]
    least = max(_SMALLEST_DIVIDED, np.sort(areas[1:])[-_MOST_DIVIDED:][0])
    sides, firsts = np.where(areas >= least, _GRID, 1), np.zeros(len(stats), int)
    firsts[order] = np.cumsum(sides[order] ** 2) - sides[order] ** 2
    owners = np.arange(len(order)).repeat(sides[order] ** 2)
    cells = np.zeros((len(owners), BOTTOM + 1))
    seen, behind = pictures or ([mask], [np.zeros_like(mask)])
    (a, b, c), (old_a, old_b, old_c) = (seen * 3)[:3], (behind * 3)[:3]
    _add_up(labels, left, top, stats, sides, firsts, a, b, c, old_a, old_b, old_c, len(seen), cells)
    filled = cells[:, COUNT] > 0
    return Blobs.of(cells[filled], owners[filled])


@lean_kernel
def _add_up(
    labels: Array, left: int, top: int, stats: Array, sides: Array, firsts: Array,
    first: Array, second: Array, third: Array, old_first: Array, old_second: Array,
    old_third: Array, planes: int, cells: Array,
) -> None:  # fmt: skip
    for row in range(labels.shape[0]):
        for column in range(labels.shape[1]):
            label = labels[row, column]
            if not label:
                continue
            side, box, x, y = sides[label], stats[label], column + left, row + top
            place = (row - box[1]) * side // box[3] * side + (column - box[0]) * side // box[2]
            cell = cells[firsts[label] + place]
            v, u = y * second.shape[0] // first.shape[0], x * second.shape[1] // first.shape[1]
            a, b, c = np.float64(first[y, x]), np.float64(second[v, u]), np.float64(third[v, u])
            weight = (a - old_first[y, x]) ** 2
            if planes > 1:
                weight += (b - old_second[v, u]) ** 2 + (c - old_third[v, u]) ** 2
            if not weight > 0:  # the pixel may be missing
                a, b, c, weight = old_first[y, x], old_second[v, u], old_third[v, u], 1e-60
            if not cell[COUNT]:
                cell[LEFT], cell[TOP], cell[RIGHT] = x, y, x
            cell[LEFT], cell[RIGHT], cell[BOTTOM] = min(cell[LEFT], x), max(cell[RIGHT], x), y
            cell[COUNT] += 1
            cell[X] += x
            cell[Y] += y
            cell[MASS] += np.sqrt(weight)
            cell[W] += weight
            cell[WX] += weight * x
            cell[WY] += weight * y
            cell[WXX] += weight * x * x
            cell[WXY] += weight * x * y
            cell[WYY] += weight * y * y
            cell[COLOUR] += a
            cell[COLOUR + 1] += b
            cell[COLOUR + 2] += c
