"""`rpca-video scan`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from rpca_video.cli import console
from rpca_video.cli.flags import AS_PATH, AS_TYPED, SectionedCommand, declared_flags, given
from rpca_video.cli.progress import progress_bar
from rpca_video.options.declared import Options, ScanOptions
from rpca_video.options.keywords import ScanKeywords, scan_options
from rpca_video.system.printable import clock, counted, printable

if TYPE_CHECKING:
    from rpca_video.outputs.event_log import Scan

_MOST_LISTED = 20
_EXAMPLES = """\b
Examples:
  rpca-video scan night.mp4
  rpca-video scan recordings/*.mp4 -o night --ignore rect:0,0,400,40
  rpca-video scan rtsp://user:password@camera/stream -o door --before 5s
"""


@declared_flags(ScanOptions, Options, only=ScanKeywords.__annotations__)
@click.command("scan", cls=SectionedCommand, epilog=_EXAMPLES)
@click.argument("inputs", type=AS_TYPED, nargs=-1, required=True, metavar="INPUT...")
@click.option(
    "-o", "--output", type=AS_PATH, metavar="DIR", help="Result folder.  [default: <input>_events]"
)
def scan_command(inputs: tuple[str, ...], output: Path | None, **flags: Any) -> None:
    """Find when something happens, and cut those times out with their sound.

    Several inputs are one recording, in the natural order of their names. One INPUT may instead be
    a camera's rtsp:// or http(s):// address, which is watched until Ctrl-C.
    """
    options, timing = scan_options(given(flags))
    from rpca_video.pipeline.scan import run_scan

    with (
        console.showing_log(quiet=options.quiet, verbose=options.verbose),
        progress_bar(quiet=options.quiet) as progress,
    ):
        scan = run_scan(inputs, output, options, timing, progress)
    if not options.quiet:
        console.show_result(_summary(scan))


def _summary(scan: "Scan") -> str:
    found, frames = counted(len(scan.events), "event"), counted(scan.frames, "frame")
    lines = [f"Found {found} in {frames}, in {scan.seconds:.1f} s"]
    lines += [f"  {clock(e.start)} to {clock(e.end)}  {e.clip}" for e in scan.events[:_MOST_LISTED]]
    lines += [f"  skipped  {path}" for path in scan.skipped]
    return "\n".join(map(printable, [*lines, f"  report   {scan.folder / 'report.html'}"]))
