"""The sink behind `--write report`."""

from collections.abc import Mapping
from typing import Any

from rpca_video.arrays import Array
from rpca_video.media.convert import to_display
from rpca_video.media.failures import writing
from rpca_video.objects.finding import ObjectFrame
from rpca_video.outputs.sink import Setting, Sink
from rpca_video.report.digest import Digest
from rpca_video.report.paths import Paths
from rpca_video.schedule.history import History


class ReportSink(Sink):
    """Gathers a bounded digest of the frames, and makes the page once the run is recorded."""

    def __init__(self, name: str, setting: Setting) -> None:
        self._path = setting.folder / "report.html"
        with writing(self._path):
            self._path.touch()
        self._layout = layout = setting.layout
        self._digest = Digest()
        self._paths = Paths(layout.width, layout.height)

    def add(self, split: ObjectFrame) -> None:
        frame, layout = split.frame, self._layout

        def render() -> tuple[Array, Array]:
            return to_display(layout, frame.pixels), to_display(layout, split.background)

        self._digest.add(frame.index + 1, float(frame.time), split.mask, render)
        if split.blobs and split.blobs.tracks is not None:
            self._paths.add(split.blobs.tracks.tolist(), split.blobs.centroids.tolist())

    def conclude(self, history: History, record: Mapping[str, Any], command: str) -> None:
        from rpca_video.report.run_page import run_page  # matplotlib is slow to import

        plate = to_display(self._layout, history.plate)
        fits = history.convergence, history.singular_values
        page = run_page(self._digest, self._paths, record, plate, *fits, command)
        with writing(self._path):
            self._path.write_bytes(page.encode())
