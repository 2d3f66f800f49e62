"""`rpca-video separate`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from rpca_video.cli import console
from rpca_video.cli.flags import AS_PATH, AS_TYPED, SectionedCommand, declared_flags, given
from rpca_video.cli.progress import progress_bar
from rpca_video.options.declared import Options, resolve_options
from rpca_video.system.printable import counted, percent, printable

if TYPE_CHECKING:
    from rpca_video.outputs.record import Separation

_EXAMPLES = """\b
Examples:
  rpca-video separate street.mp4
  rpca-video separate street.mp4 -o out --write mask,overlay,objects,report
  rpca-video separate frames/ --fps 10 --format png
  rpca-video separate night.mkv --start 1:30 --end 2:00 --scale 0.5
  rpca-video separate street.mp4 --solver manifold --rank 3 --observe 0.2
  cat street.mkv | rpca-video separate - -o out
"""


@declared_flags(Options)
@click.command("separate", cls=SectionedCommand, epilog=_EXAMPLES)
@click.argument("input", type=AS_TYPED)
@click.option(
    "-o", "--output", type=AS_PATH, metavar="DIR", help="Result folder.  [default: <input>_rpca]"
)
def separate_command(input: str, output: Path | None, **flags: Any) -> None:
    """Split one clip into background, foreground and mask.

    INPUT is a video, a folder of frames, a stack (TIFF, HDF5, FITS, .npy and others), or - for
    standard input. No option is needed.
    """
    options = resolve_options(**given(flags))
    from rpca_video.pipeline.separate import run_separation

    with (
        console.showing_log(quiet=options.quiet, verbose=options.verbose),
        progress_bar(quiet=options.quiet) as progress,
    ):
        separation = run_separation(input, output, options, progress)
    if not options.quiet:
        console.show_result(_summary(separation))


def _summary(separation: "Separation") -> str:
    size = f"{separation.width}x{separation.height}"
    lines = [
        f"Separated {counted(separation.frames, 'frame')} of {size} in {separation.seconds:.1f} s",
        f"  model       {_model(separation)}",
        f"  foreground  {percent(separation.foreground_share)} of the pixels",
        f"  folder      {separation.folder}",
        f"  files       {', '.join(separation.files)}",
    ]
    if separation.warnings:
        lines.append(f"  warnings    {len(separation.warnings)}, listed in run.json")
    return "\n".join(map(printable, lines))


def _model(separation: "Separation") -> str:
    windows = separation.windows
    low, high = min(item.rank for item in windows), max(item.rank for item in windows)
    model = f"{windows[0].solver}, rank {low}" + (f" to {high}" if high > low else "")
    if len(windows) > 1:
        converged = sum(item.converged for item in windows)
        return f"{model}, {converged} of {len(windows)} windows converged"
    reason = windows[0].stop_reason.replace("_", " ")
    return f"{model}, {counted(windows[0].iterations, 'iteration')}, {reason}"
