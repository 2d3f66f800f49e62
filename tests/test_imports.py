"""The layout: imports point one way, each library has one home, and each folder says its job."""

import ast
import re
import sys
import tomllib
from functools import cache
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
PACKAGE = ROOT / "rpca_video"
MODULES = sorted(path.relative_to(PACKAGE).as_posix() for path in PACKAGE.rglob("*.py"))
FOLDERS = [name.removesuffix("/__init__.py") for name in MODULES if name.endswith("/__init__.py")]

# For each folder, the folders beside it that it may import.
MAY_IMPORT = {
    "cli": {"batching", "pipeline", "outputs", "evaluation", "options", "solvers", "system"},
    "batching": {
        "pipeline", "schedule", "outputs", "report", "media", "options", "solvers", "core",
        "system",
    },
    "pipeline": {
        "report",
        "outputs", "objects", "schedule", "scene", "mask", "pixels", "media", "options", "solvers",
        "core", "system",
    },
    "outputs": {
        "report", "objects", "schedule", "scene", "mask", "pixels", "media", "options", "core",
        "system",
    },
    "outputs/result_folder": set(),
    "evaluation": {"media", "options", "system"},
    "report": {"objects", "mask", "media", "system"},
    "objects": {"mask", "pixels", "media", "options", "core", "system"},
    "schedule": {"scene", "mask", "pixels", "media", "options", "solvers", "core", "system"},
    "scene": {"mask", "network", "pixels", "media", "options", "solvers", "core", "system"},
    "scene/camera": {"low_rank"},
    "scene/camera/matching": set(),
    "scene/plate": {"judge", "low_rank"},
    "scene/judge": set(),
    "scene/low_rank": set(),
    "mask": {"network", "pixels", "media", "core", "system"},
    "network": {"core"},
    "pixels": {"media", "options", "core"},
    "options": {"solvers", "system"},
    "solvers": {"core", "system"},
    "solvers/adaptive": {"methods"},
    "solvers/methods": set(),
    "media": {"options", "system"},
    "media/images": {"tiff", "microscopes", "stacks", "pictures", "video"},
    "media/microscopes": {"stacks", "pictures"},
    "media/tiff": {"stacks", "pictures"},
    "media/stacks": {"pictures"},
    "media/pictures": set(),
    "media/writers": {"video", "stacks"},
    "media/video": set(),
    "core": {"system"},
    "core/observed": set(),
    "system": set(),
}  # fmt: skip
HOMES = {
    "click": "cli/",
    "tqdm": "cli/",
    "distributed": "batching/",
    "matplotlib": "report/",
    "av": "media/",
    "astropy": "media/",
    "h5py": "media/",
    "pydicom": "media/",
    "numba": "core/",
    "llvmlite": "core/",
    "ctypes": "system/",
    "fcntl": "system/",
    "msvcrt": "system/",
    "psutil": "system/",
}
INSTALLED_AS = {"cv2": "opencv-python-headless", "PIL": "pillow", "distributed": "dask"}


def source(module):
    return (PACKAGE / module).read_text(encoding="utf-8")


@cache
def imports(module):
    """Each as its dotted name's parts, also those inside functions."""
    names = []
    for node in ast.walk(ast.parse(source(module))):
        if isinstance(node, ast.Import):
            names += [alias.name.split(".") for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            names += [[*node.module.split("."), alias.name] for alias in node.names]
    return names


@pytest.mark.parametrize("folder", FOLDERS)
def test_a_folder_imports_only_the_neighbours_below_it(folder):
    *above, own = folder.split("/")
    parent = ["rpca_video", *above]
    forbidden = [
        f"{module} imports {'.'.join(name)}"
        for module in MODULES
        if module.startswith(f"{folder}/")
        for name in imports(module)
        if name[: len(parent)] == parent
        for neighbour in name[len(parent) : len(parent) + 1]
        if "/".join([*above, neighbour]) in FOLDERS and neighbour not in {own, *MAY_IMPORT[folder]}
    ]
    assert forbidden == []


def test_the_table_orders_exactly_the_folders_without_a_circle():
    graph = {
        folder: {Path(folder).with_name(name).as_posix() for name in below}
        for folder, below in MAY_IMPORT.items()
    }
    assert sorted(TopologicalSorter(graph).static_order()) == sorted(FOLDERS)


@pytest.mark.parametrize(("library", "home"), HOMES.items())
def test_a_library_is_used_in_its_home_only(library, home):
    users = [module for module in MODULES if any(name[0] == library for name in imports(module))]
    assert users
    assert [user for user in users if not user.startswith(home)] == []


def test_only_system_asks_which_system_this_is():
    asking = re.compile(r"\b(sys\.platform|os\.name|platform\.system)\b")
    assert {Path(name).parent.name for name in MODULES if asking.search(source(name))} == {"system"}


def test_every_library_that_is_imported_is_declared():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = project["optional-dependencies"]
    requirements = [*project["dependencies"], *extras["cluster"], *extras["science"]]
    requirements += extras["microscopy"]
    declared = {re.match(r"[\w-]+", requirement)[0] for requirement in requirements}
    libraries = {name[0] for module in MODULES for name in imports(module)}
    libraries -= {"rpca_video", "hdf5plugin", *sys.stdlib_module_names}  # the plugin is optional
    assert {INSTALLED_AS.get(library, library) for library in libraries} <= declared


@pytest.mark.parametrize("folder", FOLDERS)
def test_a_folder_says_where_to_start_reading(folder):
    summary = ast.get_docstring(ast.parse(source(f"{folder}/__init__.py")))
    start = re.search(r"Start\sat\s`(\w+)`", summary)
    assert start and f"{folder}/{start[1]}.py" in MODULES


def test_the_tests_mirror_the_folders():
    tests = ROOT / "tests"
    mirrored = {path.parent.relative_to(tests).as_posix() for path in tests.rglob("test_*.py")}
    assert mirrored - {".", "released"} <= set(FOLDERS)
    assert {folder for folder in FOLDERS if "/" not in folder} <= mirrored
