"""Results that appear whole or not at all.

A run works in a hidden folder inside its output. To commit, it records its plan there, moves the
earlier results aside (run.json first) and its own into place (run.json last). Whoever finds a plan
that was not carried out to the end, be it this run or the next, undoes it.
"""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from rpca_video.errors import OutputError
from rpca_video.outputs.result_folder.contents import (
    RECORD,
    WORK,
    is_result_name,
    replaced_by,
    written_names,
)
from rpca_video.system import files


class ResultFolder:
    """Write every output, run.json included, into `staging`; then `commit`."""

    def __init__(self, output: Path) -> None:
        self._output = output
        self.staging = output / WORK / "new"
        self._aside = output / WORK / "old"
        self._drafts = output / WORK / "drafts"
        self._plan = output / WORK / "plan.json"

    def staged(self) -> list[str]:
        """The names of the outputs so far, sorted, without run.json."""
        return [name for name in written_names(self.staging) if name != RECORD]

    def drafts(self) -> Path:
        """A folder for working files, which outlasts the commit."""
        with writing_to(self._output):
            self._drafts.mkdir(exist_ok=True)
        return self._drafts

    def commit(self) -> None:
        """Replace the earlier results."""
        with writing_to(self._output):
            names = self.staged()
            outgoing = replaced_by(self._output, names)
            incoming = [*self._incoming(names, outgoing), RECORD]
            draft = self._plan.with_suffix(".draft")
            draft.write_bytes(json.dumps({"outgoing": outgoing, "incoming": incoming}).encode())
            files.move(draft, self._plan)
            for name in outgoing:
                _move(self._output / name, self._aside / name)
            for name in incoming:
                _move(self.staging / name, self._output / name)

    def _incoming(self, names: list[str], outgoing: list[str]) -> Iterator[str]:
        """Whole files and folders; but frame by frame into a folder that holds other files."""
        for name in names:
            staged, target = self.staging / name, self._output / name
            if name in outgoing or not os.path.lexists(target):
                yield name
            elif staged.is_dir() and target.is_dir() and not target.is_symlink():
                yield from (f"{name}/{frame}" for frame in written_names(staged))
            else:
                raise OutputError(f"{target} is in the way and is not a result; move it")

    def tidy(self) -> None:
        """Undo an unfinished commit and remove all working files. Safe to interrupt and repeat."""
        if self._plan.exists():
            if (self.staging / RECORD).exists():
                self._undo(json.loads(self._plan.read_bytes()))
            files.remove(self._plan)
        for leftover in (self._plan.with_suffix(".draft"), self.staging, self._aside, self._drafts):
            files.remove(leftover)

    def _undo(self, plan: dict[str, list[str]]) -> None:
        for name in filter(is_result_name, plan["incoming"]):
            if not (self.staging / name).exists() and (self._output / name).exists():
                _move(self._output / name, self.staging / name)
        for name in filter(is_result_name, reversed(plan["outgoing"])):
            if os.path.lexists(self._aside / name):
                _move(self._aside / name, self._output / name)


@contextmanager
def writing_to(output: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if files.is_in_use(error):
            raise OutputError(f"{error.filename} is {files.IN_USE}") from error
        raise OutputError(f"cannot write to {output}: {error.strerror or error}") from error


def _move(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    files.move(source, target)
