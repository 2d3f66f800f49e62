"""`rpca-video regions`."""

from pathlib import Path
from typing import Any

import click

from rpca_video.cli import console
from rpca_video.cli.flags import AS_PATH, AS_TYPED, SectionedCommand, declared_flags, given
from rpca_video.options.declared import Options, resolve_options
from rpca_video.system.printable import printable


@declared_flags(
    Options, only=("start", "end", "channel", "slice", "series", "dataset", "overwrite")
)
@click.command("regions", cls=SectionedCommand)
@click.argument("input", type=AS_TYPED)
@click.option(
    "-o",
    "--output",
    type=AS_PATH,
    metavar="FILE",
    help="The page.  [default: <input>_regions.html]",
)
def regions_command(input: str, output: Path | None, **flags: Any) -> None:
    """Write a page on which to draw zones, lines and a scale bar.

    Open it in a browser, draw over the scene, and save the config file that it gives.
    """
    options = resolve_options(**given(flags))
    from rpca_video.pipeline.regions import write_regions_page

    with console.showing_log():
        page = write_regions_page(input, output, options)
    console.show_result(printable(f"Open {page} in a browser."))
