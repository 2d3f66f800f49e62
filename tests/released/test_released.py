"""Programs written against each release, and what they stored with it, keep working.

`stored/<commit>` was written by that commit; see `store.py`. Later versions may add to all of this.
"""

import inspect
import json
import os
import shutil
from pathlib import Path

import av
import numpy as np
import pytest

import rpca_video
from rpca_video.batching import receipts
from rpca_video.cli.program import program, run
from rpca_video.options.declared import resolve_options
from rpca_video.solvers.table import make_solver

STORED = Path(__file__).with_name("stored")


def read_json(path):
    return json.loads(Path(path).read_bytes())


@pytest.fixture
def released():
    return read_json("interface.json")


@pytest.fixture
def recorded():
    return read_json("result/run.json")


@pytest.fixture(autouse=True, params=["96c1bcf", "f37ff50"])
def stored(request, tmp_path, monkeypatch):
    """A copy to stand in, with the times that the receipts know and that git does not keep."""
    shutil.copytree(STORED / request.param, tmp_path / "then")
    monkeypatch.chdir(shutil.copytree(STORED / request.param, tmp_path / "stored"))
    for path in Path().rglob("*"):
        os.utime(path, (1_700_000_000, 1_700_000_000))


def assert_holds(now, then):
    """Everything of then is still there, with the same value."""
    if isinstance(then, dict):
        for key, value in then.items():
            assert_holds(now[key], value)
    else:
        assert now == (pytest.approx(then) if isinstance(then, float) else then)


def shape(value):
    """The keys and the types of a JSON value."""
    if isinstance(value, dict):
        return {key: shape(item) for key, item in value.items()}
    return type(value)


def assert_same_columns_first(path, count=None):
    now, then = (
        file.read_text("utf-8").splitlines()[0] for file in (Path(path), Path("../then", path))
    )
    columns = then.split(",")[:count]
    assert now.split(",")[: len(columns)] == columns


def test_every_name_is_still_exported(released):
    assert set(released["names"]) <= set(rpca_video.__all__)
    assert all(hasattr(rpca_video, name) for name in rpca_video.__all__)
    assert {reason.value for reason in rpca_video.StopReason} >= {
        "converged", "max_iter", "diverged", "stalled"
    }  # fmt: skip
    for error in (rpca_video.InputError, rpca_video.OptionError, rpca_video.OutputError):
        assert issubclass(error, rpca_video.RpcaVideoError)


def test_every_call_still_binds(released):
    for name, parameters in released["parameters"].items():
        signature = inspect.signature(getattr(rpca_video, name))
        named = {name: name for name, kind, _ in parameters if kind != "VAR_KEYWORD"}
        placed = [name for name, kind, _ in parameters if kind == "POSITIONAL_OR_KEYWORD"]
        required = [name for name, _, optional in parameters if name in named and not optional]
        assert signature.bind(**named).arguments == named
        assert signature.bind(*placed).arguments == {name: name for name in placed}
        assert list(signature.bind(*required).arguments) == required


def test_every_flag_is_still_there(released):
    for command, flags in released["flags"].items():
        now = program.commands[command].params
        assert set(flags) <= {flag for item in now for flag in item.opts + item.secondary_opts}


def test_every_solver_still_takes_its_options(released):
    for solver, options in released["solvers"].items():
        assert_holds(vars(make_solver(solver, options)), options)


def test_the_defaults_are_the_same(recorded):
    defaults = recorded["options"] | {"write": ["background", "foreground", "mask"]}
    assert_holds(resolve_options().to_json(), defaults)


def test_the_config_file_means_the_same():
    assert run(["separate", "clips/yard.mp4", "--config", "config.toml"]) == 0
    then, now = read_json("configured/yard/run.json"), read_json("yard_rpca/run.json")
    assert_holds(now["options"], then["options"] | {"roi": "roi.png"})
    assert now["input"]["frames"] == then["input"]["frames"]
    assert set(then["files"]) <= set(now["files"])


def test_stored_results_get_the_same_scores(released):
    assert_holds(rpca_video.evaluate("result", "clips/door").to_json(), released["result_scores"])
    assert_holds(rpca_video.evaluate("batch", "clips").to_json(), released["batch_scores"])


def test_a_stored_run_is_replayed_from_its_record_over_itself(recorded):
    with pytest.raises(rpca_video.OutputError, match="--overwrite"):
        rpca_video.separate("clips/door/input.mp4", "result", **recorded["options"])
    rpca_video.separate(
        "clips/door/input.mp4", "result", **recorded["options"] | {"overwrite": True}
    )
    record = read_json("result/run.json")
    assert_holds(shape(record), shape(recorded))
    assert_holds(shape(record["windows"][0]), shape(recorded["windows"][0]))
    assert (record["schema"], record["files"]) == (1, recorded["files"])
    assert_same_columns_first("result/objects.csv")
    assert_same_columns_first("result/convergence.csv", count=5)  # the rest are the solver's own
    assert rpca_video.evaluate("result", "clips/door").f_measure > 0.8


def test_overwriting_removes_all_that_the_release_wrote():
    done = rpca_video.separate("clips/yard.mp4", "result", write="none", overwrite=True)
    assert {path.name for path in Path("result").iterdir()} == set(done.files)


@pytest.mark.parametrize(
    ("inputs", "root", "options"),
    [
        ("clips", "batch", {"write": "mask"}),
        ("clips/yard.mp4", "configured", {"config": "config.toml"}),
    ],
)
def test_a_stored_batch_is_up_to_date(recorded, monkeypatch, inputs, root, options):
    monkeypatch.setattr(receipts, "__version__", recorded["version"])  # a new one redoes everything
    outcomes = rpca_video.batch(inputs, root, **options).outcomes
    assert {(outcome.status, outcome.reused) for outcome in outcomes} == {("ok", True)}
    assert_same_columns_first(f"{root}/summary.csv")


def test_a_stored_batch_goes_on_where_it_was_killed_and_results_keep_their_attributes(released):
    Path("batch/yard/.batch.json").unlink()
    record = read_json("batch/yard/run.json")
    record["input"]["path"] = str(Path("clips/yard.mp4").absolute())
    Path("batch/yard/run.json").write_text(json.dumps(record))
    Path("batch/door/mask.mp4").unlink()
    batch = rpca_video.batch("clips", "batch", write="mask", jobs=1)
    assert [(outcome.status, outcome.reused) for outcome in batch.outcomes] == [("ok", False)] * 2

    stages = set()
    done = rpca_video.separate("clips/yard.mp4", progress=lambda stage, *_: stages.add(stage))
    assert stages >= {"sampling", "fitting", "separating"}
    scores = rpca_video.evaluate("batch", "clips")
    parts = rpca_video.decompose(np.outer(range(1, 21), range(1, 21)), rank=1)
    results = [done, done.windows[0], batch, batch.outcomes[0], scores, scores.videos[0]]
    results += [parts, parts.history[0]]
    model = rpca_video.fit("clips/yard.mp4")
    results += [model, model.split(model.plate), next(rpca_video.stream([model.plate]))]
    for result, names in zip(results, released["attributes"], strict=False):
        assert [name for name in names if not hasattr(result, name)] == []


@pytest.mark.parametrize("stored", ["f37ff50"], indirect=True)
def test_a_result_with_every_output_is_scored_its_model_applied_and_itself_replaced():
    then = rpca_video.evaluate("everything", "clips/door").f_measure
    rpca_video.separate("clips/door/input.mp4", "again", model="everything/model.npz")
    assert rpca_video.evaluate("again", "clips/door").f_measure > then - 0.02 > 0.8
    record = read_json("everything/run.json")
    options = record["options"] | {"overwrite": True}
    done = rpca_video.separate("clips/door/input.mp4", "everything", **options)
    assert set(record["files"]) <= set(done.files) == {path.name for path in done.folder.iterdir()}
    assert_same_columns_first("everything/tracks.csv")
    masks = (Path(folder, "everything/mask.mkv") for folder in (".", "../then"))
    now, before = (np.array([f.to_ndarray() for f in av.open(mask).decode()]) for mask in masks)
    assert np.mean(now == before) > 0.99
