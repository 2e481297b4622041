"""The promise of `solve`, on each kind of problem and each arithmetic."""

import pickle

import numpy as np
import pytest
from drawing import draw
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from optional import optional
from rational import eliminate, exact, least_squares, relative_error, ulps

import lsir
from lsir import study

pd = optional("pandas")
reliability = optional("reliability", needs="threadpoolctl")

pytestmark = pytest.mark.usefixtures("kernels")
properties = settings(
    max_examples=40, deadline=None, suppress_health_check=[HealthCheck.function_scoped_fixture]
)
seeds = st.integers(0, 2**32)


def check(A, b, weights=None):
    """Solve, and hold the result to the promise in every entry."""
    result = lsir.solve(A, b, weights=weights)
    x, r = least_squares(A, b, weights)
    assert result.converged and result.rank == min(np.shape(A))
    assert ulps(result.x, x) <= 1 and ulps(result.r, r) <= 1
    assert relative_error(result.x, x) <= result.error_bound <= np.finfo(result.x.dtype).eps
    return result


def conditioned(m, n, kappa, rng):
    U, V = (study.random_orthonormal(size, min(m, n), rng) for size in (m, n))
    return (U * np.geomspace(1, 1 / kappa, min(m, n))) @ V.T


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_every_problem_of_the_paper(grids, dtype):
    for p in grids[dtype].problems.flat:
        result = lsir.solve(p.A, p.b)
        assert result.converged and result.rank == 10
        assert result.x.dtype == result.r.dtype == dtype
        assert p.x.ulps(result.x).max() <= 1 and p.r.ulps(result.r).max() <= 1
        assert p.x.error(result.x) <= result.error_bound <= 2 * p.u
        assert p.kappa / 10 < result.cond < 10 * p.kappa


def test_a_sample_of_the_reliability_benchmark():
    results = [reliability.judge(seed) for seed in range(600)]
    summary = reliability.summarise(results)
    assert summary["faults"] == {}
    assert len(summary["routes"]) == 12 and min(row["problems"] for row in summary["routes"]) >= 6
    assert np.mean([converged for decade, converged, *_ in results if decade < -3]) >= 0.99


def test_the_benchmark_notices_a_wrong_answer():
    p = study.make_problem(1e6, 1, m=30, n=4, rng=0)
    x = np.linalg.lstsq(p.A, p.b)[0]
    assert len(reliability.broken_promises(p.A, p.b, np.ones(30), x, p.b - p.A @ x, p.x, p.r)) == 4


@pytest.mark.parametrize("kappa", [10, 1e13])
@pytest.mark.parametrize("shape", [(200, 4), (6, 6), (4, 200)])
@pytest.mark.parametrize("weighted", [False, True])
def test_shapes_over_many_blocks(small_blocks, shape, kappa, weighted, rng):
    weights = rng.uniform(0.1, 3, shape[0]) if weighted and shape[0] != shape[1] else None
    result = check(conditioned(*shape, kappa, rng), rng.normal(size=shape[0]), weights)
    assert result.method == ("cholesky" if kappa == 10 else "qr")


@pytest.mark.parametrize("kappa", [1e3, 1e9, 1e13])
def test_more_columns_than_the_small_svd_takes(kappa, rng):
    A, b = conditioned(90, 60, kappa, rng), rng.normal(size=90)
    result = lsir.solve(A, b)
    assert result.converged and study.exact_solution(A, b)[0].ulps(result.x).max() <= 1
    assert result.cond == pytest.approx(np.linalg.cond(A / np.linalg.norm(A, axis=0)), rel=0.6)


@pytest.mark.parametrize("shape", [(150, 3), (3, 7)])
@pytest.mark.parametrize("dtype", [np.complex64, np.complex128])
@pytest.mark.parametrize("parts", ["A", "b", "Ab"])
def test_complex(small_blocks, shape, dtype, parts, rng):
    A, b = draw(rng, dtype, *shape), draw(rng, dtype, shape[0], 2)
    A = A if "A" in parts else A.real
    b = b if "b" in parts else b.real
    result = lsir.solve(A, b)
    x, r = least_squares(np.block([[A.real, -A.imag], [A.imag, A.real]]), np.r_[b.real, b.imag])
    assert result.converged and result.rank == 3 and result.x.dtype == result.r.dtype == dtype
    assert ulps(np.r_[result.x.real, result.x.imag], x) <= 1
    assert ulps(np.r_[result.r.real, result.r.imag], r) <= 1


def test_right_hand_sides_of_very_different_kinds(rng):
    A = conditioned(30, 4, 1e9, rng)
    check(A, np.column_stack([rng.normal(size=30), 1e-200 * A.sum(axis=1), 1e200 * A[::-1, 0]]))


@pytest.mark.parametrize("shape", [(12, 3), (3, 12)])
@pytest.mark.parametrize(("A_size", "b_size"), [(1e300, 1e300), (1e-300, 1e-290), (1e150, 1e-150)])
def test_extreme_magnitudes(shape, A_size, b_size, rng):
    check(rng.normal(size=shape) * A_size, rng.normal(size=shape[0]) * b_size)


def test_columns_and_weights_across_the_whole_range(rng):
    A, b = rng.normal(size=(12, 3)), rng.normal(size=12)
    check(A * [1e-300, 1, 1e300], b)
    check(A * [1e-310, 1e-300, 1e-305], b * 1e-290)
    for size in 1e-300, 1e300:
        check(A * size, b * size, rng.uniform(1, 9, 12) * size)
    rows = np.geomspace(1e-150, 1e150, 12)
    check(A * rows[:, None], b * rows, rows**-2)


@pytest.mark.parametrize(("size", "dtype"), [(1e200, "f8"), (1e-200, "f8"), (1e25, "f4")])
def test_a_solution_out_of_range_is_no_success(size, dtype):
    with pytest.warns(lsir.AccuracyWarning, match="outside the normal range"):
        result = lsir.solve(np.full((3, 1), size, dtype), np.full(3, 1 / size, dtype))
    assert not result.converged and result.error_bound >= 1


@pytest.mark.parametrize("power", [0, 2, 9])
def test_exact_zeros_converge_and_come_out_exact(power, rng):
    A = rng.integers(-9, 10, (20, 4)).astype(float)
    A[:, 3] += A[:, 0] * 10**power
    result = lsir.solve(A, A @ [3, 0, 0, -2])
    assert result.converged and not result.r.any()
    assert_array_equal(result.x, [3, 0, 0, -2])
    assert_array_equal(lsir.solve(A * [1, 2.0**-600, 1, 1], A @ [3, 0, 0, -2]).x, [3, 0, 0, -2])


@pytest.mark.parametrize("b", [[0, 0, 0], [0.1, -0.2, 0.1]])
def test_a_solution_that_is_zero(b):
    result = lsir.solve([[0.3, 1], [0.3, 2], [0.3, 3]], b)
    assert result.converged and not result.x.any() and result.error_bound == 0
    assert_array_equal(result.r, b)


def test_a_solution_that_is_almost_zero():
    check(np.ones((3, 1)), np.array([1, 1e-60, -1]))


def test_zero_weights_drop_rows_but_keep_their_residuals(rng):
    A, b, weights = rng.normal(size=(9, 3)), rng.normal(size=9), np.arange(9.0) % 3
    A[0], b[3] = 1e200, -1e250
    check(A, b, weights)
    few = lsir.solve(A, b, weights=np.arange(9) > 6)
    assert few.converged and few.rank == 2 and not few.r[7:].any()
    assert ulps(few.x, least_squares(A[7:], b[7:])[0]) <= 1
    assert_allclose(few.r[:7], (b - A @ few.x)[:7], rtol=1e-12)
    none = lsir.solve(A, b, weights=np.zeros(9))
    assert none.rank == 0 and not none.x.any() and np.array_equal(none.r, b)


def test_heavy_weights_act_as_constraints(rng):
    A, b, weights = rng.normal(size=(9, 3)), rng.normal(size=9), np.r_[np.ones(8), 1e22]
    result, (x, r) = lsir.solve(A, b, weights=weights), least_squares(A, b, weights)
    assert result.converged and ulps(result.x, x) <= 1 and ulps(result.r[:8], r[:8]) <= 1
    assert abs(result.r[8]) < 1e-20  # negligible, even when weighted


def unaligned(values):
    return np.frombuffer(b"\0" + values.tobytes(), values.dtype, offset=1).reshape(values.shape)


@pytest.mark.parametrize(
    "form",
    [
        np.ndarray.tolist,
        np.asfortranarray,
        np.ma.array,
        unaligned,
        lambda v: v.astype(">f8"),
        lambda v: v.astype(np.int8),
        lambda v: v.astype(np.uint64),
        lambda v: v.astype(object),
        lambda v: v[::-1].copy()[::-1],
        lambda v: np.repeat(v, 2, axis=-1)[..., ::2],
        lambda v: np.broadcast_to(v, v.shape),
        lambda v: pd.DataFrame(v) if v.ndim == 2 else pd.Series(v),
        lambda v: pd.DataFrame(v, dtype="Int64") if v.ndim == 2 else pd.Series(v, dtype="Float64"),
    ],
)
def test_any_form_of_array_gives_the_same_answer_and_is_untouched(form, rng):
    data = [rng.integers(1, 100, shape).astype(float) for shape in [(20, 3), 20, 20]]
    given = [form(array.copy()) for array in data]
    result = lsir.solve(*given[:2], weights=given[2])
    assert_array_equal(result.x, check(*data).x, strict=True)
    for array, original in zip(given, data, strict=True):
        assert_array_equal(np.asarray(array, float), original)


@pytest.mark.parametrize(
    ("A_type", "b_type", "x_type"),
    [
        ("f4", "f4", "f4"),
        ("f4", "f8", "f8"),
        ("f4", "i1", "f8"),
        ("?", "?", "f8"),
        ("f2", "f2", "f4"),
    ],
)
def test_result_type(A_type, b_type, x_type):
    result = check(np.array([[1, 0], [1, 1], [0, 1]], A_type), np.ones(3, b_type))
    assert result.x.dtype == result.r.dtype == x_type


def test_integers_beyond_two_to_the_53_keep_their_digits():
    nanoseconds = 1_700_000_000_000_000_001 + 1_000_000_007 * np.arange(12)
    A, b = np.column_stack([np.ones(12, int), nanoseconds]), 2**60 + np.arange(12) ** 2
    x, r = least_squares(A.astype(object) * exact(1), b.astype(object) * exact(1))
    result = lsir.solve(A, b)
    assert result.converged and ulps(result.x, x) <= 1 and ulps(result.r, r) <= 1


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_standard_errors(dtype, rng):
    A = conditioned(25, 4, np.finfo(dtype).eps ** -0.75, rng).astype(dtype)
    b, weights = rng.normal(size=(25, 2)).astype(dtype), np.arange(25) / 7
    inverse = eliminate(exact(A.T) * exact(weights) @ exact(A), exact(np.eye(4)))
    variance = exact(weights) @ least_squares(A, b, weights)[1] ** 2 / (24 - 4)
    errors = pickle.loads(pickle.dumps(lsir.solve(A, b, weights=weights))).standard_errors()
    truth = np.sqrt(np.outer(inverse.diagonal(), variance).astype(float))
    assert errors.dtype == dtype
    assert_allclose(errors, truth, rtol=4 * np.finfo(dtype).eps)


@pytest.mark.parametrize("imaginary", [0, 1j])
def test_complex_standard_errors(imaginary, rng):
    A = rng.normal(size=(12, 3)) + imaginary * rng.normal(size=(12, 3))
    result = lsir.solve(A, rng.normal(size=12) + 1j * rng.normal(size=12))
    variances = np.linalg.inv(A.conj().T @ A).diagonal().real * np.linalg.norm(result.r) ** 2 / 9
    assert_allclose(result.standard_errors(), np.sqrt(variances), rtol=1e-13)


def test_standard_errors_refuse_what_has_none(rng):
    A, b = rng.normal(size=(9, 3)), rng.normal(size=9)
    with pytest.raises(ValueError, match="more than 3 rows"):
        lsir.solve(A[:3], b[:3]).standard_errors()
    with pytest.warns(lsir.AccuracyWarning), pytest.raises(ValueError, match="rank 2"):
        lsir.solve(A[:, [0, 1, 1]], b).standard_errors()
    result = lsir.solve(A, b)
    A[4, 1] += 1e-6
    with pytest.raises(ValueError, match="changed"):
        result.standard_errors()


def test_summary():
    lines = repr(lsir.solve([[1, 0], [1, 1], [1, 2]], [1, 2, 3])).splitlines()
    assert lines[0] == "Least-squares solution, 3×2, float64: converged"
    assert lines[1].split() == ["x", "[1.", "1.]"] and len(lines) == 6


def drawn(seed):
    rng = np.random.default_rng(seed)
    return conditioned(14, 4, 10 ** rng.uniform(0, 13), rng), rng.normal(size=14), rng


def assert_same(first, second):
    np.testing.assert_array_max_ulp(first, second, 1)


@properties
@given(seeds, st.permutations(range(14)))
def test_row_order_does_not_matter(seed, order):
    A, b, _ = drawn(seed)
    assert_same(lsir.solve(A[order], b[order]).x, lsir.solve(A, b).x)


@properties
@given(seeds, st.lists(st.integers(-450, 450), min_size=5, max_size=5))
def test_powers_of_two_do_not_matter(seed, powers):
    A, b, _ = drawn(seed)
    scaled = lsir.solve(np.ldexp(A, powers[1:]), np.ldexp(b, powers[0]))
    assert_same(np.ldexp(scaled.x, np.subtract(powers[1:], powers[0])), lsir.solve(A, b).x)


@properties
@given(seeds)
def test_weights_are_repeated_rows(seed):
    A, b, rng = drawn(seed)
    counts = np.r_[np.ones(8, int), rng.integers(0, 6, 6)]
    repeated = lsir.solve(A.repeat(counts, axis=0), b.repeat(counts))
    assert_same(lsir.solve(A, b, weights=counts).x, repeated.x)


@pytest.mark.parametrize(
    ("A", "b", "weights"),
    [
        ([[1e170, 0], [0, 1e-170], [0, 0]], [1e170, 1e-170, 0], None),
        ([[1e20, 0], [0, 1e-20], [0, 0]], [1e20, 1e-20, 0], [1e300, 1e-300, 1]),
        ([[1], [0]], [1e-200, 1e200], None),
    ],
)
def test_entries_lost_to_underflow_are_no_exact_zeros(A, b, weights):
    with pytest.warns(lsir.AccuracyWarning, match="too near zero"):
        result = lsir.solve(A, b, weights=weights)
    assert result.error_bound >= relative_error(result.x, least_squares(A, b, weights)[0])


def test_the_rows_of_a_square_system_may_have_any_size(rng):
    rows = np.array([1e170, 1, 1e-170])
    check(np.diag(rows), rows)
    check(rng.normal(size=(3, 3)) * rows[:, None], rows)
    check(rng.normal(size=(3, 3)), rng.normal(size=3), rows)


@pytest.mark.parametrize(
    ("column", "b"),
    [
        ([1e-200, 2e-200, 1e200], [1, 3, 3]),
        ([0.1, 0.2, 1e308], [1, 3, 1]),
    ],
)
def test_a_dropped_row_that_overflows_does_not_spoil_x(column, b):
    A = np.array(column)[:, None]
    with pytest.warns(lsir.AccuracyWarning, match="r is outside"):
        x = lsir.solve(A, b, weights=[1, 1, 0]).x
    assert ulps(x, least_squares(A[:2], b[:2])[0]) <= 1


def test_standard_errors_when_the_residual_is_negligible():
    errors = lsir.solve([[3, 0], [0, 1], [0, 1]], [1e45, 1, 2]).standard_errors()
    assert_allclose(errors, [np.sqrt(1 / 18), 0.5], rtol=1e-15)
    assert not lsir.solve([[3], [6]], [1, 2]).standard_errors().any()
