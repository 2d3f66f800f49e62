"""`rpca-video batch`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from rpca_video.cli import console
from rpca_video.cli.flags import AS_PATH, AS_TYPED, SectionedCommand, declared_flags, given
from rpca_video.cli.progress import progress_bar
from rpca_video.options.declared import BatchOptions, Options, ScanOptions
from rpca_video.options.keywords import batch_options
from rpca_video.system.printable import counted, printable

if TYPE_CHECKING:
    from rpca_video.batching.run import Batch

_MOST_FAILURES_LISTED = 10

_EXAMPLES = """\b
Examples:
  rpca-video batch dataset/ -o results
  rpca-video batch "cameras/**/*.mp4" -o results --jobs 4 --memory 8GB
  rpca-video batch card/DCIM -o card_events --scan
  rpca-video batch /data/clips -o /data/results --scheduler tcp://head:8786
"""


@declared_flags(BatchOptions, Options, ScanOptions)
@click.command("batch", cls=SectionedCommand, epilog=_EXAMPLES)
@click.argument("inputs", type=AS_TYPED, nargs=-1, required=True, metavar="INPUT...")
@click.option(
    "-o", "--output", type=AS_PATH, required=True, metavar="ROOT", help="Folder of the results."
)
def batch_command(inputs: tuple[str, ...], output: Path, **flags: Any) -> int:
    """Separate or scan many clips, here or on a cluster.

    Each INPUT is a clip, a glob pattern or a folder tree. The results mirror the tree under ROOT,
    beside summary.csv and index.html. A bad clip is named and skipped, and the exit status is then
    1. A rerun does only what is missing or has changed.
    """
    options, _, scan = batch_options(given(flags))
    from rpca_video.batching.run import run_batch

    with (
        console.showing_log(quiet=options.quiet, verbose=options.verbose),
        progress_bar(quiet=options.quiet) as progress,
    ):
        batch = run_batch(inputs, output, given(flags), progress)
    if not options.quiet:
        console.show_result(_summary(batch, "scanned" if scan else "separated"))
    return 1 if batch.failures else 0


def _summary(batch: "Batch", verb: str) -> str:
    failed = [outcome.name for outcome in batch.failures]
    reused = sum(outcome.reused for outcome in batch.outcomes)
    done = len(batch.outcomes) - reused - len(failed)
    lines = [
        f"{counted(len(batch.outcomes), 'input')} in {batch.seconds:.1f} s: "
        f"{done} {verb}, {reused} up to date, {len(failed)} failed",
        *(f"  failed   {name}" for name in failed[:_MOST_FAILURES_LISTED]),
    ]
    if len(failed) > _MOST_FAILURES_LISTED:
        lines.append(f"           and {len(failed) - _MOST_FAILURES_LISTED} more")
    lines += [f"  summary  {batch.root / 'summary.csv'}", f"  index    {batch.root / 'index.html'}"]
    return "\n".join(map(printable, lines))
