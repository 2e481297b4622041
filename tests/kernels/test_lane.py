"""The lane takes the awkward small problems too, and gives the exact answers."""

import numpy as np
import pytest
from drawing import draw
from numpy.testing import assert_allclose, assert_array_equal
from rational import exact, exact_covariance, least_squares, ulps

import lsir
from lsir._solver.api import fast_path, stacks

pytestmark = [
    pytest.mark.parametrize("kernels", ["lane"], indirect=True),
    pytest.mark.usefixtures("kernels"),
]


@pytest.fixture
def no_driver(monkeypatch):
    monkeypatch.setattr(stacks, "solve_one", None)


def real_matrix(A):
    return np.block([[A.real, -A.imag], [A.imag, A.real]])


def real_vector(v):
    return np.r_[v.real, v.imag]


def shortest(A, b):
    return least_squares(A, b)[0]


def assert_covariance(ours, truth):
    errors = np.sqrt(truth.diagonal())
    assert np.all(abs(ours - truth) <= 4 * np.finfo(ours.dtype).eps * np.outer(errors, errors))


@pytest.mark.parametrize("types", [("c16", "c16"), ("c16", "f8"), ("f8", "c16"), ("c8", "c8")])
@pytest.mark.parametrize("weights", [(7,), (2, 7, 2)])
def test_complex_stacks(types, weights, no_driver, rng):
    A, b = draw(rng, types[0], 2, 7, 2), draw(rng, types[1], 2, 7, 2)
    w = rng.integers(1, 9, weights) / 4
    result = lsir.solve(A, b, weights=w)
    assert result.x.dtype == result.r.dtype == np.result_type(*types)
    assert list(result.rank) == [2, 2]
    covariance, errors = result.covariance(), result.standard_errors()
    for i, c in np.ndindex(2, 2):
        own = np.tile(w if w.ndim == 1 else w[i, :, c], 2)
        problem = real_matrix(A[i]), real_vector(b[i, :, c]), own
        x, r = least_squares(*problem)
        assert ulps(real_vector(result.x[i, :, c]), x) <= 1
        assert ulps(real_vector(result.r[i, :, c]), r) <= 1
        truth = exact_covariance(*problem, freedom=7 - 2)
        assert_covariance(real_matrix(covariance[i, ..., c]), truth)
        assert_array_equal(covariance[i, ..., c], covariance[i, ..., c].conj().T)
        eps = np.finfo(errors.dtype).eps
        assert_allclose(errors[i, :, c], truth.diagonal()[:2] ** 0.5, rtol=4 * eps)


@pytest.mark.parametrize("part", [1, 1j])
def test_a_complex_b_is_declined_if_either_part_is(part, rng):
    A, b = rng.normal(size=(2, 7, 2)), rng.normal(size=(2, 7)) * complex(part)
    b[1] += 1e200 * 1j * part * rng.normal(size=7)
    x = lsir.solve(A, b).x[1]
    assert ulps(real_vector(x), least_squares(real_matrix(A[1]), real_vector(b[1]))[0]) <= 1


@pytest.mark.parametrize(("dtype", "gap"), [("f8", 1), ("f8", 1e-9), ("f4", 1), ("c16", 1e-6)])
@pytest.mark.parametrize("shape", [(1, 2), (3, 4), (2, 300), (8, 11)])
def test_wide_stacks(shape, dtype, gap, no_driver, rng):
    if dtype == "c16":
        shape = min(shape[0], 3), shape[1]  # the exact answer is slow
    A, b = draw(rng, dtype, 2, *shape), draw(rng, dtype, 2, shape[0], 2)
    A[:, -1] = A[:, 0] + gap * A[:, -1]
    A[1, :, 0] *= shape[1] < 5  # an empty column
    b[1, :, 1] = 0
    result = lsir.solve(A, b, weights=rng.uniform(1, 2, shape[0]))
    assert np.all(result.status == "underdetermined") and np.all(result.rank == shape[0])
    assert not result.r.any() and not result.x[1, :, 1].any()
    for i in range(2):
        if dtype == "c16":
            truth = shortest(real_matrix(A[i]), real_vector(b[i, :, 0]))
            assert ulps(real_vector(result.x[i, :, 0]), truth) <= 1
        else:
            assert ulps(result.x[i, :, 0], shortest(A[i], b[i, :, 0])) <= 1


@pytest.mark.parametrize("dtype", ["f8", "c16", "c8"])
@pytest.mark.parametrize("shape", [(3, 9), (9, 3), (3, 300), (300, 3)])
def test_lstsq_has_its_singular_values(shape, dtype, no_driver, rng):
    A, b = draw(rng, dtype, *shape), draw(rng, dtype, shape[0])
    for ours, numpys in zip(lsir.lstsq(A, b), np.linalg.lstsq(A, b), strict=True):
        assert np.shape(ours) == np.shape(numpys) and ours.dtype == numpys.dtype
        assert np.linalg.norm(ours - numpys) <= 1e3 * np.finfo(dtype).eps * np.linalg.norm(numpys)


@pytest.mark.parametrize("step", [1e3, 1, 1e-2])
def test_the_covariance_of_lines_on_timestamps(step, no_driver, rng):
    t, y = 1.7e9 + step * rng.uniform(0, 50, (3, 20)), rng.normal(size=(3, 20))
    A = np.stack([t, np.ones_like(t)], axis=-1)
    covariance = lsir.solve(A, y).covariance()
    for i in range(3):
        truth = exact_covariance(A[i], y[i], np.ones(20), freedom=18)
        assert_covariance(covariance[i], truth)
        assert_covariance(lsir.polyfit(t[i], y[i], 1, cov=True)[1], truth)


@pytest.mark.parametrize("shape", [(5, 3, 9), (3, 9), (5, 9, 3)])
def test_threads_change_nothing(shape, no_driver, monkeypatch, rng):
    A, b = draw(rng, "c16", *shape), draw(rng, "c16", *shape[:-1], 4)
    alone = lsir.solve(A, b)
    monkeypatch.setattr(fast_path, "SHARED", 0)
    monkeypatch.setattr(fast_path, "thread_count", lambda: 2)
    shared = lsir.solve(A, b)
    assert_array_equal(shared.x, alone.x)
    assert_array_equal(shared.r, alone.r)


def dependent_problem(kind, dtype, rng):
    """A = FC, where F has full rank."""
    m = rng.integers(9, 20)
    F = draw(rng, dtype, m, 4) * 2.0 ** rng.integers(-6, 7, 4).astype("f4")
    extra = {
        "repeated": [[0, 1, 0, 0]] * 2,
        "proportional": [[0, 0, -0.25, 0]],
        "empty": [[0, 0, 0, 0], [1, 0, 0, 0]],
        "dummies": [[1, 1, 1, 0]],
    }[kind]
    if kind == "dummies":
        F[:, :3] = rng.permutation(m)[:, None] % 3 == np.arange(3)
    C = np.vstack([np.eye(4), extra]).T
    C = C[:, rng.permutation(C.shape[1])]
    return F.astype(dtype), C, draw(rng, dtype, m, 2)


def warned(*problem, **options):
    with pytest.warns(lsir.AccuracyWarning) as caught:
        result = lsir.solve(*problem, **options)
    return result, [str(each.message) for each in caught]


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("dtype", ["f8", "f4", "c16"])
@pytest.mark.parametrize("kind", ["repeated", "proportional", "empty", "dummies"])
def test_exact_dependencies(kind, dtype, weighted, monkeypatch, rng):
    F, C, b = dependent_problem(kind, dtype, rng)
    A = (F @ C).astype(dtype)
    w = np.r_[0, rng.uniform(1, 2, len(A) - 1)] if weighted else None
    with monkeypatch.context() as no_lane:
        no_lane.setattr(fast_path, "MOST_COLUMNS", 0)
        expected, expected_words = warned(A, b, weights=w)
    monkeypatch.setattr(stacks, "solve_one", None)
    result, words = warned(A, b, weights=w)
    assert words == expected_words and list(result.status) == ["deficient"] * 2
    for name in "rank", "cond", "error_bound", "sensitivity", "_weak":
        assert getattr(result, name) == getattr(expected, name)
    for x, r, column in zip(result.x.T, result.r.T, b.T, strict=True):
        y = least_squares(real_matrix(F), real_vector(column), w if w is None else np.r_[w, w])[0]
        assert ulps(real_vector(x), least_squares(real_matrix(C), y)[0]) <= 1
        of_x = exact(real_vector(column)) - exact(real_matrix(A)) @ exact(real_vector(x))
        assert_allclose(real_vector(r), of_x.astype(float), np.finfo(dtype).eps, atol=1e-25)


def test_the_warning_for_a_stack_is_the_drivers(monkeypatch, rng):
    A, b = rng.normal(size=(5, 9, 4)), rng.normal(size=(5, 9))
    A[1, :, 1:] = A[1, :, :1]
    A[2, :, 3] = A[2, :, 0] / 3  # rounded, so it is left to the driver
    A[4, :, 2:] = A[4, :, :2]
    result, words = warned(A, b)
    assert list(result.rank) == [4, 1, 3, 4, 2] and result.method == "cholesky+qr"
    monkeypatch.setattr(fast_path, "MOST_COLUMNS", 0)
    assert words == warned(A, b)[1]


@pytest.mark.parametrize("size", [1e-20, 1e-200])
def test_a_small_column_is_not_an_empty_one(size, rng):
    A, b = rng.normal(size=(9, 3)) * [1, size, 1], rng.normal(size=9)
    assert ulps(lsir.solve(A, b).x, least_squares(A, b)[0]) <= 1
