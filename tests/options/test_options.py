import datetime
import json
import pickle
import shlex
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

from rpca_video import OptionError
from rpca_video.cli.flags import given
from rpca_video.cli.separate import separate_command
from rpca_video.options.declared import OUTPUTS, Options, resolve_batch_options, resolve_options

UNUSUAL = {
    "solver": "manifold",
    "rank": 3,
    "tol": 1e-7,
    "set": {"retraction": "orthographic", "line_search": True, "step": 0.7},
    "fit_frames": "all",
    "start": Fraction(1, 3),
    "end": 200,
    "fps": "30000/1001",
    "gray": True,
    "roi": "it's a region.png",
    "write": (),
    "memory": "1.5GiB",
}


@pytest.mark.parametrize(
    ("name", "spelling", "stored"),
    [
        ("memory", "2GB", 2 * 10**9),
        ("memory", "1.5 gib", 3 * 2**29),
        ("memory", "800M", 8 * 10**8),
        ("memory", 4e9, 4 * 10**9),
        ("start", "90", 90),
        ("start", np.int64(7), 7),
        ("start", "90s", Fraction(90)),
        ("start", "0s", Fraction(0)),
        ("start", "1:30", Fraction(90)),
        ("start", "1:02:03.5", Fraction(7447, 2)),
        ("start", "250ms", Fraction(1, 4)),
        ("end", datetime.timedelta(minutes=2), Fraction(120)),
        ("fps", 29.97, Fraction(2997, 100)),
        ("fps", "30000/1001", Fraction(30000, 1001)),
        ("fps", 1 / 60, Fraction(1, 60)),
        ("rank", "AUTO", "auto"),
        ("rank", "4", 4),
        ("write", "overlay, mask,mask", ("mask", "overlay")),
        ("write", ["report", "mask"], ("mask", "report")),
        ("write", "all", tuple(OUTPUTS)),
        ("write", "none", ()),
        ("set", ["trim=true", "max-rank=4", "step=.5"], {"max_rank": 4, "step": 0.5, "trim": True}),
        ("set", {"step": "0.5"}, {"step": 0.5}),
        ("gray", np.True_, True),
        ("roi", "region.png", Path("region.png")),
    ],
)
def test_spellings_have_one_stored_form(name, spelling, stored):
    value = getattr(resolve_options(**{name: spelling}), name)
    assert value == stored
    assert isinstance(value, type(stored))


@pytest.mark.parametrize(
    ("name", "spelling"),
    [
        ("rank", 0),
        ("rank", True),
        ("rank", 2.5),
        ("tol", "nan"),
        ("tol", "0,001"),
        ("observe", 0),
        ("observe", 1.5),
        ("corruption", 1),
        ("scale", "inf"),
        ("sensitivity", -1),
        ("start", 0),
        ("start", "1.5"),  # frames or seconds?
        ("start", "1:75"),
        ("fps", "1/0"),
        ("memory", "2"),  # surely not two bytes
        ("memory", "lots"),
        ("write", ""),
        ("write", "masks"),
        ("format", "gif"),
        ("set", "step"),
        ("set", {"step": [1]}),
        ("gray", "maybe"),
        ("seed", -1),
    ],
)
def test_bad_value_is_refused_by_its_flag(name, spelling):
    with pytest.raises(OptionError, match=f"^--{name} must be "):
        resolve_options(**{name: spelling})


def test_unknown_names_suggest_the_nearest():
    with pytest.raises(OptionError, match="did you mean sensitivity"):
        resolve_options(sensitivty=2)
    with pytest.raises(OptionError, match="did you mean manifold"):
        resolve_options(solver="manifld")


def test_end_cannot_come_before_start():
    with pytest.raises(OptionError, match="--end 30s comes before --start 90s"):
        resolve_options(start="1:30", end="30s")
    assert resolve_options(start=100, end="30s").end == 30


def test_options_survive_json_and_pickle():
    options = resolve_options(**UNUSUAL)
    assert resolve_options(**json.loads(json.dumps(options.to_json()))) == options
    assert pickle.loads(pickle.dumps(options)) == options


def test_command_line_parses_back_to_the_same_options():
    options = resolve_options(**UNUSUAL)
    words = shlex.split(options.command_line("-odd name.mp4", "out"))
    with separate_command.make_context("separate", words[2:]) as context:
        flags = given(context.params)
    assert (flags.pop("input"), flags.pop("output")) == ("./-odd name.mp4", Path("out"))
    assert flags.pop("overwrite")
    assert resolve_options(**flags) == options


def test_command_line_leaves_out_what_does_not_shape_the_result():
    assert Options(threads=3, quiet=True).command_line("a.mp4") == "rpca-video separate a.mp4"


CONFIG = """\
# Réglages
rank = 3
max-iter = 40
start = 00:01:30
roi = "région.png"
write = ["mask", "overlay"]
jobs = 2

[set]
step = 0.7
"""


def config_file(folder, content):
    path = folder / "settings.toml"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("mark", "encoding"),
    [
        ("", "utf-8"),
        ("\ufeff", "utf-8"),
        ("\ufeff", "utf-16-le"),
        ("\ufeff", "utf-16-be"),
        ("", "utf-16-le"),
        ("", "utf-16-be"),
        ("\ufeff", "utf-32-le"),
    ],
)
def test_config_reads_the_same_however_it_is_saved(tmp_path, mark, encoding, newline):
    path = config_file(tmp_path, (mark + CONFIG.replace("\n", newline)).encode(encoding))
    assert resolve_options(config=path) == Options(
        rank=3,
        max_iter=40,
        start=Fraction(90),
        roi=tmp_path / "région.png",
        write=("mask", "overlay"),
        set={"step": 0.7},
    )


def test_keywords_win_over_the_config(tmp_path):
    path = config_file(tmp_path, CONFIG)
    options, placement = resolve_batch_options(config=path, rank="auto", set="trim=true", tol=None)
    assert (options.rank, options.max_iter, placement.jobs) == ("auto", 40, 2)
    assert options.set == {"step": 0.7, "trim": True}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("sensitivty = 2", r"unknown key 'sensitivty' \(did you mean sensitivity\?\)"),
        ("[separate]\nrank = 2", "options go at the top"),
        ("output = 'out'", "give it on the command line"),
        ("max-iter = 2\nmax_iter = 3", "given twice"),
        ("rank = -2", "settings.toml: rank must be a whole number"),
        ("rank =\u00a02\n", r"line 1.*rank =\\xa02"),
        ('roi = "C:\\temp\\roi.png"', "single quotes"),
        ('roi = "C:\\Users\\roi.png"\n', "single quotes"),
        ("rank = 2\nroi = 'é.png'".encode("cp1252"), "line 2 is not UTF-8"),
    ],
)
def test_bad_config_names_the_cause(tmp_path, content, message):
    with pytest.raises(OptionError, match=message):
        resolve_options(config=config_file(tmp_path, content))


def test_missing_config_is_named(tmp_path):
    with pytest.raises(OptionError, match=r"absent\.toml: No such file"):
        resolve_options(config=tmp_path / "absent.toml")
