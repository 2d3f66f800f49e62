"""What must hold for every solver on any solvable problem."""

import numpy as np
import pytest
from experiments.planted import uniform_outliers
from hypothesis import given, settings
from hypothesis import strategies as st

from rpca_video import decompose
from rpca_video.solvers.table import SOLVER_NAMES

every_solver = pytest.mark.parametrize("solver", SOLVER_NAMES)
quick = settings(max_examples=3, derandomize=True, deadline=None, database=None)
seeds = st.integers(0, 2**32 - 1)
problems = st.builds(
    uniform_outliers,
    shape=st.tuples(st.integers(70, 110), st.integers(70, 110)),
    rank=st.just(2),
    corruption=st.just(0.05),
    size=st.floats(1, 20),
    share=st.floats(0.8, 0.99),
    seed=seeds,
)


def parts(solver, matrix, observed, **options):
    # subgm's default takes a thousand steps, to leave time for a spare rank that is absent here.
    options |= {"decay": 0.95} if solver == "subgm" else {}
    result = decompose(matrix, solver, 2, 0.05, observed, **options)
    return np.stack([result.low_rank, result.sparse])


@every_solver
@quick
@given(problems, st.floats(-100, 100), st.sampled_from([-1, 1]), seeds)
def test_scaling_transposing_and_permuting_do_the_same_to_the_result(
    solver, planted, exponent, sign, seed
):
    matrix, observed, scale = planted.matrix, planted.observed, sign * 10**exponent
    random = np.random.default_rng(seed)
    order = np.ix_(*map(random.permutation, matrix.shape))
    expected = parts(solver, matrix, observed)

    scaled = parts(solver, matrix * scale, observed)
    transposed = parts(solver, matrix.T, observed.T)
    permuted = parts(solver, matrix[order], observed[order])

    np.testing.assert_allclose(scaled / scale, expected, atol=1e-3)
    np.testing.assert_allclose(transposed.transpose(0, 2, 1), expected, atol=1e-3)
    np.testing.assert_allclose(permuted, expected[:, *order], atol=1e-3)


@every_solver
@quick
@given(problems, st.floats(), seeds)
def test_a_seed_fixes_every_bit_whatever_is_hidden_and_the_input_is_unchanged(
    solver, planted, rubbish, seed
):
    matrix, observed = np.where(planted.observed, planted.matrix, rubbish), planted.observed.copy()
    before = matrix.tobytes(), observed.tobytes()
    result = parts(solver, matrix, observed, seed=seed, max_iter=10)
    expected = parts(solver, planted.matrix, observed, seed=seed, max_iter=10)
    np.testing.assert_array_equal(result, expected)
    assert (matrix.tobytes(), observed.tobytes()) == before


@every_solver
@pytest.mark.parametrize("scale", [1e-60, 1e60])
def test_sparse_part_survives_scales_beyond_float32(solver, scale):
    planted = uniform_outliers(shape=(70, 70), rank=2, corruption=0.05, size=1, share=0.9, seed=0)
    scaled, expected = (parts(solver, planted.matrix * by, planted.observed) for by in (scale, 1))
    np.testing.assert_allclose(scaled / scale, expected, atol=1e-3)
