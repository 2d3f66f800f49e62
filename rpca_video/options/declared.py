"""Every option, declared once for the command line, the config file and the Python API.

Nothing heavy is imported here: `--help` is built from these declarations.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from fractions import Fraction
from pathlib import Path
from typing import Any, Literal

from rpca_video.errors import OptionError
from rpca_video.options import places, values
from rpca_video.options.config import read_config
from rpca_video.options.output_table import OUTPUTS
from rpca_video.options.places import Shape, with_paths
from rpca_video.solvers.table import DEFAULT_SOLVER, SOLVER_NAMES
from rpca_video.system.processes import shell_command

FORMATS = ("mp4", "mkv", "png", "tiff", "npy")
CAMERAS = ("auto", "fixed", "moving")

_MODEL, _INPUT, _MASK, _OUTPUT, _RUN, _BATCH = "Model", "Input", "Mask", "Output", "Run", "Batch"
_MODELS_OWN = ("sensitivity", "keep_shadows")  # with --model, None unless they are given
_TRACKS, _EVENTS = "Tracks", "Events"
_NAMED_SHAPES = places.named(places.shape, "SHAPE")
_COUNT = values.whole_number(1)
_POSITIVE = values.number("a number above 0", lambda value: value > 0)
_SHARE = values.number("above 0 and at most 1", lambda value: 0 < value <= 1)


@dataclass(frozen=True)
class Declaration:
    """How one option is read and described. A flag has no `metavar`."""

    section: str
    parse: values.Parser
    metavar: str | None
    help: str
    choices: tuple[str, ...] = ()
    changes_result: bool = True


def _option(
    default: Any, section: str, parse: values.Parser, metavar: str | None, help: str, **more: Any
) -> Any:
    metadata = {"declaration": Declaration(section, parse, metavar, help, **more)}
    if isinstance(default, dict):
        return field(default_factory=default.copy, metadata=metadata)
    return field(default=default, metadata=metadata)


def _flag(section: str, help: str, **more: Any) -> Any:
    return _option(False, section, values.flag, None, help, **more)


@dataclass(frozen=True)
class _Declared:
    """Brings each field into its stored form, whichever spelling it was given in."""

    def __post_init__(self) -> None:
        for item in fields(self):
            value = getattr(self, item.name)
            if value is not None or (item.default is not None and item.name not in _MODELS_OWN):
                object.__setattr__(self, item.name, _parse(item.name, value))

    def to_json(self) -> dict[str, Any]:
        """Every option in JSON's types. `resolve_options(**that)` gives these options again."""
        return {
            item.name: _json_value(item.name, getattr(self, item.name)) for item in fields(self)
        }


@dataclass(frozen=True)
class Options(_Declared):
    """The options of one separation. None leaves the choice to the solver or the pipeline.

    In `start` and `end`, an int is a frame number from 1, and a Fraction is seconds.
    """

    solver: str = _option(
        DEFAULT_SOLVER,
        _MODEL,
        values.one_of(SOLVER_NAMES),
        "NAME",
        f"One of {', '.join(SOLVER_NAMES)}.",
        choices=SOLVER_NAMES,
    )
    rank: int | Literal["auto"] = _option(
        "auto", _MODEL, values.whole_number(1, "auto"), "auto|N", "Rank of the background."
    )
    corruption: float | None = _option(
        None,
        _MODEL,
        values.number("a fraction from 0 to below 1", lambda value: 0 <= value < 1),
        "F",
        "Expected fraction of foreground pixels.",
    )
    tol: float | None = _option(None, _MODEL, _POSITIVE, "X", "The solver's stopping tolerance.")
    max_iter: int | None = _option(None, _MODEL, _COUNT, "N", "The solver's iteration limit.")
    set: Mapping[str, Any] = _option(
        {}, _MODEL, values.settings, "KEY=VALUE", "One of the solver's own options; repeatable."
    )
    observe: float = _option(1.0, _MODEL, _SHARE, "P", "Fit on a random fraction of the pixels.")
    reference: Path | None = _option(
        None, _MODEL, values.path, "CLIP", "Footage or a picture of the empty scene, for informed."
    )
    fit_frames: int | Literal["all"] | None = _option(
        None, _MODEL, values.whole_number(1, "all"), "N|all", "Frames sampled for each model."
    )
    window: int | None = _option(None, _MODEL, _COUNT, "N", "Frames that each model serves.")
    camera: str = _option(
        "auto",
        _MODEL,
        values.one_of(CAMERAS),
        "|".join(CAMERAS),
        "Whether frames are registered onto a canvas; auto finds out.",
        choices=CAMERAS,
    )
    model: Path | None = _option(
        None, _MODEL, values.path, "PATH", "Use the model.npz of --write model; fit nothing."
    )
    plain: bool = _flag(
        _MODEL, "The papers' bare method: no alignment, hiding of covered pixels or mask clean-up."
    )

    start: int | Fraction | None = _option(
        None, _INPUT, values.position, "T", "First frame: a number from 1, or a time (90s, 1:30)."
    )
    end: int | Fraction | None = _option(
        None, _INPUT, values.position, "T", "Last frame, or the time at which to stop."
    )
    scale: float = _option(1.0, _INPUT, _POSITIVE, "F", "Resize the frames by this factor.")
    fps: Fraction | None = _option(
        None, _INPUT, values.frame_rate, "F", "Frame rate of a stack, a folder or a raw stream."
    )
    gray: bool = _flag(_INPUT, "Work on one channel, without colour.")
    channel: int | None = _option(None, _INPUT, _COUNT, "N", "Which channel of a stack, from 1.")
    slice: int | None = _option(None, _INPUT, _COUNT, "N", "Which Z slice of a stack, from 1.")
    series: int | None = _option(
        None, _INPUT, _COUNT, "N", "Which recording or stage position of a file, from 1."
    )
    dataset: str | None = _option(None, _INPUT, values.text, "NAME", "Which array of an HDF5 file.")
    missing: Path | None = _option(
        None, _INPUT, values.path, "PATH", "Image or video that is white where pixels are unknown."
    )

    roi: Shape | None = _option(
        None, _MASK, places.shape, "SHAPE",
        "Where to look: rect:X,Y,W,H, circle:X,Y,R, polygon:X,Y,..., a picture or a .roi file.",
    )  # fmt: skip
    ignore: tuple[Shape, ...] = _option(
        (), _MASK, places.shapes, "SHAPE", "Where not to look; repeatable."
    )
    sensitivity: float | None = _option(
        1.0, _MASK, _POSITIVE, "S", "Above 1 finds more foreground, below 1 less."
    )
    min_area: int | None = _option(
        None, _MASK, values.whole_number(0), "N", "Drop blobs of fewer pixels than this."
    )
    max_area: int | None = _option(None, _MASK, _COUNT, "N", "Drop blobs of more pixels than this.")
    keep_shadows: bool | None = _flag(_MASK, "Count shadows as foreground.")

    count: int | None = _option(None, _TRACKS, _COUNT, "N", "There are N objects, in each arena.")
    arena: Mapping[str, Shape] = _option(
        {}, _TRACKS, _NAMED_SHAPES, "NAME=SHAPE", "A well or cage that no track leaves; repeatable."
    )
    max_step: float | None = _option(
        None, _TRACKS, _POSITIVE, "PIXELS", "The longest move from one frame to the next."
    )
    max_gap: int | Fraction | None = _option(
        None, _TRACKS, values.duration, "T", "The longest absence, in frames or as a time."
    )
    pixel_size: str | None = _option(
        None, _TRACKS, places.pixel_size, "LENGTH", "Such as 0.35um; the file's own by default."
    )
    zone: Mapping[str, Shape] = _option(
        {}, _TRACKS, _NAMED_SHAPES, "NAME=SHAPE", "Time the stays in it; repeatable."
    )
    line: Mapping[str, str] = _option(
        {}, _TRACKS, places.named(places.line, "X1,Y1,X2,Y2"), "NAME=X1,Y1,X2,Y2",
        "Count the crossings of it; repeatable.",
    )  # fmt: skip

    write: tuple[str, ...] = _option(
        ("background", "foreground", "mask"),
        _OUTPUT,
        values.some_of(tuple(OUTPUTS)),
        "LIST",
        f"Any of {', '.join(OUTPUTS)}; or all, or none.",
        choices=tuple(OUTPUTS),
    )
    format: str = _option(
        "mp4",
        _OUTPUT,
        values.one_of(FORMATS),
        "NAME",
        f"mp4, which plays in browsers, or the lossless {', '.join(FORMATS[1:])}.",
        choices=FORMATS,
    )
    overwrite: bool = _flag(_OUTPUT, "Replace an earlier result.", changes_result=False)

    threads: int | None = _option(
        None, _RUN, _COUNT, "N", "Cores to use; all of them by default.", changes_result=False
    )
    memory: int = _option(2 * 10**9, _RUN, values.byte_size, "SIZE", "Memory to stay within.")
    seed: int = _option(0, _RUN, values.whole_number(0), "N", "Seed of every random choice.")
    quiet: bool = _flag(_RUN, "Show only warnings and errors.", changes_result=False)
    verbose: bool = _flag(_RUN, "Show what each stage does.", changes_result=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.plain and self.camera == "moving":
            raise OptionError("--plain registers no frames, so it cannot have --camera moving")
        if self.max_area and self.max_area < (self.min_area or 0):
            raise OptionError(f"--max-area {self.max_area} is below --min-area {self.min_area}")
        if self.is_about_tracks:
            object.__setattr__(self, "write", _parse("write", (*self.write, "tracks")))
        start, end = self.start, self.end
        # A frame number and a time can be compared only once the input is open.
        if start is not None and end is not None and type(start) is type(end) and end < start:
            raise OptionError(
                f"--end {spell('end', end)} comes before --start {spell('start', start)}"
            )

    @property
    def is_about_tracks(self) -> bool:
        own = (name for name, each in DECLARATIONS.items() if each.section == _TRACKS)
        return any(getattr(self, name) not in (None, {}) for name in own)

    def paths(self) -> list[tuple[str, Path]]:
        """Each file that is read beside the input, with the name of its option."""
        found: list[tuple[str, Path]] = []
        for name, value in vars(self).items():
            with_paths(value, lambda path, name=name: found.append((name, path)))  # type: ignore[misc]
        return found

    def command_line(self, input: Path | str, output: Path | str | None = None) -> str:
        """A shell command that repeats the run, with only the options that shape its result."""
        words = ["rpca-video", "separate", _as_argument(input)]
        if output is not None:
            words += ["-o", _as_argument(output), "--overwrite"]
        defaults = Options(sensitivity=None, keep_shadows=None) if self.model else Options()
        for item in fields(self):
            value = getattr(self, item.name)
            if DECLARATIONS[item.name].changes_result and value != getattr(defaults, item.name):
                words += _flag_words(item.name, value)
        return shell_command(words)


@dataclass(frozen=True)
class BatchOptions(_Declared):
    """Where the inputs of a batch are run."""

    jobs: int | None = _option(
        None, _BATCH, _COUNT, "N", "Inputs to run at once; they share --threads and --memory."
    )
    scheduler: str | None = _option(
        None, _BATCH, values.text, "ADDRESS", "Run on the Dask cluster at this address."
    )
    scan: bool = _flag(_BATCH, "Find each input's events, as the command scan does.")


@dataclass(frozen=True)
class ScanOptions(_Declared):
    """An int is a number of frames, and a Fraction is seconds."""

    min_event: int | Fraction = _option(
        Fraction(2, 5), _EVENTS, values.duration, "T", "The least time for which an object shows."
    )
    before: int | Fraction = _option(
        Fraction(3, 2), _EVENTS, values.duration, "T", "Margin of each clip before its event."
    )
    after: int | Fraction = _option(
        Fraction(2), _EVENTS, values.duration, "T", "Margin of each clip after its event."
    )


DECLARATIONS: dict[str, Declaration] = {
    item.name: item.metadata["declaration"]
    for kind in (BatchOptions, ScanOptions, Options)
    for item in fields(kind)
}


def resolve_options(**keywords: Any) -> Options:
    """Options from keywords, over those of the TOML file `config=`. None means not given."""
    given = _gather(keywords, _names(Options))
    return Options(**_select(given, Options))


def resolve_batch_options(**keywords: Any) -> tuple[Options, BatchOptions]:
    """As `resolve_options`, with those of a batch too."""
    given = _gather(keywords, list(DECLARATIONS))
    return Options(**_select(given, Options)), BatchOptions(**_select(given, BatchOptions))


def resolve_scan_options(**keywords: Any) -> ScanOptions:
    """It passes over the other options."""
    return ScanOptions(**_select(_gather(keywords, list(DECLARATIONS)), ScanOptions))


def flag_name(name: str) -> str:
    return "--" + name.replace("_", "-")


def spell(name: str, value: Any) -> str:
    """An option's stored value as it is typed on the command line."""
    if name == "memory":
        units = ((10**9, "GB"), (2**30, "GiB"), (10**6, "MB"), (2**20, "MiB"), (1, "B"))
        return next(f"{value // size}{unit}" for size, unit in units if value % size == 0)
    if name == "write":
        return ",".join(value) or "none"
    if isinstance(value, Fraction):
        decimal = repr(float(value)).removesuffix(".0")
        exact = decimal if "e" not in decimal and Fraction(decimal) == value else str(value)
        return exact if name == "fps" else f"{exact}s"
    return str(value).lower() if value is None or isinstance(value, bool) else str(value)


def _names(kind: type[_Declared]) -> list[str]:
    return [item.name for item in fields(kind)]


def _select(given: Mapping[str, Any], kind: type[_Declared]) -> dict[str, Any]:
    given = {**dict.fromkeys(_MODELS_OWN if "model" in given else ()), **given}
    return {name: given[name] for name in _names(kind) if name in given}


def _parse(name: str, value: Any, label: str | None = None) -> Any:
    try:
        return DECLARATIONS[name].parse(value)
    except ValueError as error:
        raise OptionError(f"{label or flag_name(name)} must be {error}, not {value!r}") from None


def _gather(keywords: dict[str, Any], known: list[str]) -> dict[str, Any]:
    config = keywords.pop("config", None)
    for name in keywords:
        if name not in known:
            raise OptionError(f"unknown option {name!r}{values.suggestion(name, known)}")
    given = {name: _parse(name, value) for name, value in keywords.items() if value is not None}
    if config is None:
        return given
    stored = _from_config(Path(config))
    if given.get("quiet") or given.get("verbose"):
        stored |= {"quiet": False, "verbose": False}
    tables = {
        name: stored[name] | value
        for name, value in given.items()
        if isinstance(stored.get(name), dict)
    }
    return stored | given | tables


def _from_config(path: Path) -> dict[str, Any]:
    """Paths count from the file's own folder, so that it works from anywhere."""
    stored = {}
    for name, spelling in read_config(path, DECLARATIONS).items():
        value = _parse(name, spelling, label=f"{path}: {name}")
        stored[name] = with_paths(value, path.parent.joinpath)
    return stored


def _json_value(name: str, value: Any) -> Any:
    if isinstance(value, Fraction | Path):
        return spell(name, value)
    value = with_paths(value, str)
    if isinstance(value, Mapping):
        return dict(value)
    return list(value) if isinstance(value, tuple) else value


def _flag_words(name: str, value: Any) -> list[str]:
    if isinstance(value, Mapping) or name == "ignore":
        named = isinstance(value, Mapping)
        items = [f"{key}={spell('', value[key])}" if named else str(key) for key in value]
        return [word for item in items for word in (flag_name(name), item)]
    if DECLARATIONS[name].metavar is None:
        return [flag_name(name if value else f"no_{name}")]
    return [flag_name(name), spell(name, value)]


def _as_argument(path: Path | str) -> str:
    """A name that begins with a dash would be taken for an option; a lone dash is stdin."""
    name = str(path)
    return f"./{name}" if name.startswith("-") and name != "-" else name
