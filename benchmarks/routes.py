"""Sends a small problem down a chosen route of the solver, whatever its size would choose."""

import warnings
from contextlib import ExitStack, contextmanager
from types import SimpleNamespace
from unittest.mock import patch

import numpy as np
from families import LARGE_SPARSE, family, large_deficient, many_sided, polynomial
from scipy.sparse import csr_array

import lsir
from lsir import _kernels
from lsir._solver.api import fast_path
from lsir._solver.check import rivals
from lsir._solver.factor import choose
from lsir._solver.factor.sparse import bundles, conjugate_gradients, core, superlu
from lsir._solver.scale import system

ROUTES = "NumPy", "compiled passes", "lane", "stack", "gaps"
SPARSE_ROUTES = "sparse-cg", "sparse-normal", "sparse-augmented"
DEFICIENT_SAMPLE = 0.25  # the share of the exactly deficient fits whose rows are judged
OWN_ROUTES = {
    large_deficient: ["pivoted Cholesky"],
    many_sided: ["two-word Gram"],
    polynomial: ["polyfit lane", "polyfit loop"],
    **dict.fromkeys(LARGE_SPARSE, SPARSE_ROUTES),
}


def route(seed):
    own = OWN_ROUTES.get(family(seed))
    return own[seed // 2 % len(own)] if own else ROUTES[seed % len(ROUTES)]


def _always_iterative(sparse_core):
    return conjugate_gradients.probed_solver(sparse_core, budget=200)


@contextmanager
def as_if_large(method):
    """Treat a small sparse A as a large one, whose ladder begins at the factor of this name.

    Its nearly full columns go to the border, and it gets no help from a dense QR or SVD.
    """
    iterative = _always_iterative if method == "sparse-cg" else lambda _: None
    normal = superlu.normal_solver if method != "sparse-augmented" else lambda _: None
    with (
        patch.object(conjugate_gradients, "iterative_solver", iterative),
        patch.object(superlu, "normal_solver", normal),
        patch.multiple(core, LEAST_LONG=0, LONG_SHARE=0.9),
        patch.object(bundles, "FEWEST_BUNDLES", 1),
        patch.object(choose, "SKINNY", 0),
        patch.object(rivals, "CHEAP_SVD", 0),
    ):
        yield


@contextmanager
def _forced(name, rng):
    """Make the solver take a route. A sparse problem tries conjugate gradients, if compiled."""
    if name in ("pivoted Cholesky", "polyfit loop"):  # in either arithmetic
        name = rng.choice(["NumPy", "compiled passes"])
    with ExitStack() as patches:
        patches.enter_context(patch.object(_kernels, "LARGE", np.inf if name == "NumPy" else 0))
        if name in ("compiled passes", "two-word Gram"):
            patches.enter_context(patch.object(fast_path, "MOST_COLUMNS", 0))
            patches.enter_context(patch.object(system, "FEWEST_ENTRIES", 0))
        if name in SPARSE_ROUTES:
            patches.enter_context(as_if_large(name))
        elif name != "NumPy":
            forced = patch.object(conjugate_gradients, "iterative_solver", _always_iterative)
            patches.enter_context(forced)
        yield


def _new_rows(A, x, rng):
    """Some of A's own, whose variances cancel, and perhaps one on which x nearly vanishes."""
    own = A[: rng.integers(1, len(A) + 1)][:12]
    if rng.random() < 0.5:  # the lane would leave such a contrast to the loop
        return own
    x = x.reshape(len(x), -1)[:, 0]
    contrast = np.zeros(len(x), A.dtype)
    if np.isfinite(x).all() and (A.dtype.kind == "c" or x.dtype.kind == "f"):
        contrast[0] += x[-1]
        contrast[-1] -= x[0]
    return np.vstack([own, contrast])


def _of_a_deficient_fit(solution, problem, case, rng):
    """What it gives for rows of A and contrasts that it determines, and for a row that it does not.

    Those rows are exactly `mixing` times the right factor of A.
    """
    left, right = case.factors
    own = rng.permutation(len(left))[:3]
    mixing = np.vstack([left[own], np.eye(len(right))[rng.permutation(len(right))[:3]]])
    rows = mixing @ right
    outside = rng.normal(size=right.shape[1])
    if case.sparse and rng.random() < 0.5:
        rows = csr_array(rows)

    def outcome(method, *arguments, **options):
        with warnings.catch_warnings(record=True) as caught:
            try:
                values = method(*arguments, **options)[problem]
            except ValueError as error:
                return SimpleNamespace(values=None, words=str(error))
        return SimpleNamespace(values=values, words=" ".join(str(w.message) for w in caught))

    return SimpleNamespace(
        mixing=mixing,
        predictions=outcome(solution.predict, rows),
        errors=outcome(solution.standard_errors, rows=rows),
        outside=outcome(solution.predict, outside[None]),
    )


def solve_by(name, case, rng):
    """The fields of a Solution and, at times, what the methods of one that converged give."""
    (A, b, weights, *_), form = case, csr_array if case.sparse else np.asarray
    with _forced(name, rng):
        problem, rows = (), np.s_[:]
        if name == "stack" and not case.sparse:  # beside an easy problem
            easy = np.eye(*A.shape, dtype=A.dtype)
            solution, problem = lsir.solve([easy, A], [b, b], weights=weights), 1
        elif name == "gaps":  # with two more rows, one missing from A and one from b
            rows = np.argsort(order := rng.permutation(len(A) + 2))[:-2]
            holed = np.vstack([A, A[:1], A[:1] * np.nan])[order]
            gapped = np.concatenate([b, b[:1] * np.nan, b[:1]])[order]
            w = None if weights is None else np.r_[weights, 1, 1][order]
            solution = lsir.solve(form(holed), gapped, weights=w, nan_policy="omit")
        else:
            solution = lsir.solve(form(A), b, weights=weights)

        def unless_warned(method, *arguments, **options):
            with warnings.catch_warnings(record=True) as caught:
                values = method(*arguments, **options)[problem]
            return None if caught else values

        covariance = errors = predictions = row_errors = None
        new_rows = _new_rows(A, solution.x[problem], rng)
        of_deficient = None
        # A product of factors that converges is wide and of full rank: it predicts from its x.
        if case.factors and rng.random() < DEFICIENT_SAMPLE and not solution.converged:
            of_deficient = _of_a_deficient_fit(solution, problem, case, rng)
        if solution.converged and (name == "two-word Gram" or rng.random() < 0.2):
            predictions = unless_warned(solution.predict, new_rows)
            if len(A) > A.shape[1]:
                covariance = unless_warned(solution.covariance, absolute_sigma=True)
                errors = unless_warned(solution.standard_errors, absolute_sigma=True)
                row_errors = unless_warned(solution.standard_errors, True, rows=new_rows)
    return SimpleNamespace(
        x=solution.x[problem],
        r=solution.r[problem][rows],
        converged=solution.converged,
        error_bound=np.asarray(solution.error_bound)[problem],
        rank=np.asarray(solution.rank)[problem],
        status=np.asarray(solution.status)[problem],
        covariance=covariance,
        errors=errors,
        new_rows=new_rows,
        predictions=predictions,
        row_errors=row_errors,
        of_deficient=of_deficient,
    )


def fit_by(name, fit, rng):
    """The coefficients from each call of `polyfit`, and the covariance if asked for and sound."""
    x, y, deg, w, cov = fit
    options = {"w": w, "nan_policy": "omit" if np.isnan(x).any() or np.isnan(y).any() else "raise"}
    with _forced(name, rng), warnings.catch_warnings(record=True) as caught:
        xs, covariance = [lsir.polyfit(x, y, deg, **options)], None
        warned = [each.category for each in caught]
        if cov and not warned:  # a deficient fit would raise
            again, covariance = lsir.polyfit(x, y, deg, cov=cov, **options)
            xs, covariance = (xs, None) if caught else ([*xs, again], covariance)
    return SimpleNamespace(xs=xs, converged=not warned, warned=warned, covariance=covariance)
