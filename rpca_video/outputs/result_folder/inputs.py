"""Results never replace what they are made from."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path

from rpca_video.errors import OutputError
from rpca_video.outputs.result_folder.contents import is_result_name


def protect_inputs(output: Path, inputs: Sequence[Path]) -> None:
    """Refuse a folder where results would replace an input, or be read as its frames."""
    target = Path(os.path.realpath(output))
    for given in inputs:
        if not given.exists():
            continue
        frame_folders = [path for path in (given, given / "input") if path.is_dir()]
        if target.exists() and any(map(target.samefile, (given, *frame_folders))):
            raise OutputError(f"the output {output} is the input {given}; choose another with -o")
        if target.is_dir() and any(_is_result(path, target) for path in _files_read(given)):
            raise OutputError(
                f"results in {output} would overwrite the input {given}; choose another with -o"
            )


def _files_read(given: Path) -> Iterator[Path]:
    yield given
    for folder in (given, given / "input"):
        if folder.is_dir():
            yield from (path for path in folder.iterdir() if path.is_symlink())


def _is_result(path: Path, output: Path) -> bool:
    """Whether the path, or the file that it links to, has a result's name in `output`."""
    for place in (Path(os.path.realpath(path.parent), path.name), Path(os.path.realpath(path))):
        # Lower case, as on macOS and Windows MASK.MP4 is the same file as mask.mp4.
        if place.is_relative_to(output) and place != output:
            name = place.relative_to(output).as_posix().lower()
            if is_result_name(name) and (output / name).exists():
                return True
    return False
