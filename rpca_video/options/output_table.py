"""What `--write` can name. A new output is a `Sink` in `outputs/`, and a row here."""

from typing import NamedTuple


class Output(NamedTuple):
    sink: str  # its module in `outputs` and its class, which are imported only when needed
    files: tuple[str, ...] = ()  # none for a clip, whose names follow from --format
    needs: str = "mask"  # the last stage that it reads: mask or blobs
    bytes_per_pixel: int | None = None  # its measured peak; None for that of a video encoder


OUTPUTS = {
    "background": Output("clips.ClipSink"),
    "foreground": Output("clips.ClipSink"),
    "mask": Output("clips.ClipSink", bytes_per_pixel=20),
    "residual": Output("clips.ClipSink"),
    "cutout": Output("clips.ClipSink"),
    "overlay": Output("overlay.Overlay"),
    "objects": Output("object_table.ObjectTable", ("objects.csv",), "blobs", 5),
    "tracks": Output(
        "track_tables.TrackTables",
        ("tracks.csv", "track_summary.csv", "visits.csv", "crossings.csv"),
        "blobs",
        5,
    ),
    "model": Output("model_sink.ModelSink", ("model.npz",), bytes_per_pixel=0),
    "report": Output("report_sink.ReportSink", ("report.html",), bytes_per_pixel=5),
}
