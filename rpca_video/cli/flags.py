"""click's flags, built from the declarations in `options`, which also checks their values."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import MISSING, Field, fields
from itertools import groupby
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource
from click.shell_completion import CompletionItem

from rpca_video.options import places, values
from rpca_video.options.declared import DECLARATIONS, flag_name, spell

_SHORT_FLAGS = {"quiet": "-q", "verbose": "-v", "jobs": "-j"}
_REPEATABLE = ("set", "write", "ignore", "arena", "zone", "line")

# Whether a path can be read is for the library to say: that is exit status 1, not wrong usage.
AS_TYPED = click.Path(readable=False, allow_dash=True)
AS_PATH = click.Path(readable=False, path_type=Path)


class SectionedCommand(click.Command):
    """A command whose help lists the declared options under their sections."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        flags = [item for item in self.get_params(ctx) if isinstance(item, click.Option)]
        shown = [(_section(flag), flag.get_help_record(ctx)) for flag in flags]
        records = [(section, record) for section, record in shown if record is not None]
        records.sort(key=lambda item: item[0] != "Options")
        for section, members in groupby(records, key=lambda item: item[0]):
            with formatter.section(section):
                formatter.write_dl([record for _, record in members], col_max=22)


def declared_flags(
    *kinds: type,
    only: Collection[str] = DECLARATIONS,
) -> Callable[[click.Command], click.Command]:
    """Give a command `--config` and a flag for each field of `kinds`."""

    def add(command: click.Command) -> click.Command:
        help = "TOML file of options. Flags win over it; --no-gray undoes its gray = true."
        command.params.append(click.Option(["--config"], type=AS_TYPED, metavar="FILE", help=help))
        command.params += [
            _flag(item) for kind in kinds for item in fields(kind) if item.name in only
        ]
        return command

    return add


def given(flags: Mapping[str, Any]) -> dict[str, Any]:
    """Only the flags that were typed, so that the rest can come from the config file."""
    source_of = click.get_current_context().get_parameter_source
    return {name: flags[name] for name in flags if source_of(name) is ParameterSource.COMMANDLINE}


class _Switch(click.Option):
    """`--name/--no-name`, with only the first in the help."""

    def get_help_record(self, ctx: click.Context) -> tuple[str, str]:
        return ", ".join(sorted(self.opts, key=len)), self.help or ""


def _flag(item: Field[Any]) -> click.Option:
    name, declaration = item.name, DECLARATIONS[item.name]
    short = [_SHORT_FLAGS[name]] if name in _SHORT_FLAGS else []
    if declaration.metavar is None:
        return _Switch(
            [f"{flag_name(name)}/{flag_name('no_' + name)}", *short], help=declaration.help
        )
    has_default = item.default not in (None, MISSING, ())
    return click.Option(
        [flag_name(name), *short],
        type=AS_TYPED
        if declaration.parse in (values.path, places.shape, places.shapes)
        else click.STRING,
        metavar=declaration.metavar,
        multiple=name in _REPEATABLE,
        help=declaration.help
        + (f"  [default: {spell(name, item.default)}]" if has_default else ""),
        shell_complete=_complete_choice if declaration.choices else None,
    )


def _complete_choice(ctx: click.Context, flag: click.Parameter, typed: str) -> list[CompletionItem]:
    """Complete the last word of a comma-separated list."""
    earlier, comma, last = typed.rpartition(",")
    choices = DECLARATIONS[str(flag.name)].choices
    return [CompletionItem(earlier + comma + name) for name in choices if name.startswith(last)]


def _section(parameter: click.Parameter) -> str:
    declaration = DECLARATIONS.get(str(parameter.name))
    return declaration.section if declaration else "Options"
