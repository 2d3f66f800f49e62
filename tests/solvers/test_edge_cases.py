"""Odd input gets a right answer or a clear error, and a run never claims more than it did."""

import tracemalloc

import numpy as np
import pytest
from experiments.planted import uniform_outliers

from rpca_video import InputError, OptionError, StopReason, decompose
from rpca_video.core.threads import thread_limit
from rpca_video.solvers.table import SOLVER_NAMES, make_solver

pytestmark = pytest.mark.filterwarnings("error")
every_solver = pytest.mark.parametrize("solver", SOLVER_NAMES)
PLANTED = uniform_outliers((80, 60), 2, 0.05)


@every_solver
@pytest.mark.parametrize(
    "matrix",
    [
        np.zeros((9, 7)),
        np.full((9, 7), -7.0),
        np.arange(9.0)[:, None],
        np.arange(9.0)[None],
        [[3.0]],
    ],
    ids=["zero", "constant", "column", "row", "entry"],
)
def test_a_trivial_matrix_is_its_own_low_rank_part(solver, matrix):
    result = decompose(matrix, solver)
    assert (result.converged, result.rank) == (True, int(np.any(matrix)))
    np.testing.assert_allclose(result.low_rank, matrix, atol=1e-5)
    np.testing.assert_allclose(result.sparse, 0, atol=1e-5)


@every_solver
def test_lines_that_are_never_observed_give_zeros_and_a_warning(solver, caplog):
    matrix = PLANTED.matrix
    matrix[3], matrix[:, 4:6] = np.nan, np.nan
    result = decompose(matrix, solver, 2, 0.05)
    expected = np.where(np.isnan(matrix), 0, PLANTED.low_rank)
    np.testing.assert_allclose(result.low_rank, expected, atol=1e-3)
    assert np.isfinite(result.sparse).all()
    assert "1 rows and 2 columns are never observed" in caplog.text


@every_solver
def test_one_enormous_outlier_hides_nothing(solver):
    matrix = PLANTED.matrix
    matrix[2, 3] = 1e30
    assert PLANTED.error(decompose(matrix, solver, 2, 0.05)) < 1e-4


@every_solver
def test_the_iteration_limit_is_not_convergence(solver, caplog):
    seen = []
    result = decompose(PLANTED.matrix, solver, 2, max_iter=2, on_iteration=seen.append)
    assert (result.stop_reason, result.converged) == (StopReason.MAX_ITER, False)
    assert tuple(seen) == result.history and len(seen) == 2
    assert "limit of 2 iterations" in caplog.text


@pytest.mark.parametrize("solver", ["manifold", "informed", "gd", "subgm"])
@pytest.mark.parametrize("step_size", [1e-9, 1e3, 1e200])
def test_a_hopeless_step_size_is_reported_and_gives_no_nan(solver, step_size, caplog):
    result = decompose(PLANTED.matrix, solver, 2, step_size=step_size, max_iter=80)
    assert not result.converged
    assert step_size < 1 or result.stop_reason is StopReason.DIVERGED
    assert np.isfinite(result.low_rank).all() and np.isfinite(result.sparse).all()
    assert solver in caplog.text


def test_nan_a_masked_array_and_observed_mean_the_same():
    matrix, seen = PLANTED.matrix, np.random.default_rng(1).random((80, 60)) < 0.8
    expected = decompose(matrix, observed=seen).low_rank
    for spelling in (np.where(seen, matrix, np.nan), np.ma.array(matrix, mask=~seen)):
        np.testing.assert_array_equal(decompose(spelling).low_rank, expected)


@pytest.mark.parametrize(
    "convert",
    [np.ndarray.tolist, lambda a: a.astype(">f8"), lambda a: np.repeat(a, 2, axis=0)[::2]],
    ids=["lists", "big-endian", "strided"],
)
def test_any_layout_of_the_same_numbers_gives_the_same_answer(convert):
    expected = decompose(PLANTED.matrix).low_rank
    np.testing.assert_array_equal(decompose(convert(PLANTED.matrix)).low_rank, expected)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"matrix": [[1.0, np.inf], [2, 3]]}, "infinite"),
        ({"matrix": np.full((3, 3), np.nan)}, "no entry"),
        ({"matrix": np.zeros((0, 3))}, "empty"),
        ({"matrix": np.ones(5)}, "2 dimensions"),
        ({"matrix": np.ones((3, 3), complex)}, "real numbers"),
        ({"matrix": [[1, 2], [3]]}, "rectangular"),
        ({"observed": np.ones((60, 80), bool)}, r"observed has shape \(60, 80\)"),
        ({"observed": np.full((80, 60), 0.5)}, "boolean"),
        ({"solver": "informed", "features": (np.ones((60, 3)), None)}, r"X needs one row per row"),
        ({"solver": "informed", "features": (None, np.ones((80, 3)))}, r"Y needs .* \(60\)"),
        ({"solver": "informed", "features": np.ones((80, 3))}, "pair"),
        ({"solver": "informed", "features": (np.full((80, 3), np.nan), None)}, "finite"),
        ({"solver": "pcp", "memory": 1e-6}, "pcp is dense.*choose another solver"),
    ],
)
def test_an_unusable_array_is_named(arguments, message):
    with pytest.raises(InputError, match=message):
        decompose(**{"matrix": PLANTED.matrix, **arguments})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rank": 61}, "rank 61 is more than a 80 × 60 matrix"),
        ({"rank": 0}, "rank must be"),
        ({"rank": 2.5}, "rank must be"),
        ({"solver": "svd"}, "choose from accaltproj, altproj"),
        ({"step_size": 1}, "accaltproj has no option 'step_size'; its options are beta, beta_init"),
        ({"solver": "manifold", "retraction": "polar"}, "one of orthographic, projective"),
        ({"decay": 1.5}, "between 0 and 1"),
        ({"trim": "perhaps"}, "true or false"),
        ({"corruption": 1}, "corruption must be"),
        ({"tol": np.nan}, "tol must be"),
        ({"max_iter": 0}, "max_iter must be"),
        ({"features": (np.ones((80, 1)), None)}, "only informed"),
    ],
)
def test_a_bad_option_is_named(options, message):
    with pytest.raises(OptionError, match=message):
        decompose(PLANTED.matrix, **options)


def test_options_may_be_text_as_on_the_command_line():
    typed = make_solver("manifold", {"step_size": 0.5, "line_search": True, "fraction": None})
    text = {"step_size": "0.5", "line_search": "yes", "fraction": "none"}
    assert make_solver("manifold", text) == typed


@pytest.mark.parametrize("solver", [name for name in SOLVER_NAMES if name != "pcp"])
def test_only_pcp_copies_the_matrix_and_threads_change_no_bit(solver):
    random, results = np.random.default_rng(0), []
    frames = random.integers(90, 100, (600, 16_384), np.uint8)
    frames += random.integers(100, size=16_384, dtype=np.uint8)
    decompose(frames[:20, :300].T, solver, 1, max_iter=1)  # compiling takes memory too
    for threads in (1, 2):
        tracemalloc.start()
        with thread_limit(threads):
            factors = decompose(frames.T, solver, 1, max_iter=2).factors
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < 2 * frames.nbytes
        results.append((factors.left.tobytes(), factors.right.tobytes()))
    assert results[0] == results[1]
