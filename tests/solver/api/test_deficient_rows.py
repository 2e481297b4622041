"""What an exactly deficient fit determines, it gives to the last digit. It warns of the rest."""

import pickle
from contextlib import nullcontext

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from optional import optional
from rational import exact, exact_errors, least_squares, ulps
from scipy.sparse import block_diag, coo_array, csr_array

import lsir
from lsir._solver.api import stacks

da = optional("dask.array")
FORMS = {"dense": np.asarray, "sparse": csr_array, "Dask": lambda A: da.from_array(A, 20)}
every_form = pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
UNDETERMINED = "does not determine"


def deficient(A, b, **options):
    with pytest.warns(lsir.AccuracyWarning, match="deficient"):
        return lsir.solve(A, b, **options)


@every_form
@pytest.mark.parametrize("count", [2, 48])
def test_a_dummy_trap_beside_timestamps(form, count, kernels, rng):
    j, order = rng.permutation(48), rng.permutation(4)
    A, b = np.c_[j**0, j % 2, 1 - j % 2, 1.7e9 + j / 8], rng.normal(size=48) + j
    L = A[:, 1:]
    rows, of_L = np.vstack([A[:count], [0, 1, -1, 0]]), np.vstack([L[:count], [1, -1, 0]])
    fit = deficient(form(A[:, order]), b)
    assert ulps(fit.predict(rows[:, order]), exact(of_L) @ least_squares(L, b)[0]) <= 1
    assert_allclose(fit.standard_errors(rows=rows[:, order]), exact_errors(L, b, of_L), 6e-16)


@every_form
def test_a_contrast_within_one_of_two_networks(form, kernels):
    A = np.array([[1.0, -1, 0, 0]] * 4 + [[0, 0, 1, -1]] * 3)
    fit = deficient(form(A), np.array([3.0, 1, 4, 5, 2, 7, -1]))
    within, across = [1, -1, 0, 0], [1, 0, -1, 0]
    assert fit.predict(within) == 13 / 4
    assert_allclose(fit.standard_errors(rows=within), np.sqrt(497 / 240), 5e-16)
    assert_allclose(fit.standard_errors(True, rows=within), 1 / 2, 5e-16)
    with pytest.warns(lsir.AccuracyWarning, match=UNDETERMINED):
        assert_allclose(fit.predict([within, across]), [13 / 4, fit.x[0] - fit.x[2]], 2e-15)
    with pytest.warns(lsir.AccuracyWarning, match=UNDETERMINED):
        errors = fit.standard_errors(rows=[across, within])
    assert_allclose(errors, [np.nan, np.sqrt(497 / 240)], 5e-16)
    with pytest.raises(ValueError, match="undefined: A has rank 2, not 4.*rows="):
        fit.standard_errors()


@pytest.mark.parametrize("shape", [(12, 6), (6, 6), (5, 9), (70, 55)])
@pytest.mark.parametrize("dtype", ["f4", "f8", "c16"])
def test_any_exact_product_with_weights_and_several_sides(shape, dtype, kernels, rng):
    (m, n), rank = shape, 3
    L = rng.integers(-9, 10, (m, rank)) + 30 * np.eye(m, rank)
    R = np.c_[np.eye(rank), rng.integers(-5, 6, (rank, n - rank))] * 2.0 ** rng.integers(-6, 7, n)
    turn = 1j ** np.arange(n) if dtype == "c16" else 1
    b, w = rng.normal(size=(m, 2)).astype("f4").astype(dtype), rng.uniform(0.1, 1, m)
    mixing = np.vstack([L, np.eye(rank)] * 2)
    fit = deficient((L @ R * turn).astype(dtype), b, weights=w)
    values, errors = fit.predict(mixing @ R * turn), fit.standard_errors(rows=mixing @ R * turn)
    for j, side in enumerate(b.real.T):
        assert ulps(values[:, j].real, exact(mixing) @ least_squares(L, side, w)[0]) <= 1
        assert_allclose(errors[:, j], exact_errors(L, side, mixing, w), 3 * np.finfo(dtype).eps)


@pytest.mark.parametrize("miss", [1, 1e-16, 1e-30])
def test_a_row_that_is_barely_outside_is_outside(miss, kernels):
    fit = deficient([[1, 0, 1], [0, 1, 0], [1, 1, 1], [2, 1, 2]], [1, 2, 4, 4])
    with pytest.warns(lsir.AccuracyWarning, match=UNDETERMINED):
        fit.predict([miss, 1, 0])


@every_form
def test_an_empty_column_is_not_determined(form, kernels):
    fit = deficient(form(np.array([[1.0, 0], [2, 0], [2, 0]])), np.array([1.0, 3, 2]))
    assert fit.predict([9, 0]) == 11
    with pytest.warns(lsir.AccuracyWarning, match=UNDETERMINED):
        fit.predict([9, 1])


def test_a_dependency_that_holds_only_to_rounding_still_warns(kernels, rng):
    t = rng.normal(size=20)
    A = np.c_[t, t**0, t / 3]
    fit = deficient(A, rng.normal(size=20))
    with pytest.warns(lsir.AccuracyWarning, match="may not have all their digits"):
        fit.predict(A)
    with pytest.raises(ValueError, match="undefined"):
        fit.standard_errors(rows=A)


@pytest.mark.parametrize("count", [4, 400])
def test_a_sparse_network_in_many_pieces(count, rng):
    triangle = np.array([[1.0, -1, 0], [0, 1, -1], [1, 0, -1]])
    A, b = block_diag([csr_array(triangle)] * 120, "csr"), rng.integers(-9, 10, 360).astype(float)
    misclosure = (b[0::3] + b[1::3] - b[2::3]) / 3
    fitted = 3 * b - np.kron(3 * misclosure, [1, 1, -1]).round()
    rows = csr_array(A)[np.arange(count) % 360]
    fit = deficient(A, b)
    assert_array_equal(fit.predict(rows), np.resize(fitted / 3, count))
    variance = 3 * np.sum(misclosure**2) / 120 * 2 / 3
    assert_allclose(fit.standard_errors(rows=rows), np.sqrt(variance), 2e-15)


@pytest.mark.parametrize("kernels", ["lane"], indirect=True)
def test_the_lane_predicts_for_a_stack_with_a_doubled_column(kernels, monkeypatch, rng):
    monkeypatch.setattr(stacks, "solve_one", None)
    L, b = rng.normal(size=(3, 9, 2)), rng.normal(size=(3, 9))
    A = L[..., [0, 1, 0]]
    fit = deficient(A, b)
    values, errors = fit.predict(A), fit.standard_errors(rows=A)
    for i in range(3):
        assert ulps(values[i], exact(L[i]) @ least_squares(L[i], b[i])[0]) <= 1
        assert_allclose(errors[i], exact_errors(L[i], b[i], L[i]), 6e-16)
    with pytest.warns(lsir.AccuracyWarning, match=f"3 of 3 problems.*{UNDETERMINED}"):
        assert_allclose(fit.predict([1, 0, 0]), fit.x[:, 0], 5e-16)


@pytest.mark.parametrize("kernels", ["lane"], indirect=True)
def test_the_lane_gives_the_standard_errors_of_constant_series(kernels, monkeypatch, rng):
    monkeypatch.setattr(stacks, "solve_one", None)
    A = np.stack([np.ones((5, 9)), rng.normal(size=(5, 9))], axis=-1)
    assert not lsir.solve(A, rng.normal(size=(5, 1)) * np.ones(9)).standard_errors().any()


def test_a_residual_that_is_tiny_but_not_zero_keeps_its_standard_errors(kernels):
    A, b = np.array([[1.0], [1], [0]]), np.array([1, 1, 1e-60])
    assert_allclose(lsir.solve(A, b).standard_errors(), 1e-60 / 2, 1e-15)


@pytest.mark.parametrize("form", [np.asarray, csr_array, np.ma.masked_invalid])
def test_a_gap_in_a_row_gives_nan_if_the_fit_omitted_gaps(form, kernels):
    A = np.c_[np.ones(4), [0, 1, np.nan, 3]]
    fit = lsir.solve(A, [1, 3, 4, 7], nan_policy="omit")
    for each in fit, pickle.loads(pickle.dumps(fit)):
        assert_array_equal(each.predict(form(A)), [1, 3, np.nan, 7])
        assert_array_equal(np.isnan(each.standard_errors(True, rows=form(A))), [0, 0, 1, 0])
    assert np.isnan(fit.predict(A[2])) and fit.predict(A[:0]).shape == (0,)
    with pytest.raises(ValueError, match=r"rows\[0, 1\] is Inf"):
        fit.predict([[1, np.inf]])
    with pytest.raises(ValueError, match="only a fit with nan_policy='omit'"):
        lsir.solve(A[:2], [1, 3]).predict(form(A))


@pytest.mark.parametrize("shape", [(6, 3), (3, 6)])
@pytest.mark.parametrize("change", ["none", "b scaled", "b shuffled", "A"])
def test_a_change_to_the_data_of_a_deficient_fit_is_noticed(shape, change, kernels):
    A = np.outer(np.arange(1.0, shape[0] + 1), np.arange(1, shape[1] + 1))
    b = np.arange(shape[0]) ** 2.0
    fit = deficient(A, b)
    row = A[0].copy()
    if change == "A":
        A[0] *= 2
    elif change != "none":
        b[:] = 100 * b if change == "b scaled" else b[::-1]
    noticed = pytest.raises(ValueError, match="changed after solve")
    with nullcontext() if change == "none" else noticed:
        fit.predict(row)


def test_sparse_rows_for_each_problem_of_a_stack(rng):
    A = rng.normal(size=(2, 5, 3))
    try:
        rows = coo_array(A)
    except (TypeError, ValueError):
        pytest.skip("this SciPy has no sparse arrays of three axes")
    fit = lsir.solve(A, rng.normal(size=(2, 5)))
    assert_array_equal(fit.predict(rows), fit.predict(A))
