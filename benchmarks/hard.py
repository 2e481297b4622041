"""Hard and awkward dense problems, beside NumPy and SciPy's `gelsy` driver.

The functions return what those of `everyday` do. An ill-posed problem has no exact answer
worth the name, and gives None for it.
"""

import numpy as np
import scipy.linalg
from everyday import KAPPA, gelsy, gelsy_scaled, quietly, standard_errors, textbook_covariance
from problems import dense_problem
from reference import reference_solution

import lsir
from lsir import study
from lsir.study.exact import mp, to_mp


def with_condition(rng, m, n, kappa):
    """κ is exactly as given, also for a square A."""
    U, V = study.random_orthonormal(m, n, rng), study.random_orthonormal(n, n, rng)
    A = (U * np.geomspace(1, 1 / kappa, n)) @ V.T
    return A, A @ rng.normal(size=n) + rng.normal(size=m) / kappa


# Each kind is a problem, and a function that finds its exact solution as real numbers.


def ordinary(rng, m, n, kappa=KAPPA):
    A, b = with_condition(rng, m, n, kappa)
    return A, b, lambda: reference_solution(A, b)


def complex_valued(rng, m, n):
    (P, p), (Q, q) = with_condition(rng, m, n, KAPPA), with_condition(rng, m, n, KAPPA)
    real_form = np.kron(P, np.eye(2)) + np.kron(Q, [[0, -1], [1, 0]])
    b = p + 1j * q
    return P + 1j * Q, b, lambda: reference_solution(real_form, b.view(float))


def wide(rng, m, n):
    A, b = with_condition(rng, n, m, KAPPA)[0].T.copy(), rng.normal(size=m)

    def exact():
        M = mp.matrix(A.tolist())
        return study.ExactVector(np.array(list(M.T * mp.cholesky_solve(M * M.T, list(b)))))

    return A, b, exact


def doubled_column(rng, m, n):
    """The shortest x shares the first coefficient between a and 2a, as one to two."""
    A, b = with_condition(rng, m, n - 1, KAPPA)

    def exact():
        first, *rest = reference_solution(A, b).entries
        return study.ExactVector(np.array([first / 5, *rest, 2 * first / 5]))

    return np.c_[A, 2 * A[:, 0]], b, exact


def hilbert(rng, n):
    A = scipy.linalg.hilbert(n)
    return A, A @ rng.normal(size=n), lambda: None


def gaussian_kernel(rng, n):
    t = np.linspace(0, 1, n)
    A = np.exp(-(((t[:, None] - t) / 0.1) ** 2))
    return A, np.sin(6 * t) + 0.01 * rng.normal(size=n), lambda: None


def single(rng, kind, *sizes, ours=quietly):
    A, b, exact = kind(rng, *sizes)
    solvers = {
        "numpy": lambda: np.linalg.lstsq(A, b)[0].view(float),
        "gelsy": lambda: gelsy(A, b).view(float),
        "lsir": lambda: ours(A, b).view(float),
    }
    return solvers, exact(), A.nbytes


def lstsq(rng, m, n):
    return single(rng, ordinary, m, n, ours=lambda A, b: lsir.lstsq(A, b)[0])


def stack(rng, kind, count, m, n):
    As, bs, exacts = zip(*(kind(rng, m, n) for _ in range(count)), strict=True)
    A, b = np.array(As), np.array(bs)

    def loop(solve):
        return [solve(*each) for each in zip(A, b, strict=True)][-1].view(float)

    solvers = {
        "numpy": lambda: loop(lambda A, b: np.linalg.lstsq(A, b)[0]),
        "gelsy": lambda: loop(gelsy),
        "lsir": lambda: quietly(A, b)[-1].view(float),
    }
    return solvers, exacts[-1](), A.nbytes


def _timestamps(rng, count, m):
    t = 1.7e9 + 60 * rng.uniform(size=(count, m)).cumsum(axis=1)
    return np.stack([t, np.ones_like(t)], axis=-1), rng.normal(size=(count, m))


def _line_by_numpy(A, y):
    return np.polyfit(A[:, 0], y, 1, cov=True)


def _line_by_gelsy(A, y):
    x = gelsy_scaled(A, y)
    return x, textbook_covariance(A, y, x)


def lines_on_timestamps(rng, count, m):
    """The standard error of the last slope is checked."""
    A, y = _timestamps(rng, count, m)
    t = A[..., 0]
    centred = to_mp(t[-1]) - to_mp(t[-1]).sum() / m
    r = study.exact_solution(A[-1], y[-1])[1].entries
    error = mp.sqrt((r @ r) / (m - 2) / (centred @ centred))

    def loop(line):
        covariances = [line(*each)[1] for each in zip(A, y, strict=True)]
        return np.sqrt(covariances[-1][0, :1])

    solvers = {
        "numpy": lambda: loop(_line_by_numpy),
        "gelsy": lambda: loop(_line_by_gelsy),
        "lsir": lambda: lsir.solve(A, y).standard_errors()[-1, :1],
    }
    return solvers, study.ExactVector(np.array([error])), A.nbytes


def bands_on_timestamps(rng, count, m):
    """Each line's values at its own points, with standard errors. The last value is checked."""
    A, y = _timestamps(rng, count, m)
    r = study.exact_solution(A[-1], y[-1])[1].entries

    def band(line, rows, y):
        x, covariance = line(rows, y)
        return rows @ x, np.sqrt(abs(np.vecdot(rows @ covariance, rows)))

    def ours():
        fit = lsir.solve(A, y)
        fit.standard_errors(rows=A)
        return fit.predict(A)[-1, -1:]

    def loop(line):
        return [band(line, *each) for each in zip(A, y, strict=True)][-1][0][-1:]

    solvers = {
        "numpy": lambda: loop(_line_by_numpy),
        "gelsy": lambda: loop(_line_by_gelsy),
        "lsir": ours,
    }
    return solvers, study.ExactVector(y[-1, -1] - r[-1:]), A.nbytes


def one_hard_column(rng, m, n, k):
    """Each row comes twice, and one column of b has opposite signs there, so that its x is zero."""
    half = dense_problem(m // 2, n, KAPPA, rng)[0]
    A, b = np.vstack([half, half]), rng.normal(size=(m, k))
    b[m // 2 :, 0] = -b[: m // 2, 0]
    solvers = {
        "numpy": lambda: np.linalg.lstsq(A, b)[0][:, -1],
        "gelsy": lambda: gelsy(A, b)[:, -1],
        "lsir": lambda: lsir.solve(A, b).x[:, -1],
    }
    return solvers, reference_solution(A, b[:, -1]), A.nbytes + b.nbytes


CASES = {
    "100×5, κ = 1e8": (single, ordinary, 100, 5, 1e8),
    "100×5, complex": (single, complex_valued, 100, 5),
    "5×100": (single, wide, 5, 100),
    "100×5, a doubled column": (single, doubled_column, 100, 5),
    "a stack of 1,000 of 20×4, complex": (stack, complex_valued, 1000, 20, 4),
    "a stack of 1,000 of 4×20": (stack, wide, 1000, 4, 20),
    "a stack of 1,000 of 20×4, a doubled column": (stack, doubled_column, 1000, 20, 4),
    "1,000 lines on timestamps, standard errors": (lines_on_timestamps, 1000, 30),
    "the same, with a confidence band for each": (bands_on_timestamps, 1000, 30),
    "2,000×20, complex": (single, complex_valued, 2000, 20),
    "2,000×20, κ = 1e8": (single, ordinary, 2000, 20, 1e8),
    "50,000×20, a doubled column": (single, doubled_column, 50_000, 20),
    "lstsq, 300×120": (lstsq, 300, 120),
    "lstsq, 1,000×200": (lstsq, 1000, 200),
    "lstsq, 500×500": (lstsq, 500, 500),
    "500×500, κ = 1e12": (single, ordinary, 500, 500, 1e12),
    "550×550, Hilbert": (single, hilbert, 550),
    "550×550, Gaussian kernel": (single, gaussian_kernel, 550),
    "2,000×150, 400 columns in b, one with x = 0": (one_hard_column, 2000, 150, 400),
    "3,600×1,200, standard errors": (standard_errors, 3600, 1200, 2),
}
