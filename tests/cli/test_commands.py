import html
import json
import shlex
from pathlib import Path

import pytest
from tiny_clips import FRAMES, write_clip

from rpca_video import __version__
from rpca_video.cli.program import run
from rpca_video.options.declared import DECLARATIONS, flag_name

QUICK = ("--format", "npy", "--write", "mask")


@pytest.fixture(autouse=True)
def clip(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_clip(tmp_path / "clip.mp4")


@pytest.fixture
def command(capsys):
    """Runs a command line, and gives its status, its output and its lines on stderr."""

    def command(*arguments):
        status = run(arguments)
        out, err = capsys.readouterr()
        return status, out, [line for line in err.splitlines() if not line.startswith("Compiling")]

    return command


def recorded_options(folder="clip_rpca"):
    return json.loads(Path(folder, "run.json").read_text())["options"]


def test_separate_needs_no_options_and_sums_up_in_a_few_lines(command):
    status, out, err = command("separate", "clip.mp4")
    assert (status, err) == (0, [])
    assert out.startswith(f"Separated {FRAMES} frames of 64x48")
    assert len(out.splitlines()) == 5
    assert {path.name for path in Path("clip_rpca").iterdir()} == {
        "background.mp4", "foreground.mp4", "mask.mp4", "background.png", "convergence.csv",
        "run.json",
    }  # fmt: skip


def test_quiet_shows_only_warnings_and_verbose_shows_the_stages(command):
    status, out, err = command("separate", "clip.mp4", "-q", "--rank", "99", *QUICK)
    assert (status, out) == (0, "")
    assert err
    assert all(line.startswith("warning: ") for line in err)
    _, _, err = command("separate", "clip.mp4", "-v", "--overwrite", *QUICK)
    assert any("rank" in line for line in err)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("gone.mp4", None, "does not exist"),
        ("empty.mp4", b"", "is empty"),
        ("text.mp4", b"not a video\n" * 50, "video"),
    ],
)
def test_bad_input_is_one_line_and_status_1(command, name, content, cause):
    if content is not None:
        Path(name).write_bytes(content)
    status, out, (line,) = command("separate", name, "-o", "out")
    assert (status, out) == (1, "")
    assert line.startswith("error: ")
    assert name in line
    assert cause in line
    assert not Path("out").exists()


def test_file_name_cannot_break_the_line_or_steer_the_terminal(command):
    _, _, err = command("separate", "a\n\x1b[2J\udcff.mp4")
    assert err == [r"error: a\n\x1b[2J\udcff.mp4 does not exist"]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("separate", "INPUT"),
        ("seperate clip.mp4", "No such command"),
        ("separate clip.mp4 --rnak 2", "--rank"),
        ("separate clip.mp4 --rank 0", "--rank must be a whole number of 1 or more"),
        ("separate clip.mp4 --solver manifld", "did you mean manifold?"),
        ("separate clip.mp4 --set nonsense=1", "nonsense"),
        ("separate clip.mp4 --config gone.toml", "gone.toml"),
        ("batch clip.mp4", "--output"),
        ("batch clip.mp4 -o out --jobs 0", "--jobs"),
        ("batch clip.mp4 -o out --set nonsense=1", "nonsense"),
        ("evaluate a b --min-f 90", "--min-f"),
        ("completion cmd", "bash"),
    ],
)
def test_wrong_usage_is_one_line_and_status_2(command, line, cause):
    status, out, (message,) = command(*shlex.split(line))
    assert (status, out) == (2, "")
    assert cause in message
    assert [path.name for path in Path().iterdir()] == ["clip.mp4"]


def test_option_path_with_a_tilde_but_no_user_is_a_plain_name(command):
    assert command("separate", "clip.mp4", "--roi", "~a.png")[2] == ["error: ~a.png does not exist"]


def test_earlier_result_is_replaced_only_on_request(command):
    assert command("separate", "clip.mp4", *QUICK)[0] == 0
    status, _, (line,) = command("separate", "clip.mp4", "--seed", "1", *QUICK)
    assert (status, recorded_options()["seed"]) == (1, 0)
    assert "--overwrite" in line
    assert command("separate", "clip.mp4", "--seed", "1", "--overwrite", *QUICK)[0] == 0
    assert recorded_options()["seed"] == 1


def test_flags_win_over_a_config_from_windows_even_at_their_defaults(command):
    text = 'rank = 3\ngray = true\nseed = 7\nwrite = ["mask"]\njobs = 2\n'
    Path("my.toml").write_text(text, encoding="utf-16", newline="\r\n")
    flags = ("--config", "my.toml", "--no-gray", "--seed", "0")
    assert command("separate", "clip.mp4", *flags)[0] == 0
    options = recorded_options()
    assert [options[name] for name in ("rank", "gray", "seed", "write")] == [3, False, 0, ["mask"]]


def test_report_of_a_real_run_holds_the_command_that_repeats_it(command):
    flags = ("--rank", "2", "--write", "mask,report", "--format", "npy")
    assert command("separate", "clip.mp4", "-o", "out", *flags)[0] == 0
    page, masks = Path("out/report.html").read_text("utf-8"), Path("out/mask.npy").read_bytes()
    shown = page.partition('<pre id="command">')[2].partition("</pre>")[0]
    _, *arguments = shlex.split(html.unescape(shown))
    options = recorded_options("out")
    Path("out/mask.npy").unlink()
    assert command(*arguments)[0] == 0
    assert recorded_options("out") == options | {"overwrite": True}
    assert Path("out/mask.npy").read_bytes() == masks


@pytest.mark.parametrize("name", ["", "separate", "batch", "evaluate", "completion"])
def test_help_has_examples(command, name):
    status, out, _ = command(*name.split(), "--help")
    assert status == 0
    assert f"rpca-video {name}" in out.partition("Examples:")[2]


def test_help_and_manual_list_every_option(command):
    manual = (Path(__file__).parents[2] / "docs" / "cli.md").read_text("utf-8")
    help = command("batch", "--help")[1]
    assert [name for name in DECLARATIONS if flag_name(name) not in help] == []
    assert [name for name in DECLARATIONS if f"`{flag_name(name)}" not in manual] == []


def test_version(command):
    assert command("--version") == (0, f"rpca-video {__version__}\n", [])
