"""Scores by video, by category and overall."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from statistics import fmean
from typing import Any

from rpca_video.evaluation.counts import Counts


@dataclass(frozen=True)
class VideoScore:
    """`metrics` has the mask's seven if there is mask truth, and the plate's five likewise."""

    name: str
    frames: int  # that were scored
    counts: Counts
    metrics: Mapping[str, float]

    @property
    def category(self) -> str:
        return self.name.rpartition("/")[0]


@dataclass(frozen=True)
class Evaluation:
    """`missing` names the videos that have truth but no result; they are in no mean."""

    videos: tuple[VideoScore, ...]
    missing: tuple[str, ...] = ()

    @property
    def categories(self) -> dict[str, dict[str, float]]:
        """The mean over each category's videos. Videos outside any are in the category ""."""
        names = dict.fromkeys(video.category for video in self.videos)
        return {
            name: _means(video.metrics for video in self.videos if video.category == name)
            for name in names
        }

    @property
    def overall(self) -> dict[str, float]:
        """The mean over the categories, as CDnet ranks: a large one counts no more than a small."""
        return _means(self.categories.values())

    @property
    def f_measure(self) -> float | None:
        """None where only plates were scored."""
        return self.overall.get("f_measure")

    def to_json(self) -> dict[str, Any]:
        """The overall metrics at the top level, then the details."""
        videos = {
            video.name: {
                "category": video.category,
                **_finite(video.metrics),
                "frames": video.frames,
                **asdict(video.counts),
            }
            for video in self.videos
        }
        return {
            **_finite(self.overall),
            "categories": {name: _finite(means) for name, means in self.categories.items() if name},
            "videos": videos,
            "missing": list(self.missing),
        }


def _means(rows: Iterable[Mapping[str, float]]) -> dict[str, float]:
    """Each metric's mean over the rows that have it."""
    columns: dict[str, list[float]] = {}
    for row in rows:
        for name, value in row.items():
            columns.setdefault(name, []).append(value)
    return {name: fmean(values) if values[1:] else values[0] for name, values in columns.items()}


def _finite(metrics: Mapping[str, float]) -> dict[str, float | None]:
    """JSON has no infinity, which is the PSNR of a perfect plate."""
    return {name: value if math.isfinite(value) else None for name, value in metrics.items()}
