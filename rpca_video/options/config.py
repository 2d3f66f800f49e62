"""The `--config` file: TOML whose keys are the options' names."""

import re
import tomllib
from collections.abc import Collection
from pathlib import Path
from typing import Any

from rpca_video.errors import OptionError
from rpca_video.options.values import suggestion
from rpca_video.system.text_files import UnreadableTextError, read_text

_BACKSLASH_ADVICE = "put a path with backslashes in single quotes"


def read_config(path: Path, known: Collection[str]) -> dict[str, Any]:
    """The file's unparsed values by option name. `max-iter` and `max_iter` are the same key."""
    values: dict[str, Any] = {}
    for key, value in _read_table(path).items():
        name = key.replace("-", "_")
        if name not in known:
            raise OptionError(f"{path}: unknown key {key!r}{_advice(name, value, known)}")
        if name in values:
            raise OptionError(f"{path}: {name} is given twice")
        # In double quotes, a path such as C:\temp\roi.png is valid TOML, but means something else.
        texts = (
            value.values()
            if isinstance(value, dict)
            else value
            if isinstance(value, list)
            else [value]
        )
        if any(isinstance(text, str) and re.search(r"[\x00-\x1f]", text) for text in texts):
            raise OptionError(f"{path}: {key} has a control character; {_BACKSLASH_ADVICE}")
        values[name] = value
    return values


def _read_table(path: Path) -> dict[str, Any]:
    try:
        text = read_text(path)
    except UnreadableTextError as error:
        raise OptionError(f"cannot read the config file {path}: {error}") from error
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise OptionError(f"{path} is not valid TOML: {error}{_quote(text, error)}") from error


def _quote(text: str, error: Exception) -> str:
    """The faulty line in ASCII, which shows up a curly quote or a no-break space."""
    if not (place := re.search(r"at line (\d+)", str(error))):
        return ""
    line = text.split("\n")[int(place[1]) - 1][:80]
    shown = line.encode("ascii", "backslashreplace").decode()
    return f": {shown}; {_BACKSLASH_ADVICE}" if "\\" in line else f": {shown}"


def _advice(name: str, value: Any, known: Collection[str]) -> str:
    if name in ("input", "inputs", "output", "config"):
        return "; give it on the command line"
    if isinstance(value, dict):
        return "; options go at the top of the file, but for the tables set, arena, zone and line"
    return suggestion(name, known)
