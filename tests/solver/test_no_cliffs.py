"""Everyday problems that are easy to get slow or wrong. The tests count bytes, and no seconds."""

import tracemalloc
import warnings

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view as windows
from numpy.testing import assert_allclose, assert_array_equal
from problems import dummies
from rational import exact, exact_errors
from scipy import sparse

import lsir
from lsir._solver.api import spreads
from lsir._solver.factor import householder
from lsir._solver.iterate import variances


def test_nested_effects_get_their_rank_and_the_shortest_x(rng):
    units, order = 2000, rng.permutation(20_000)
    unit, period = order % units, order // units
    A, b = dummies(unit, unit // 10, period), rng.normal(size=len(order))
    with pytest.warns(lsir.AccuracyWarning, match="rank deficient"):
        fit = lsir.solve(A, b)
    assert fit.rank == units + 9

    # The panel is balanced, so the fit is made of means. Orthogonality to these null vectors
    # makes x the shortest: each group less its units, and all units less all periods.
    fitted = (np.bincount(unit, b) / 10)[unit] + (np.bincount(period, b) / units)[period] - b.mean()
    assert_allclose(A @ fit.x, fitted, atol=1e-13)
    of_units, of_groups, of_periods = np.split(fit.x, [units, units + units // 10])
    assert_allclose(of_groups, of_units.reshape(-1, 10).sum(axis=1), atol=1e-13)
    assert_allclose(of_units.sum(), of_periods.sum(), atol=1e-12)


@pytest.mark.parametrize("kind", ["a gap", "float32", "complex"])
def test_rolling_windows_are_copied_a_piece_at_a_time(kind, kernels, rng):
    if kernels != "lane":
        pytest.skip("thousands of problems take too long outside the lane")
    X, y = rng.normal(size=(6000, 10)), rng.normal(size=6000)
    if kind == "a gap":
        X[3000] = np.nan
    else:
        X, y = (np.float32(X), np.float32(y)) if kind == "float32" else (X + 1j * X[::-1], y + 0j)
    A, b = windows(X, 250, axis=0).mT, windows(y, 250)
    tracemalloc.start()
    fits = lsir.solve(A, b, nan_policy="omit")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert np.all(fits.converged) and peak - fits.r.nbytes < A.nbytes / 3
    for i in 0, 2900, -1:
        assert_array_equal(fits.x[i], lsir.solve(A[i], b[i], nan_policy="omit").x)


def test_the_errors_of_group_means_share_their_passes(rng):
    group = rng.permutation(200_000) % 20_000
    fit = lsir.solve(dummies(group), rng.normal(size=len(group)))
    assert_allclose(fit.standard_errors(True), 10**-0.5, rtol=1e-14)


def test_a_covariance_that_cannot_be_stored_is_refused_before_any_work(monkeypatch):
    def no_room(shape, *arguments, honest=np.empty, **options):
        if np.prod(shape) >= 300**2:
            raise MemoryError
        return honest(shape, *arguments, **options)

    fit = lsir.solve(sparse.eye_array(300, format="csr"), np.ones(300))
    monkeypatch.setattr(spreads.np, "empty", no_room)
    with pytest.raises(MemoryError, match="standard_errors"):
        fit.covariance(True)


def test_gaps_that_empty_a_dummy_are_named_as_the_cause(kernels, rng):
    A, b = rng.normal(size=(40_000, 5)), rng.normal(size=(40_000, 2))
    A[:, 4] = np.arange(40_000) < 9
    b[:9, 1] = np.nan
    with pytest.warns(lsir.AccuracyWarning, match="deficient"):
        lsir.solve(A, b, nan_policy="omit")


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("seed", range(8, 14))
def test_the_minimum_norm_solution_is_the_shortest_or_says_that_it_is_not(seed, form):
    """The null vectors are integers, so their products with x can be taken exactly."""
    rng = np.random.default_rng(seed)
    t, b = 1.7e12 + rng.integers(0, 20, 24), rng.integers(0, 9, 24)
    group = np.arange(24) % 4
    E = np.eye(4)[group]
    A = np.column_stack([E, E * t[:, None], t, t - (1.7e12 - 7 * group)])
    with warnings.catch_warnings(record=True, action="always") as caught:
        x = lsir.solve(form(A), b).x
    null = np.zeros((2, 10))
    null[:, 4:8], null[0, 8], null[1, 9] = 1, -1, -1
    null[1, :4] = 7 * np.arange(4) - 1.7e12
    assert not (exact(A) @ exact(null).T).any()
    is_shortest = abs(exact(null) @ exact(x)) <= abs(null) @ np.spacing(abs(x))
    assert is_shortest.all() or "not the shortest" in str(caught[0].message)


@pytest.mark.parametrize("shift", [0, 1e4, 1e9])
@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_errors_of_many_rows_are_right_in_every_batch(shift, form, kernels, rng, monkeypatch):
    monkeypatch.setattr(variances, "BATCH", 1)
    monkeypatch.setattr(variances, "LEAST_HEIGHT", 7)
    A, b = rng.normal(size=(30, 3)) + shift, rng.normal(size=30)
    rows = A * 2.0 ** rng.integers(-200, 200, (30, 1))
    errors = lsir.solve(A, b).standard_errors(rows=form(rows))
    assert_allclose(errors, exact_errors(A, b, rows), rtol=4 * np.finfo(float).eps)


def test_a_smooth_kernel_is_factored_only_once(monkeypatch):
    shapes = []

    def counted(A, b, honest=householder.householder):
        shapes.append(A.shape)
        return honest(A, b)

    monkeypatch.setattr(householder, "householder", counted)
    t = np.linspace(0, 1, 200)
    with pytest.warns(lsir.AccuracyWarning, match="rank deficient"):
        lsir.solve(np.exp(-((t[:, None] - t) ** 2)), t)
    assert shapes.count((200, 200)) == 1


def test_a_large_square_matrix_that_only_needs_its_rows_scaled_converges(kernels, rng):
    A, x = rng.integers(-99, 100, (70, 70)), rng.integers(1, 99, 70)
    scales = 2.0 ** rng.integers(-300, 300, 70)
    fit = lsir.solve(A * scales[:, None], A @ x * scales)
    assert fit.converged
    assert_array_equal(fit.x, x)
