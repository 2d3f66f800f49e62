"""The command group, and the one place where failures become messages and exit statuses."""

import gc
import sys
from collections.abc import Sequence
from typing import NoReturn

import click

from rpca_video._version import __version__
from rpca_video.cli import console
from rpca_video.cli.batch import batch_command
from rpca_video.cli.completion import completion_command
from rpca_video.cli.evaluate import evaluate_command
from rpca_video.cli.regions import regions_command
from rpca_video.cli.scan import scan_command
from rpca_video.cli.separate import separate_command
from rpca_video.errors import OptionError, RpcaVideoError
from rpca_video.system.processes import interrupt_on_termination, tune_own_process

_FAILED, _WRONG_USAGE, _INTERRUPTED = 1, 2, 130

_EPILOG = """\b
Examples:
  rpca-video separate street.mp4
  rpca-video scan night.mp4
  rpca-video batch dataset/ -o results
  rpca-video evaluate results dataset/

\b
Exit status: 0 done, perhaps with warnings; 1 an input or output failed;
2 wrong usage; 130 interrupted.
"""


@click.group(
    commands=[
        separate_command,
        scan_command,
        batch_command,
        evaluate_command,
        regions_command,
        completion_command,
    ],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog=_EPILOG,
)
@click.version_option(__version__, message="%(prog)s %(version)s")
def program() -> None:
    """Split video into background and foreground by robust PCA."""


def main() -> NoReturn:
    """Run the command line of this process, and exit."""
    interrupt_on_termination()
    console.tolerate_any_file_name()
    tune_own_process()
    # Imports make some 200,000 lasting objects, which the collector would go over again and again.
    gc.set_threshold(50_000)
    status = run(sys.argv[1:])
    gc.freeze()  # spares the interpreter's shutdown one more pass over them
    sys.exit(status)


def run(arguments: Sequence[str]) -> int:
    """Run one command and return its exit status. Bugs keep their traceback."""
    try:
        return int(program.main(arguments, "rpca-video", standalone_mode=False) or 0)
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        return _WRONG_USAGE
    except click.UsageError as error:
        command = error.ctx.command_path if error.ctx else "rpca-video"
        console.show_error(f"{error.format_message()} See '{command} --help'.")
        return _WRONG_USAGE
    except RpcaVideoError as error:
        console.show_error(str(error))
        return _WRONG_USAGE if isinstance(error, OptionError) else _FAILED
    except MemoryError:
        console.show_error("out of memory; try a lower --memory, --fit-frames or --scale")
        return _FAILED
    except (click.Abort, KeyboardInterrupt):
        console.show_notice("interrupted")
        return _INTERRUPTED
