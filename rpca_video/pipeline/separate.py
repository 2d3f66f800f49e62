"""`separate`: one input to one result folder."""

import time
from collections.abc import Callable, Iterable
from contextlib import closing
from functools import partial
from pathlib import Path

from rpca_video.core.queues import Turns
from rpca_video.core.threads import thread_count
from rpca_video.mask.doubts import Tally
from rpca_video.media.source import Source
from rpca_video.objects.finding import ObjectFinder, ObjectFrame
from rpca_video.options.declared import Options
from rpca_video.options.output_table import OUTPUTS
from rpca_video.outputs.feeding import feed
from rpca_video.outputs.record import Separation, run_record, write_history, write_record
from rpca_video.outputs.result_folder import claim_folder
from rpca_video.outputs.sink import Setting, Sink
from rpca_video.pipeline.stages import Pace, Stages
from rpca_video.pipeline.starting import (
    Input,
    Warnings,
    check_options,
    files_read,
    open_input,
    path_of,
    stem_of,
)
from rpca_video.schedule.footage import open_footage
from rpca_video.schedule.given import given_file
from rpca_video.schedule.history import History
from rpca_video.schedule.stints import Progress
from rpca_video.schedule.windows import Windows

Work = Callable[[Source, Setting, History, Warnings], tuple[list[Sink], Tally]]


def run_separation(
    input: Input,
    output: Path | None,
    options: Options,
    progress: Progress | None = None,
    work: Work | None = None,
) -> Separation:
    """`work` may take the place of `separate_frames`."""
    began, path, warn = time.perf_counter(), path_of(input), Warnings()
    check_options(options)
    output, inputs = output or Path(f"{stem_of(path)}_rpca"), files_read(input, options)
    with (
        open_input(input, options) as source,
        claim_folder(output, overwrite=options.overwrite, inputs=inputs) as folder,
    ):
        layout = source.layout
        history = History(layout, keeps_model="model" in options.write)
        work = work or partial(separate_frames, progress=progress)
        sinks, tally = work(source, setting_for(source, folder.staging, options), history, warn)
        for warning in (
            () if history.explained else tally.doubts(bool(options.model or options.reference))
        ):
            warn(warning)
        for warning in (*source.warnings, *(line for sink in sinks for line in sink.warnings)):
            warn(warning)
        write_history(folder.staging, history)
        separation = Separation(
            folder=output,
            frames=tally.frames,
            width=layout.width,
            height=layout.height,
            windows=tuple(history.windows),
            warnings=tuple(warn.said),
            seconds=round(time.perf_counter() - began, 3),
            foreground_share=tally.share,
            files=(*folder.staged(), "run.json"),
        )
        record = run_record(separation, path, source, options)
        for sink in sinks:
            sink.conclude(history, record, options.command_line(path or "FRAMES.npy", output))
        write_record(folder.staging / "run.json", record)
        folder.commit()
    return separation


def setting_for(source: Source, folder: Path, options: Options) -> Setting:
    return Setting(
        folder, source.layout, source.timing, options, thread_count(), source.pixel_size,
        source.frames, source.expected_frames, options.write,
    )  # fmt: skip


def separate_frames(
    source: Source,
    setting: Setting,
    history: History,
    warn: Warnings,
    progress: Progress | None = None,
    extra: Iterable[Sink] = (),
) -> tuple[list[Sink], Tally]:
    options, report = setting.options, progress or (lambda *_: None)
    # More stages at once would only queue for the GIL. One above the cores fills its gaps.
    turns = Turns(options.threads or thread_count() + 1)
    needs = {OUTPUTS[name].needs for name in options.write}
    finder = ObjectFinder(needs, source.layout, source.timing, options)

    def counted(chunk: list[ObjectFrame]) -> list[ObjectFrame]:
        report("separating", stages.tally.frames, source.expected_frames)
        return chunk

    # No copy is kept of an array, nor of what is read only once.
    with open_footage(source, options, warn, bool(source.path and not options.model)) as footage:
        if options.model:
            schedule = given_file(footage.first_reading(), options, history, warn)
        else:
            schedule = Windows(footage, options, report, warn).schedule(history)
        pace = Pace(footage.budget.chunk, footage.budget.workers, turns)
        stages = Stages(source.layout, finder, pace)
        with closing(stages.run(schedule)) as chunks:
            return feed(map(counted, chunks), setting, turns, extra), stages.tally
