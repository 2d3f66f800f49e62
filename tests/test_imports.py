"""Imports point one way, and each heavy library has one home."""

import ast
from pathlib import Path

import pytest

PACKAGE = Path(__file__).resolve().parents[1] / "rpca_video"
BELOW = {
    "cli": {"pipeline", "evaluation"},
    "pipeline": {"scene", "report", "media", "solvers", "core"},
    "evaluation": {"media"},
    "report": {"media"},
    "scene": {"media", "solvers", "core"},
    "solvers": {"core"},
    "media": set(),
    "core": set(),
}
HOMES = {
    "click": "cli/",
    "tqdm": "cli/",
    "av": "media/",
    "numba": "core/",
    "distributed": "pipeline/",
}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


@pytest.mark.parametrize("layer", BELOW)
def test_layer_imports_only_those_below_it(layer):
    paths = list((PACKAGE / layer).rglob("*.py"))
    used = {name[1] for path in paths for name in imports(path) if name[0] == "rpca_video"}
    assert paths
    assert used & BELOW.keys() <= BELOW[layer] | {layer}


@pytest.mark.parametrize(("library", "home"), HOMES.items())
def test_library_is_used_in_its_home_only(library, home):
    users = [
        path.relative_to(PACKAGE).as_posix()
        for path in PACKAGE.rglob("*.py")
        if any(name[0] == library for name in imports(path))
    ]
    assert users
    assert [user for user in users if not user.startswith(home)] == []
