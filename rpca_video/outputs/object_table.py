"""`objects.csv`: a row for each blob of each frame's mask."""

from rpca_video.objects.finding import ObjectFrame
from rpca_video.objects.rows import OBJECT_COLUMNS, rows_of
from rpca_video.outputs.sink import Setting, Sink
from rpca_video.outputs.tables import Table


class ObjectTable(Sink):
    """Frame numbers and times are those of the whole input, whatever `--start` is."""

    def __init__(self, name: str, setting: Setting) -> None:
        self._table = Table(setting.folder / "objects.csv", OBJECT_COLUMNS)
        self._is_rgb = setting.layout.model == "rgb"

    def add(self, split: ObjectFrame) -> None:
        if split.blobs:
            self._table.add_objects(rows_of(split.blobs, split.frame, self._is_rgb))

    def close(self) -> None:
        self._table.close()

    def abort(self) -> None:
        self._table.abort()
