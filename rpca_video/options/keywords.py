"""The options as Python keywords, for editors and type checkers. None means not given.

Each function refuses an option that its class lacks.
"""

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from datetime import timedelta
from fractions import Fraction
from typing import Any, TypeAlias, TypedDict

from rpca_video.errors import OptionError
from rpca_video.options.declared import (
    BatchOptions,
    Options,
    ScanOptions,
    flag_name,
    resolve_batch_options,
    resolve_options,
    resolve_scan_options,
)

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


class _Scheduled(_Common, total=False):
    window: int | None
    model: PathLike | None


class StreamKeywords(_Scheduled, total=False):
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


class ScanKeywords(FitKeywords, _Scheduled, total=False):
    zone: Named | None
    line: Named | None
    min_event: Moment | None
    before: Moment | None
    after: Moment | None
    overwrite: bool | None


class BatchKeywords(SeparateKeywords, ScanKeywords, total=False):
    scan: bool | None
    jobs: int | None
    scheduler: str | None


def options_for(function: str, keywords: Mapping[str, Any], accepted: type) -> Options:
    """Refuses what the `accepted` keywords lack, but passes over it in a config file."""
    options, defaults = resolve_options(**keywords), Options()
    unused = {
        name: value
        for name, value in vars(defaults).items()
        if name not in accepted.__annotations__
    }
    for name, default in unused.items():
        if (
            keywords.get(name) is not None
            and getattr(Options(**{name: keywords[name]}), name) != default
        ):
            raise OptionError(f"{function} has no option {name!r}; separate has")
    return replace(replace(options, **unused), write=())


def scan_options(keywords: Mapping[str, Any]) -> tuple[Options, ScanOptions]:
    others = {name: value for name, value in keywords.items() if name not in vars(ScanOptions())}
    return options_for("scan", others, ScanKeywords), resolve_scan_options(**keywords)


def batch_options(keywords: Mapping[str, Any]) -> tuple[Options, BatchOptions, ScanOptions | None]:
    options, placement = resolve_batch_options(**keywords)
    if placement.scan:
        own = {name: value for name, value in keywords.items() if name not in vars(placement)}
        options, timing = scan_options(own)
        return options, placement, timing
    for name in vars(ScanOptions()):
        if keywords.get(name) is not None:
            raise OptionError(f"{flag_name(name)} needs --scan")
    return options, placement, None
