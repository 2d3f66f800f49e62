"""`report.html`: one run on one page."""

import json
from collections.abc import Mapping, Sequence
from pathlib import PurePath
from typing import Any
from urllib.parse import quote

from rpca_video.arrays import Array
from rpca_video.mask.doubts import DOUBTFUL
from rpca_video.report.digest import Digest
from rpca_video.report.markup import Html, asset, document, figures, fill, join, warning_list
from rpca_video.report.plots import convergence_plot, singular_value_plot
from rpca_video.report.thumbnails import fitted, heat_legend, heat_picture, jpeg_uri
from rpca_video.system.printable import clock, percent

_PLATE_SIDE = 1280
_LEAST_ACTIVITY_AXIS = 0.001
_TIME_LABELS = 5


def run_page(
    digest: Digest,
    tracks: Html,
    record: Mapping[str, Any],
    plate: Array,
    convergence: Sequence[Mapping[str, Any]],
    singular_values: Sequence[Sequence[float]],
    command: str,
) -> Html:
    """`record` is the content of run.json, and `plate` is (height, width, 3) uint8 RGB."""
    source, plate = record["input"], fitted(plate, _PLATE_SIDE)
    title = _title(source["path"])
    body = fill(
        asset("run.html"),
        title=title,
        path=source["path"] or "",
        figures=_figures(digest, record),
        warnings=warning_list(record["warnings"], _doubted(digest, record["warnings"])),
        plate=jpeg_uri(plate),
        tracks=tracks,
        convergence=convergence_plot(convergence),
        singular_values=singular_value_plot(singular_values),
        windows=join(map(_window_row, range(1, len(record["windows"]) + 1), record["windows"])),
        command=command,
        files=join(_link(name) for name in (*record["files"], "run.json") if name != "report.html"),
        **_viewer(digest),
        **_activity(digest),
        **_heat(digest, plate),
    )
    return document(title, body, asset("run.js"))


def _title(path: str | None) -> str:
    """In a dataset every clip is called input, and its folder tells them apart."""
    if path is None or path == "-":
        return "standard input" if path else "frames from Python"
    clip = PurePath(path)
    return "/".join(clip.parts[-2:]) if clip.stem == "input" else clip.name or path


def _doubted(digest: Digest, warnings: Sequence[str]) -> list[Html]:
    if not digest.most_doubtful or not any(line.startswith(DOUBTFUL) for line in warnings):
        return []
    worst = digest.most_doubtful()
    template = '<figure><img src="$picture" alt=""><figcaption>$name</figcaption></figure>'
    names = f"frame {worst.number}", "its background", "its foreground"
    shown = (fill(template, picture=p, name=n) for p, n in zip(worst.pictures, names, strict=True))
    return [fill('<div class="doubted">$shown</div>', shown=join(shown))]


def _figures(digest: Digest, record: Mapping[str, Any]) -> Html:
    source, windows = record["input"], record["windows"]
    ranks = sorted({window["rank"] for window in windows})
    named = {
        "frames": f"{source['frames']:,}",
        "size": f"{source['width']} × {source['height']}",
        "foreground": percent(digest.mean_share),
        "solver": windows[0]["solver"],
        "rank": f"{ranks[0]} to {ranks[-1]}" if len(ranks) > 1 else ranks[0],
        "run time": f"{record['seconds']:.1f} s",
    }
    return figures(named)


def _viewer(digest: Digest) -> dict[str, object]:
    """The viewer opens on the busiest sampled frame, which shows the most."""
    snapshots = [
        {
            "pictures": snapshot.pictures,
            "position": snapshot.place / max(1, digest.frames - 1),
            "caption": f"frame {snapshot.number} · {clock(snapshot.seconds)}"
            f" · {percent(snapshot.share)} foreground",
        }
        for snapshot in digest.snapshots
    ]
    opening = max(range(len(snapshots)), key=lambda index: digest.snapshots[index].share)
    frame, background, foreground = digest.snapshots[opening].pictures
    return {
        "snapshots": Html(json.dumps(snapshots)),  # only numbers and base64: no outside text
        "last_snapshot": len(snapshots) - 1,
        "opening": opening,
        "frame": frame,
        "background": background,
        "foreground": foreground,
    }


def _activity(digest: Digest) -> dict[str, object]:
    peaks = digest.peaks if len(digest.peaks) > 1 else digest.peaks * 2
    top = max(*peaks, _LEAST_ACTIVITY_AXIS)
    points = (
        f"{1000 * x / (len(peaks) - 1):.1f},{100 - 96 * y / top:.1f}" for x, y in enumerate(peaks)
    )
    step = (digest.last_seconds - digest.first_seconds) / (_TIME_LABELS - 1)
    times = (clock(digest.first_seconds + step * index) for index in range(_TIME_LABELS))
    return {
        "activity": " ".join(points),
        "peak": percent(max(peaks)),
        "times": join(fill("<span>$time</span>", time=time) for time in times),
    }


def _heat(digest: Digest, plate: Array) -> dict[str, object]:
    hottest = float(digest.heat.max())
    return {
        "heat": jpeg_uri(heat_picture(plate, digest.heat / (hottest or 1))),
        "heat_legend": jpeg_uri(heat_legend()),
        "hottest": f"{hottest:.0%}" if hottest >= 0.1 else percent(hottest),
    }


def _window_row(number: int, window: Mapping[str, Any]) -> Html:
    stop = str(window["stop_reason"]).replace("_", " ")
    frames = f"{window['first_frame']} to {window['first_frame'] + window['frames'] - 1}"
    cells = (number, frames, window["solver"], window["rank"], window["iterations"], stop)
    return fill("<tr>$cells</tr>", cells=join(fill("<td>$cell</td>", cell=cell) for cell in cells))


def _link(name: str) -> Html:
    return fill('<a href="$address">$name</a>', address=quote(name), name=name)
