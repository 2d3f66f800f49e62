"""`scan`: the stages between a recording or a camera and its events."""

import time
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import Any

from rpca_video._version import __version__
from rpca_video.core.queues import Turns
from rpca_video.core.threads import thread_count
from rpca_video.media.convert import to_display
from rpca_video.objects.events import Activity, EventFinder
from rpca_video.objects.finding import ObjectFinder, ObjectFrame
from rpca_video.objects.measures import Places
from rpca_video.options.declared import Options, ScanOptions
from rpca_video.outputs.event_log import Event, EventLog, Scan
from rpca_video.outputs.record import SCHEMA
from rpca_video.outputs.result_folder import claim_folder
from rpca_video.pipeline.pieces import Span, read_notes, within_span
from rpca_video.pipeline.rehearsal import rehearsing
from rpca_video.pipeline.scan_inputs import Watched, is_address, listed, watching
from rpca_video.pipeline.stages import Pace, Stages
from rpca_video.pipeline.starting import (
    Input,
    Warnings,
    check_options,
    files_read,
    own_threads,
    path_of,
    stem_of,
)
from rpca_video.report.scan_page import boxed_picture
from rpca_video.schedule.budget import plan
from rpca_video.schedule.footage import open_footage
from rpca_video.schedule.given import given_file, given_live
from rpca_video.schedule.history import History
from rpca_video.schedule.live import Live
from rpca_video.schedule.side_inputs import with_missing
from rpca_video.schedule.stints import Progress
from rpca_video.schedule.windows import Windows
from rpca_video.system.printable import percent, without_secrets

_LEAD = 150  # frames
_MANY_DROPPED = 0.1  # of a camera's frames


def run_scan(
    given: Any,
    output: Path | None,
    options: Options,
    timing: ScanOptions,
    progress: Progress | None = None,
    pieces: Sequence[Path] = (),
) -> Scan:
    """With `pieces`, which `scan_piece` has filled, only the clips remain to be cut."""
    check_options(options)
    inputs = listed(given)
    is_live = is_address(inputs[0])
    output = output or Path(f"{'camera' if is_live else stem_of(path_of(inputs[0]))}_events")
    read = [path for each in inputs if not is_live for path in files_read(each, options)]
    with (
        claim_folder(output, overwrite=options.overwrite, inputs=read) as folder,
        own_threads(options.threads),
        watching(inputs, options, folder.drafts()) as watched,
        rehearsing(watched.source.layout),
    ):
        log = EventLog(
            folder.staging,
            folder.drafts(),
            Path(watched.source.name).name if watched.single else watched.source.name,
        )
        scanner = _Scanner(watched, inputs, options, timing, log)
        if is_live:  # it has no end to wait for
            log.record(scanner.record())
            folder.commit()
            log.folder = output
        scanner.run(progress or (lambda *_: None), pieces)
        if not is_live:
            folder.commit()
    record, skipped = scanner.record(), tuple(getattr(watched.reader, "skipped", ()))
    scan = Scan(
        output,
        tuple(log.events),
        scanner.frames,
        skipped,
        tuple(record["warnings"]),
        record["seconds"],
    )
    return scan if log.events else replace(scan, files=scan.files[1:])


def scan_piece(
    input: Path, options: Options, timing: ScanOptions, span: Span, is_first: bool, folder: Path
) -> Any:
    """It begins early, so that an object at the joint shows for long enough."""
    first = span[0] if is_first else span[0] - min(_LEAD, span[0] - 1)
    own = within_span(options, (first, span[1]), is_first)
    with own_threads(options.threads), watching([input], own, folder) as watched:
        scanner = _Scanner(watched, [input], own, timing, EventLog(folder, folder, ""), silent=True)
        found = list(scanner.activities(lambda *_: None))
        said = [*scanner.record()["warnings"], *watched.source.warnings]
    return found, scanner.frames - (span[0] - first), scanner.span, said


class _Scanner:
    def __init__(
        self,
        watched: Watched,
        inputs: list[Input],
        options: Options,
        timing: ScanOptions,
        log: EventLog,
        silent: bool = False,
    ) -> None:
        self._watched, self._log, self._warn, source = (
            watched,
            log,
            Warnings(silent),
            watched.source,
        )
        self._began, self.frames, self.span = time.perf_counter(), 0, [Fraction(0)] * 2
        self._given = options.to_json() | timing.to_json()
        names = (path_of(each) for each in inputs)
        self._paths = [
            n and (without_secrets(n) if is_address(n) or n == "-" else str(Path(n).absolute()))
            for n in names
        ]
        shortest, self._before, self._after = (
            each if isinstance(each, Fraction) else each / source.timing.rate
            for each in (timing.min_event, timing.before, timing.after)
        )
        places = Places.of(watched.options, source.layout)
        self._finder = EventFinder(source.layout, places, shortest, self._before + self._after)
        self._pending: list[tuple[Fraction, Future[None]]] = []  # events, by their clips' starts

    def run(self, progress: Progress, pieces: Sequence[Path]) -> None:
        """Clips are cut on a thread of their own. Ctrl-C is how a camera's scan ends."""
        camera, source = self._watched.camera, self._watched.source
        with ThreadPoolExecutor(1, thread_name_prefix="rpca-video-clips") as self._cutter:
            try:
                with closing(
                    self._joined(pieces) if pieces else self.activities(progress)
                ) as found:
                    for activity in found:
                        self._cut(activity)
            except BaseException:
                self._cutter.shutdown(wait=False, cancel_futures=not camera)
                raise
            finally:
                if camera:
                    camera.close()
        for _, cutting in self._pending:
            cutting.result()
        for warning in source.warnings:
            self._warn(warning)
        if camera and camera.dropped > _MANY_DROPPED * self.frames:
            share = percent(camera.dropped / (camera.dropped + self.frames))
            self._warn(f"{share} of the frames were passed over to keep up; try --scale 0.25")
        self._log.record(self.record())

    def activities(self, progress: Progress) -> Generator[Activity, None, None]:
        camera, source = self._watched.camera, self._watched.source
        with suppress(*[KeyboardInterrupt] * bool(camera)), ExitStack() as stack:
            for chunk in stack.enter_context(closing(self._frames(stack, progress))):
                yield from self._watch(chunk)
                progress("scanning", self.frames, source.expected_frames)
        yield from self._finder.finish()

    def _joined(self, pieces: Sequence[Path]) -> Generator[Activity, None, None]:
        for piece in pieces:
            found, frames, span, said = read_notes(piece)
            self.span, self.frames = (
                [self.span[0] if self.frames else span[0], span[1]],
                self.frames + frames,
            )
            for warning in said:
                self._warn(warning)
            for activity in found:
                self._finder.note(activity)
        yield from self._finder.finish()

    def record(self) -> dict[str, Any]:
        source, camera = self._watched.source, self._watched.camera
        live = {"dropped_frames": camera.dropped, "breaks": camera.breaks} if camera else {}
        return {
            "schema": SCHEMA,
            "version": __version__,
            "input": {
                "path": self._paths[0], "paths": self._paths, "frames": self.frames,
                "width": source.input_layout.width, "height": source.input_layout.height,
                "fps": float(source.timing.rate), "start": float(self.span[0]),
                "end": float(self.span[1]), **live,
            },
            "options": self._given,
            "warnings": list(self._warn.said),
            "seconds": round(time.perf_counter() - self._began, 3),
        }  # fmt: skip

    def _frames(
        self, stack: ExitStack, progress: Progress
    ) -> Generator[list[ObjectFrame], None, None]:
        source, options, warn = self._watched.source, self._watched.options, self._warn
        layout, pace = source.layout, Pace()
        if self._watched.camera:
            seen = with_missing(source.frames(), layout, options.missing, options.scale)
            stack.enter_context(closing(seen))
            if options.model:
                schedule = given_live(seen, layout, options, warn)
            else:
                budget = plan(layout, None, options, 1, live=True)
                schedule = Live(source, budget, options, warn).schedule(seen, None)
        else:
            footage = stack.enter_context(open_footage(source, options, warn, once=True))
            history, budget = History(layout, keeps_model=False), footage.budget
            pace = Pace(budget.chunk, budget.workers, Turns(options.threads or thread_count() + 1))
            if options.model:
                schedule = given_file(footage.first_reading(), options, history, warn)
            else:
                schedule = Windows(footage, options, progress, warn).schedule(history)
        finder = ObjectFinder(["tracks"], layout, source.timing, options)
        return Stages(layout, finder, pace, warn).run(schedule)

    def _watch(self, chunk: list[ObjectFrame]) -> Iterator[Activity]:
        self.span = [self.span[0] if self.frames else chunk[0].frame.time, chunk[-1].frame.time]
        self.frames += len(chunk)
        for found in chunk:
            yield from self._finder.add(found)
        while self._pending and self._pending[0][1].done():
            self._pending.pop(0)[1].result()
        if camera := self._watched.camera:
            needed = [
                self._finder.undecided_since - self._before,
                *(start for start, _ in self._pending),
            ]
            camera.forget_before(min(needed))

    def _cut(self, activity: Activity) -> None:
        start = max(activity.first[1] - self._before, self.span[0])
        self._pending.append((start, self._cutter.submit(self._write, activity, start)))

    def _write(self, activity: Activity, start: Fraction) -> None:
        watched, camera, number = self._watched, self._watched.camera, len(self._log.events) + 1
        end = min(activity.last[1] + self._after, self.span[1]) + 1 / watched.source.timing.rate
        while camera and not camera.holds(end) and not camera.has_ended.wait(0.05):
            pass
        (first, begins), (last, ends) = activity.first, activity.last
        event = Event(
            number, first + 1, last + 1, round(float(begins), 3), round(float(ends), 3),
            watched.file_at(begins), round(activity.peak_area / watched.shrink**2),
            f"events/{number:04}.mp4",
        )  # fmt: skip
        picture = boxed_picture(
            to_display(watched.source.layout, activity.best.pixels), activity.box
        )
        self._log.add(event, picture, partial(watched.write_clip, start=start, end=end))
        if camera:
            self._log.record(self.record())
