"""`objects.csv` and `tracks.csv`: a row for each blob of each frame's mask."""

from contextlib import suppress

from rpca_video.media.failures import writing
from rpca_video.objects.finding import ObjectFrame
from rpca_video.outputs.sink import Setting, Sink

_HEADER = "frame,time,x,y,width,height,centroid_x,centroid_y,area"


class ObjectTable(Sink):
    """Frame numbers and times are those of the whole input, whatever `--start` is."""

    def __init__(self, name: str, setting: Setting) -> None:
        path, with_tracks = setting.folder / f"{name}.csv", name == "tracks"
        self._path, self._with_tracks = path, with_tracks
        with writing(path):
            self._file = path.open("w", encoding="ascii", newline="")
            self._file.write(_HEADER + ",track" * with_tracks + "\n")

    def add(self, split: ObjectFrame) -> None:
        if not (blobs := split.blobs):
            return
        when = f"{split.frame.index + 1},{float(split.frame.time):.6f}"
        columns = blobs.boxes.tolist(), blobs.centroids.tolist(), blobs.areas.tolist()
        rows = [
            f"{when},{x},{y},{width},{height},{centre_x:.2f},{centre_y:.2f},{area}"
            for (x, y, width, height), (centre_x, centre_y), area in zip(*columns, strict=True)
        ]
        if self._with_tracks and blobs.tracks is not None:
            rows = [f"{row},{track}" for row, track in zip(rows, blobs.tracks, strict=True)]
        with writing(self._path):
            self._file.write("\n".join(rows) + "\n")

    def close(self) -> None:
        with writing(self._path):
            self._file.close()

    def abort(self) -> None:
        with suppress(OSError):
            self._file.close()
