"""`separate`: one input to one result folder."""

import os
import time
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rpca_video.core.queues import Turns
from rpca_video.core.threads import thread_count
from rpca_video.media.convert import to_display
from rpca_video.media.source import Source
from rpca_video.media.writers.opening import write_picture
from rpca_video.objects.finding import object_finder
from rpca_video.options.declared import Options, resolve_options
from rpca_video.outputs.feeding import feeding, open_sink
from rpca_video.outputs.record import (
    Separation,
    run_record,
    write_convergence,
    write_record,
)
from rpca_video.outputs.result_folder import claim_folder
from rpca_video.outputs.sink import Sink
from rpca_video.pipeline.models.model_file import write_model
from rpca_video.pipeline.splitting import Splitter
from rpca_video.pipeline.starting import (
    Input,
    Progress,
    Warnings,
    check_options,
    open_input,
    path_of,
)
from rpca_video.schedule.budget import Budget, plan
from rpca_video.schedule.footage import Footage

if TYPE_CHECKING:
    from rpca_video.outputs.report_sink import ReportSink


def separate(
    input: Input,
    output: str | os.PathLike[str] | None = None,
    *,
    progress: Progress | None = None,
    **options: Any,
) -> Separation:
    """Split a clip into background, foreground and mask, as `rpca-video separate` does.

    Args:
        input: A video, a folder of frames, a TIFF or .npy stack, or "-" for standard input.
            Or frames that can be indexed, as for `fit`.
        output: The result folder; by default `<input stem>_rpca` in the current folder.
        progress: Called with a stage's name, the steps done, and their total if it is known.
        **options: The command's options, with underscores for dashes.

    Raises:
        InputError, OutputError, OptionError: With one line that names the cause. Earlier results
            are then as they were.
    """
    folder = None if output is None else Path(output)
    return run_separation(input, folder, resolve_options(**options), progress)


def run_separation(
    input: Input, output: Path | None, options: Options, progress: Progress | None = None
) -> Separation:
    began = time.perf_counter()
    check_options(options)
    path = path_of(input)
    output = output or _default_folder(path)
    inputs = _files_read(input, options)
    with (
        open_input(input, options) as source,
        claim_folder(output, overwrite=options.overwrite, inputs=inputs) as folder,
    ):
        warnings = Warnings()
        report = _report_sink(source) if "report" in options.write else None
        budget = plan(source.layout, source.expected_frames, options, thread_count())
        warnings(budget.warning)
        if path is None or options.model:  # no copy of an array, nor of what is read only once
            budget = replace(budget, kept_frames=0)
        splitter = _split(source, folder.staging, options, budget, report, progress, warnings)
        layout = source.layout
        write_picture(folder.staging / "background.png", layout, splitter.plate)
        if splitter.panorama:
            write_picture(folder.staging / "panorama.png", *splitter.panorama)
        if splitter.model:
            write_model(folder.staging / "model.npz", splitter.model)
        write_convergence(folder.staging / "convergence.csv", splitter.convergence)
        names = folder.staged() + ["report.html"] * bool(report)
        separation = Separation(
            folder=output,
            frames=splitter.frames,
            width=layout.width,
            height=layout.height,
            windows=tuple(splitter.windows),
            warnings=tuple(warnings.said),
            seconds=round(time.perf_counter() - began, 3),
            foreground_share=splitter.tally.share,
            files=(*sorted(names), "run.json"),
        )
        record = run_record(separation, path, source, options)
        if report:
            command = options.command_line("FRAMES.npy" if path is None else path, output)
            report.write(
                folder.staging / "report.html", record, to_display(layout, splitter.plate),
                splitter.convergence, splitter.singular_values, command,
            )  # fmt: skip
        write_record(folder.staging / "run.json", record)
        folder.commit()
    return separation


def _split(
    source: Source,
    folder: Path,
    options: Options,
    budget: Budget,
    report: Sink | None,
    progress: Progress | None,
    warn: Warnings,
) -> Splitter:
    threads = thread_count()
    # More stages at once would only queue for the GIL. One above the cores fills its gaps.
    turns = Turns(options.threads or threads + 1)
    splitter = Splitter(source, options, budget, turns, progress or (lambda *_: None), warn)
    sinks = [report] if report else []
    try:
        for name in options.write:
            if name not in ("report", "model"):
                clip = (options.format, source.layout, source.timing)
                sinks.append(open_sink(name, folder, *clip, threads))
        with_blobs = object_finder(options.write, source.layout)
        with feeding(sinks, with_blobs, turns) as feed, ExitStack() as readings:
            splitter.run(Footage(source, budget, options.missing, options.scale, readings), feed)
    except BaseException:
        for sink in sinks:
            sink.abort()
        raise
    for warning in (*source.warnings, *(line for sink in sinks for line in sink.warnings)):
        warn(warning)
    return splitter


def _files_read(input: Input, options: Options) -> list[Path]:
    """A memory-mapped array has a `filename`."""
    path = path_of(getattr(input, "filename", input))
    files = [] if path is None else [Path("/dev/stdin" if path == "-" else path)]
    return files + [value for value in vars(options).values() if isinstance(value, Path)]


def _default_folder(input: str | None) -> Path:
    if input is None or input == "-":
        return Path("stdin_rpca" if input else "frames_rpca")
    path = Path(os.path.normpath(Path(input).absolute()))
    return Path(f"{path.name if path.is_dir() else path.stem}_rpca")


def _report_sink(source: Source) -> "ReportSink":
    from rpca_video.outputs.report_sink import ReportSink

    return ReportSink(source.layout)
