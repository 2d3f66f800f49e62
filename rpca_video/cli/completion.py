"""`rpca-video completion`."""

import click
from click.shell_completion import BashComplete, FishComplete, ZshComplete

from rpca_video.cli import console

_SHELLS = {"bash": BashComplete, "zsh": ZshComplete, "fish": FishComplete}

_EXAMPLES = """\b
Examples:
  eval "$(rpca-video completion bash)"    # in ~/.bashrc
  eval "$(rpca-video completion zsh)"     # in ~/.zshrc
  rpca-video completion fish > ~/.config/fish/completions/rpca-video.fish
"""


@click.command("completion", epilog=_EXAMPLES)
@click.argument("shell", type=click.Choice(list(_SHELLS)))
@click.pass_context
def completion_command(context: click.Context, shell: str) -> None:
    """Print the script that gives a shell tab completion."""
    program = context.find_root().command
    completer = _SHELLS[shell](program, {}, "rpca-video", "_RPCA_VIDEO_COMPLETE")
    console.show_result(completer.source())
