"""The sink behind `--write report`."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from rpca_video.arrays import Array
from rpca_video.media.convert import to_display
from rpca_video.media.failures import writing
from rpca_video.media.frames import Layout
from rpca_video.objects.finding import ObjectFrame
from rpca_video.report.digest import Digest
from rpca_video.report.paths import Paths


class ReportSink:
    """Gathers a bounded digest of the frames; `write` makes the page once the run is recorded."""

    warnings: tuple[str, ...] = ()

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._digest = Digest()
        self._paths = Paths(layout.width, layout.height)

    def add(self, split: ObjectFrame) -> None:
        frame, layout = split.frame, self._layout

        def render() -> tuple[Array, Array]:
            return to_display(layout, frame.pixels), to_display(layout, split.background)

        self._digest.add(frame.index + 1, float(frame.time), split.mask, render)
        if split.blobs and split.blobs.tracks is not None:
            self._paths.add(split.blobs.tracks.tolist(), split.blobs.centroids.tolist())

    def close(self) -> None:
        """No file is open."""

    def abort(self) -> None:
        """No file is open."""

    def write(
        self,
        path: Path,
        record: Mapping[str, Any],
        plate: Array,
        convergence: Sequence[Mapping[str, Any]],
        singular_values: Sequence[Sequence[float]],
        command: str,
    ) -> None:
        """`record` is run.json's content, and `plate` is (height, width, 3) uint8 RGB.

        `convergence` has the rows of convergence.csv, and `singular_values` a list per window.
        """
        from rpca_video.report.run_page import run_page  # matplotlib is slow to import

        page = run_page(
            self._digest, self._paths, record, plate, convergence, singular_values, command
        )
        with writing(path):
            path.write_bytes(page.encode())
