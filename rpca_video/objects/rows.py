"""Blobs as the rows of a table: a structured array."""

import numpy as np

from rpca_video.arrays import Array
from rpca_video.media.frames import Frame
from rpca_video.objects.blobs import ALONE, COLOUR, Blobs

RELEASED = ("frame", "time", "x", "y", "width", "height", "centroid_x", "centroid_y", "area")
MEASURES = ("position_x", "position_y", "intensity", "angle")
OBJECT_COLUMNS = (*RELEASED, *MEASURES)
TRACK_COLUMNS = (*RELEASED, "track", *MEASURES, "merged", "arena")

_WHOLE = {"frame", "x", "y", "width", "height", "area", "track", "merged", "arena"}
ROW = np.dtype(
    [(name, int if name in _WHOLE else float) for name in (*TRACK_COLUMNS, "mass")]
    + [("contact", np.int8), ("look", float, 9)]
)
_LUMA = {True: (0.299, 0.587, 0.114), False: (1, 0, 0)}  # by whether the planes are RGB


def rows_of(blobs: Blobs, frame: Frame, is_rgb: bool, with_looks: bool = False) -> Array:
    """`arena` is a place in --arena. Only the frame's number and time are read."""
    rows = np.zeros(len(blobs), ROW)
    if not len(blobs):
        return rows
    rows["frame"], rows["time"] = frame.index + 1, float(frame.time)
    rows["x"], rows["y"], rows["width"], rows["height"] = blobs.boxes.T
    rows["centroid_x"], rows["centroid_y"] = blobs.centroids.T
    rows["position_x"], rows["position_y"] = blobs.positions.T
    rows["area"], rows["mass"], rows["angle"] = blobs.areas, blobs.masses, blobs.angles
    rows["intensity"] = blobs.sums[:, COLOUR : COLOUR + 3] @ _LUMA[is_rgb] / blobs.areas
    for name, column in (
        ("track", blobs.tracks),
        ("contact", blobs.contacts),
        ("arena", blobs.arenas),
    ):
        rows[name] = 0 if column is None else column
    rows["merged"] = rows["contact"] != ALONE
    if with_looks:
        rows["look"] = blobs.looks()
    return rows


def positions(rows: Array) -> Array:
    return np.stack([rows["position_x"], rows["position_y"]], axis=-1)


def by_track(rows: Array) -> list[Array]:
    """Each track's rows, in the order of time."""
    rows = rows[np.lexsort([rows["frame"], rows["track"]])]
    return np.split(rows, 1 + np.flatnonzero(np.diff(rows["track"]))) if len(rows) else []
