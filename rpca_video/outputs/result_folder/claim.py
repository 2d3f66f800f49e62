"""Reserving the folder, with every check that can fail a run made before its work begins."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from rpca_video.errors import OutputError
from rpca_video.outputs.result_folder.commit import ResultFolder, writing_to
from rpca_video.outputs.result_folder.contents import replaced_by, results_in
from rpca_video.outputs.result_folder.inputs import protect_inputs
from rpca_video.outputs.result_folder.lock import locked
from rpca_video.system.files import check_movable


@contextmanager
def claim_folder(
    output: Path, *, overwrite: bool, inputs: Sequence[Path]
) -> Iterator[ResultFolder]:
    """Reserve `output` for one run. Leaving without a commit puts everything back as it was."""
    with ExitStack() as undo:
        with writing_to(output):
            protect_inputs(output, inputs)
            _make_folders(output, undo)
            undo.enter_context(locked(output))
            folder = ResultFolder(output)
            folder.tidy()
            undo.callback(_tidy_if_possible, folder)
            _check_earlier_results(output, overwrite)
            folder.staging.mkdir()
        yield folder


def _check_earlier_results(output: Path, overwrite: bool) -> None:
    if overwrite:
        for name in replaced_by(output, []):
            check_movable(output / name)
    elif earlier := results_in(output):
        raise OutputError(
            f"{output} already holds results ({earlier[0]}); "
            "use --overwrite to replace them, or choose another folder with -o"
        )


def _make_folders(output: Path, undo: ExitStack) -> None:
    if output.exists() and not output.is_dir():
        raise OutputError(f"{output} is a file; the output must be a folder")
    for folder in reversed((output, *output.parents)):
        if not folder.exists():
            undo.callback(_remove_if_empty, folder)
    output.mkdir(parents=True, exist_ok=True)


def _tidy_if_possible(folder: ResultFolder) -> None:
    with suppress(OSError):  # the next run tries again
        folder.tidy()


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()
