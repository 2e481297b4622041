"""One problem has one answer, whichever route solves it."""

import warnings
from typing import NamedTuple

import numpy as np
import pytest
from drawing import draw
from numpy.testing import assert_allclose, assert_array_equal
from optional import installed, optional
from rational import exact_covariance
from scipy import sparse

import lsir

da = optional("dask.array")


class Answer(NamedTuple):
    x: np.ndarray
    r: np.ndarray
    rank: int
    status: list
    covariance: np.ndarray | None


def answer_of(A, b, w, pick=()):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", lsir.AccuracyWarning)
        found = lsir.solve(A, b, weights=w)
    rank = np.asarray(found.rank)[pick]
    m, n = A.shape[-2:]
    has_covariance = found.converged and rank == n and (m if w is None else np.sum(w > 0)) > n
    covariance = found.covariance()[pick] if has_covariance else None
    status = np.asarray(found.status)[pick].tolist()
    return Answer(found.x[pick], np.asarray(found.r)[pick], rank, status, covariance)


def real_form(M):
    return np.block([[M.real, -M.imag], [M.imag, M.real]])


def by_sparse(A, b, w, rng):
    return answer_of(sparse.csr_array(A), b, w)


def by_dask(A, b, w, rng):
    import dask

    with dask.config.set(scheduler="synchronous"):
        return answer_of(da.from_array(A, (len(A) // 2 + 1, -1)), b, w)


def in_a_stack(A, b, w, rng):
    return answer_of(np.stack([2 * A, A]), np.stack([b, b]), w, pick=1)


def shuffled(A, b, w, rng):
    rows, columns = rng.permutation(len(A)), rng.permutation(A.shape[1])
    found = answer_of(A[rows][:, columns], b[rows], None if w is None else w[rows])
    back = np.argsort(columns)
    covariance = None if found.covariance is None else found.covariance[back][:, back]
    return found._replace(x=found.x[back], r=found.r[np.argsort(rows)], covariance=covariance)


def in_real_form(A, b, w, rng):
    A, b = A + 0j, b + 0j
    found = answer_of(real_form(A), np.r_[b.real, b.imag], None if w is None else np.r_[w, w])

    def joined(v):
        return v[: len(v) // 2] + 1j * v[len(v) // 2 :]

    # The real form has twice the degrees of freedom.
    C = None if found.covariance is None else 2 * joined(found.covariance)[:, : A.shape[1]]
    return Answer(joined(found.x), joined(found.r), found.rank / 2, found.status, C)


ROUTES = [by_sparse, in_a_stack, shuffled, in_real_form] + [by_dask] * installed("dask")


def random_problem(seed):
    """The bits of the seed choose the kind."""
    rng = np.random.default_rng(seed)
    is_complex, weighted, single, unit_norms = (seed >> bit & 1 for bit in range(4))
    shape = ["tall", "tall", "ill-conditioned", "wide", "deficient"][seed % 5]
    n = rng.integers(2, 7)
    m = n + rng.integers(3, 30)
    dtype = complex if is_complex else float
    A = draw(rng, dtype, n, m) if shape == "wide" else draw(rng, dtype, m, n)
    if shape == "ill-conditioned":
        A[:, 1] = A[:, 0] + (1e-4 if single else 1e-9) * A[:, 1]
    if unit_norms:  # on the edge between two scales
        A = A / np.linalg.norm(A, axis=0) * 2.0 ** rng.integers(-3, 4, A.shape[1])
    if shape == "deficient":
        A[:, -1] = 2 * A[:, 0]
    b, w = draw(rng, dtype, len(A), 2), None
    if weighted:
        w = np.ones(len(A)) if unit_norms else rng.uniform(0.1, 3, len(A))
        w[0] = 0
    dtype = {(0, 0): "f8", (0, 1): "f4", (1, 0): "c16", (1, 1): "c8"}[is_complex, single]
    return A.astype(dtype), b.astype(dtype), w


def assert_agree(found, expected, A, b):
    """Each is within one ulp of the truth, and its covariance within 4 eps."""
    eps = np.finfo(expected.x.dtype).eps
    assert found.rank == expected.rank and found.status == expected.status
    assert_allclose(found.x, expected.x, rtol=3 * eps, atol=4 * eps**2 * abs(expected.x).max())
    # A deficient problem, and a dropped row, have the residual of an x that may be rounded.
    dropped = abs(A) @ abs(expected.x) * 2 * eps
    slack = dropped if expected.rank < min(A.shape) else dropped * (np.arange(len(A)) == 0)[:, None]
    assert np.all(
        abs(found.r - expected.r) <= 3 * eps * abs(expected.r) + slack + 1e-8 * eps * abs(b).max()
    )
    assert (found.covariance is None) == (expected.covariance is None)
    if expected.covariance is not None:
        errors = np.sqrt(np.einsum("iik->ik", expected.covariance).real)
        assert np.all(
            abs(found.covariance - expected.covariance) <= 8 * eps * errors * errors[:, None]
        )


@pytest.mark.parametrize("seed", range(48))
def test_every_route_gives_the_answer_of_the_plain_one(seed, kernels, monkeypatch, rng):
    A, b, w = random_problem(seed)
    with monkeypatch.context() as without_kernels:
        without_kernels.setattr(lsir._kernels, "LARGE", np.inf)
        expected = answer_of(A, b, w)
    assert_agree(answer_of(A, b, w), expected, A, b)
    for route in ROUTES:
        assert_agree(route(A, b, w, rng), expected, A, b)


def complex_covariance(A):
    n = A.shape[1]
    Z = exact_covariance(real_form(A))
    return Z[:n, :n] + 1j * Z[n:, :n]


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("m", [16, 64, 65, 256])
def test_the_covariance_of_two_tones(m, form, kernels, rng):
    A = np.exp(2j * np.pi * np.outer(np.arange(m), (0.10, 0.11)))
    for rows in np.arange(m), rng.permutation(m):
        covariance = lsir.solve(form(A[rows]), rng.normal(size=m)).covariance(True)
        assert_allclose(
            covariance, complex_covariance(A), rtol=0, atol=1e-15 * covariance[0, 0].real
        )
        assert_array_equal(covariance, covariance.conj().T)
    assert m != 64 or covariance[0, 1] == pytest.approx(0.00350 - 0.00809j, abs=1e-5)


@pytest.mark.parametrize("m", [16, 64, 256])
def test_the_covariance_of_a_line_on_the_unit_circle(m, kernels, rng):
    z = np.exp(1j * rng.uniform(0, 2, m))
    covariance = lsir.polyfit(z, rng.normal(size=m), 1, cov="unscaled")[1]
    expected = complex_covariance(np.vander(z, 2))
    assert_allclose(covariance, expected, rtol=0, atol=1e-15 * covariance[0, 0].real)
