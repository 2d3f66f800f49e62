"""The options as Python keywords, for editors and type checkers. None means not given.

Each function refuses an option that its class lacks.
"""

import os
from collections.abc import Iterable, Mapping
from datetime import timedelta
from fractions import Fraction
from typing import Any, TypeAlias, TypedDict

PathLike: TypeAlias = str | os.PathLike[str]
Moment: TypeAlias = int | str | Fraction | timedelta
Named: TypeAlias = Mapping[str, Any] | Iterable[str]


class _Common(TypedDict, total=False):
    config: PathLike | None
    solver: str | None
    rank: int | str | None
    corruption: float | None
    tol: float | None
    max_iter: int | None
    set: Mapping[str, Any] | Iterable[str] | None
    observe: float | None
    reference: PathLike | None
    fit_frames: int | str | None
    camera: str | None
    plain: bool | None
    scale: float | None
    fps: float | str | Fraction | None
    gray: bool | None
    missing: PathLike | None
    roi: PathLike | None
    ignore: PathLike | Iterable[PathLike] | None
    sensitivity: float | None
    min_area: int | None
    max_area: int | None
    keep_shadows: bool | None
    threads: int | None
    memory: int | str | None
    seed: int | None
    quiet: bool | None
    verbose: bool | None


class FitKeywords(_Common, total=False):
    start: Moment | None
    end: Moment | None
    channel: int | None
    slice: int | None
    series: int | None
    dataset: str | None


class StreamKeywords(_Common, total=False):
    window: int | None
    model: PathLike | None
    count: int | None
    arena: Named | None
    max_step: float | None
    max_gap: Moment | None


class SeparateKeywords(FitKeywords, StreamKeywords, total=False):
    pixel_size: str | None
    zone: Named | None
    line: Named | None
    write: str | Iterable[str] | None
    format: str | None
    overwrite: bool | None


class BatchKeywords(SeparateKeywords, total=False):
    jobs: int | None
    scheduler: str | None
