"""The `--config` file: TOML whose keys are the options' names."""

import tomllib
from collections.abc import Collection
from pathlib import Path
from typing import Any

from rpca_video.errors import OptionError
from rpca_video.option_values import suggestion
from rpca_video.text_files import UnreadableTextError, read_text


def read_config(path: Path, known: Collection[str]) -> dict[str, Any]:
    """The file's unparsed values by option name. `max-iter` and `max_iter` are the same key."""
    values: dict[str, Any] = {}
    for key, value in _read_table(path).items():
        name = key.replace("-", "_")
        if name not in known:
            raise OptionError(f"{path}: unknown key {key!r}{_advice(name, value, known)}")
        if name in values:
            raise OptionError(f"{path}: {name} is given twice")
        values[name] = value
    return values


def _read_table(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(read_text(path))
    except UnreadableTextError as error:
        raise OptionError(f"cannot read the config file {path}: {error}") from error
    except tomllib.TOMLDecodeError as error:
        raise OptionError(f"{path} is not valid TOML: {error}") from error


def _advice(name: str, value: Any, known: Collection[str]) -> str:
    if name in ("input", "inputs", "output", "config"):
        return "; give it on the command line"
    if isinstance(value, dict):
        return "; options go at the top of the file, and [set] is the only table"
    return suggestion(name, known)
