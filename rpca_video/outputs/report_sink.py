"""The sink behind `--write report`."""

from collections.abc import Mapping
from typing import Any

from rpca_video.arrays import Array
from rpca_video.media.convert import to_display
from rpca_video.media.failures import writing
from rpca_video.objects.finding import ObjectFrame
from rpca_video.objects.measures import Places
from rpca_video.outputs.sink import Setting, Sink
from rpca_video.outputs.tables import read_table
from rpca_video.report.digest import Digest
from rpca_video.report.thumbnails import fitted
from rpca_video.report.track_section import track_section
from rpca_video.schedule.history import History


class ReportSink(Sink):
    """Gathers a bounded digest of the frames, and makes the page once the run is recorded."""

    def __init__(self, name: str, setting: Setting) -> None:
        self._path = setting.folder / "report.html"
        with writing(self._path):
            self._path.touch()
        self._layout = layout = setting.layout
        self._digest = Digest(setting.expected_frames or 0)
        self._places = Places.of(setting.options, layout)

    def add(self, split: ObjectFrame) -> None:
        frame, layout = split.frame, self._layout

        def render() -> tuple[Array, Array]:
            return to_display(layout, frame.pixels), to_display(layout, split.background)

        pictures = render if frame.pixels.size else None
        self._digest.add(frame.index + 1, float(frame.time), split.mask, pictures, split.unsure)

    def conclude(self, history: History, record: Mapping[str, Any], command: str) -> None:
        from rpca_video.report.run_page import run_page  # matplotlib is slow to import

        plate = to_display(self._layout, history.plate)
        fits = history.convergence, history.singular_values
        names = ("tracks", "visits", "crossings")
        tracks, visits, crossings = (read_table(self._path.with_name(f"{n}.csv")) for n in names)
        size = self._layout.width, self._layout.height
        section = track_section(tracks, visits, crossings, self._places, fitted(plate, 1280), size)
        page = run_page(self._digest, section, record, plate, *fits, command)
        with writing(self._path):
            self._path.write_bytes(page.encode())
