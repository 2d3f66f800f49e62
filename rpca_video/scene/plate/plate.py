"""A first picture of the empty scene, also where objects hide it for most of the time."""

from collections.abc import Callable
from functools import reduce

import numpy as np

from rpca_video.arrays import Array
from rpca_video.core.threads import parallel_map
from rpca_video.pixels.quantiles import quantile
from rpca_video.scene.plate.comparable import averages, blurred, distance, mean_picture
from rpca_video.scene.plate.evidence import CLEAR_SHARE, Evidence
from rpca_video.scene.plate.holes import paint_over_holes
from rpca_video.scene.plate.regions import Regions
from rpca_video.scene.plate.repeats import commonest_colours, most_repeated
from rpca_video.scene.plate.units import TOLERANCE

_STRONGER_OUTLINE = 1.15  # times the other picture's edges
_WORSE_SEAMS = 1.4  # likewise
_SAME_TEXTURE = 0.6  # the likeness above which two pictures show one surface
_BLEND = 0.8
_FLICKER = 0.1  # of the samples hide or show again what the one before did not
_PASSING = 3  # times a pixel's calm motion, for half of the time
_GHOST_ROUNDS = 3
_GHOST_STEP = 0.25  # of the difference along an outline is the least that its slope must fall by
_CROWD_ROUNDS = 4
_SURROUNDINGS = 25  # pixels
_CROWDED = 90  # of 255: the share of the surroundings that differs from the plate
_CLEARING = 0.4  # of that share is the most that the clearest samples may have


def first_plate(evidence: Evidence) -> tuple[Array, Array]:
    """The plate, and a copy of it in which foliage is not blurred by its motion."""
    repeated = _settled(most_repeated(evidence.pictures, evidence.known, evidence.unit), evidence)
    median, smooth = averages(evidence.pictures)
    patchy = _patchwork(repeated, median, evidence)
    plate = _without_traffic(np.where(patchy, smooth, repeated), evidence)
    plate = _mended(_without_ghosts, _GHOST_ROUNDS, plate, evidence)
    plate = _mended(_without_crowds, _CROWD_ROUNDS, plate, evidence)
    plate = paint_over_holes(plate, evidence)
    return plate, np.where(patchy & (plate[0] == smooth[0]), repeated, plate)


def _patchwork(repeated: Array, median: Array, evidence: Evidence) -> Array:
    """Where the repeated look only cuts pieces out of a drifting light or a swaying tree."""
    blobs = Regions.of(distance(median, repeated, evidence.unit) > TOLERANCE // 2)
    likeness = blobs.textures(repeated, median, evidence.unit).likeness
    same_surface = likeness > _SAME_TEXTURE
    if same_surface[1:].any():  # a median that few samples look like is a blend with objects
        repeats, typical = (blobs.sums(_support(each, evidence)) for each in (repeated, median))
        same_surface &= likeness * typical > _BLEND * _SAME_TEXTURE * repeats
    edges = blobs.outlines().textures(repeated, median, evidence.unit).edges
    motion = blobs.sums(quantile(evidence.motion, 0.5, evidence.known))
    # Passing objects leave a blur in the median, whose outline is softer than any scene's.
    blurry = motion > _PASSING * blobs.sums(np.maximum(evidence.calm, 1))
    return blobs.where((same_surface | (edges[0] > _STRONGER_OUTLINE * edges[1])) & ~blurry)


def _without_traffic(plate: Array, evidence: Evidence) -> Array:
    """Takes each pixel's commonest colour where things keep passing, if it fits in better."""
    doubtful = _support(plate, evidence) < 128
    if not doubtful.any():
        return plate
    common = commonest_colours(evidence.pictures, evidence.known & doubtful, plate, evidence.unit)
    blobs = Regions.of(doubtful)
    slopes = blobs.outlines().textures(plate, common, evidence.unit).slopes
    hidden = evidence.against(common, lambda _, gaps: gaps > 3 * TOLERANCE)
    changes = (hidden[1:] ^ hidden[:-1]).sum(axis=0, dtype=np.int32)
    passed = changes > _FLICKER * evidence.known.sum(axis=0, dtype=np.int32)
    busy = blobs.sums(passed) > blobs.sums(~passed)
    # The outline says little of a blob that fills the frame, so the seams inside it count too.
    swapped = Regions.of(distance(plate, common, evidence.unit) > TOLERANCE)
    inside = Regions(blobs.count, blobs.labels * (swapped.outlines().labels > 0))
    seams = inside.textures(plate, common, evidence.unit).slopes
    fits_in = (slopes[0] > _STRONGER_OUTLINE * slopes[1]) & (seams[1] <= _WORSE_SEAMS * seams[0])
    return np.where(blobs.where(busy & fits_in), common, plate)


def _support(plate: Array, evidence: Evidence) -> Array:
    """Of 255: the share of the samples in which each pixel looks like the plate."""
    unlike = evidence.against(plate, lambda _, gaps: gaps > TOLERANCE).sum(axis=0, dtype=np.int32)
    known = np.maximum(evidence.known.sum(axis=0, dtype=np.int32), 1)
    return np.asarray(255 - 255 * unlike // known, np.uint8)


def _mended(
    mend: Callable[[Array, Evidence], Array | None], rounds: int, plate: Array, evidence: Evidence
) -> Array:
    for _ in range(rounds):
        if (mended := mend(plate, evidence)) is None:
            break
        plate = mended
    return plate


def _without_ghosts(plate: Array, evidence: Evidence) -> Array | None:
    """Refills what differs from still samples and has its outline in the plate, not in them."""
    at_rest = np.minimum(2.0 * evidence.calm + 2, 255).astype(np.uint8)

    def ghosts(index: int, gaps: Array) -> Array:
        blobs = Regions.of(gaps > evidence.tolerance)
        moving = evidence.motion[index] > at_rest
        in_plate = blobs.sums(moving) < blobs.sums(~moving)
        if in_plate.any():
            outlines = blobs.outlines().within(evidence.known[index])
            along = outlines.textures(plate, evidence.pictures[index], evidence.unit)
            in_plate &= along.edges[0] > _STRONGER_OUTLINE * along.edges[1]
            # A shadow weakens the scene's edges too, but by little of what it takes from its light.
            in_plate &= along.slopes[0] - along.slopes[1] > _GHOST_STEP * outlines.sums(gaps)
            in_plate &= along.likeness < _SAME_TEXTURE
        return blobs.where(in_plate)

    uncovered = evidence.against(plate, ghosts) & evidence.known
    # An object stays away for a while. A highlight that passers-by blot out does not.
    run = min(len(uncovered), max(2, len(uncovered) // 32))
    lasting = [uncovered[first : len(uncovered) - run + first + 1] for first in range(run)]
    agreed = reduce(np.logical_and, lasting).any(axis=0)
    if not agreed.any():
        return None
    uncovered &= agreed
    refilled = mean_picture(evidence.pictures, uncovered, plate)
    refilled = commonest_colours(evidence.pictures, uncovered, refilled, evidence.unit)
    return np.where(agreed, _settled(refilled, evidence), plate)


def _without_crowds(plate: Array, evidence: Evidence) -> Array | None:
    """Refills what looks like the plate only while objects are all around: it is one of them."""
    differing = evidence.against(plate, lambda _, gaps: gaps > evidence.tolerance)
    shares = parallel_map(lambda each: blurred(each * np.uint8(255), _SURROUNDINGS), differing)
    crowding = np.stack(shares)
    when_alike = quantile(crowding, 0.5, ~differing & evidence.known)
    if when_alike.max() <= _CROWDED:
        return None
    least = quantile(crowding, CLEAR_SHARE / 3, evidence.known)
    crowded = (when_alike > _CROWDED) & (least < _CLEARING * when_alike)
    if not crowded.any():
        return None
    return mean_picture(evidence.pictures, (crowding <= least) & evidence.known & crowded, plate)


def _settled(plate: Array, evidence: Evidence) -> Array:
    """The mean of all the samples that look like the plate: less noisy, and without seams."""
    alike = evidence.against(plate, lambda _, gaps: blurred(gaps, 3) <= TOLERANCE)
    return mean_picture(evidence.pictures, alike & evidence.known, plate)
