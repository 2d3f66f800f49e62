"""The look of each small block that comes back most often.

The scene repeats itself to within the noise whenever it shows. Things that pass, drift or fidget
do not, even where they are there for most of the time.
"""

import numpy as np

from rpca_video.arrays import Array
from rpca_video.core.compiled import lean_kernel
from rpca_video.core.threads import parallel_map
from rpca_video.scene.plate.comparable import blurred

_BLOCK = 4  # pixels
_CANDIDATES, _WITNESSES = 32, 128  # samples
_SAME = 1.5  # units, as the root mean square of the difference between two blocks
_SAME_COLOUR = 3.3  # units
# Flat blocks, such as those of large leaves, agree by chance. Texture counts up to this much more.
_TEXTURE_WEIGHT = 10
_NEIGHBOURHOOD = 5  # blocks


def most_repeated(pictures: Array, known: Array, unit: float) -> Array:
    """Each block from the sample that most others agree with, there and nearby."""
    chosen = slice(None, None, -(-len(pictures) // _WITNESSES))
    pictures, known = pictures[chosen], known[chosen, None]
    step, (height, width) = -(-len(pictures) // _CANDIDATES), pictures.shape[2:]

    def row_of_blocks(top: int) -> Array:
        shares = _blocks(known, top).mean(axis=(2, 3), dtype=np.float32)
        return _agreement(_blocks(pictures, top) / np.float32(_SAME * unit), shares, step)

    scores = np.log(np.stack(parallel_map(row_of_blocks, range(0, height, _BLOCK))) + 1e-6)
    scores += blurred(scores, _NEIGHBOURHOOD).reshape(scores.shape)
    sources = (scores.argmax(axis=2) * step).repeat(_BLOCK, 0).repeat(_BLOCK, 1)[:height, :width]
    return np.asarray(np.take_along_axis(pictures, sources[None, None], axis=0)[0])


def _agreement(blocks: Array, known_shares: Array, step: int) -> Array:
    """(blocks, candidates): how many other samples look like each `step`th one."""
    texture = blocks[:, ::step].var(axis=3).mean(axis=2)
    blocks -= blocks[:, :1].copy()  # or the squares of large values would swamp their differences
    vectors = blocks.reshape(*blocks.shape[:2], -1)
    vectors /= np.float32(vectors.shape[2] ** 0.5)
    lengths = np.einsum("bse,bse->bs", vectors, vectors)
    alike = -2 * vectors[:, ::step] @ vectors.swapaxes(1, 2)
    alike += lengths[:, ::step, None] + 1
    alike += lengths[:, None]
    np.reciprocal(np.square(np.maximum(alike, 1, out=alike), out=alike), out=alike)
    alike[:, range(alike.shape[1]), range(0, alike.shape[2], step)] = 0
    votes = (alike @ known_shares[..., None])[..., 0] * known_shares[:, ::step]
    return np.asarray(votes * (1 + np.minimum(texture, _TEXTURE_WEIGHT)))


def _blocks(pictures: Array, top: int) -> Array:
    """(blocks, samples, planes, pixels) for one row of blocks."""
    band = pictures[:, :, top : top + _BLOCK]
    if excess := -band.shape[3] % _BLOCK:
        band = np.concatenate([band, band[..., -1:].repeat(excess, axis=3)], axis=3)
    band = np.ascontiguousarray(band)
    # A block's row moves as one item, which is several times as fast.
    rows = np.moveaxis(band.view(f"V{_BLOCK * band.itemsize}"), 3, 0)
    return np.ascontiguousarray(rows).view(band.dtype)


def commonest_colours(pictures: Array, use: Array, otherwise: Array, unit: float) -> Array:
    """At each pixel, the colour that comes back most often among the samples that are in `use`.

    Unlike a block, a single pixel also shows through the narrow gaps of dense traffic.
    """
    chosen = slice(None, None, -(-len(pictures) // _WITNESSES))
    where, result = use.any(axis=0), otherwise.copy()
    colours, found = (np.ascontiguousarray(each[..., where]) for each in (pictures[chosen], result))
    # Candidates at a fixed stride could all meet the same phase of regular traffic.
    candidates = np.random.default_rng(0).permutation(len(colours))[:_CANDIDATES]
    _commonest(
        colours, np.ascontiguousarray(use[chosen][:, where], np.float32), candidates,
        np.float32(_SAME_COLOUR * unit), np.zeros((3, colours.shape[2]), np.float32), found,
    )  # fmt: skip
    result[:, where] = found
    return result


@lean_kernel
def _commonest(
    colours: Array, known: Array, candidates: Array, reach: np.float32, lines: Array, result: Array
) -> None:
    gaps, votes, most = lines[0], lines[1], lines[2]
    for candidate in candidates:
        for i in range(len(votes)):
            votes[i] = 0
        for sample in range(len(colours)):
            for i in range(len(votes)):
                gaps[i] = 0
            for plane in range(len(result)):
                own, other = colours[candidate, plane], colours[sample, plane]
                for i in range(len(votes)):
                    gaps[i] += (own[i] - other[i]) * (own[i] - other[i])
            for i in range(len(votes)):
                votes[i] += known[sample, i] / (reach * reach + gaps[i])
        for i in range(len(votes)):
            if votes[i] * known[candidate, i] > most[i]:
                most[i] = votes[i]
                for plane in range(len(result)):
                    result[plane, i] = colours[candidate, plane, i]
