"""The dense factors: a triangular R with RᵀR ≈ AᵀWA, whose inverse is two substitutions.

A step of refinement gains about uκ² with Cholesky's R, and uκ with that of QR.
"""

from functools import partial

import numpy as np
from scipy.linalg import blas, lapack, qr, svd

from ..._input.types import Array
from ..._promise import GRAM_LIMIT
from ...refinement.qr import Triangular, cholesky
from ..scale.system import System
from .estimates import strength, weakness
from .factor import GRAM_NULL, QR_LIMIT, Factor, Split, Weakness, deflated
from .householder import reduce_rows

SMALL = 48  # up to this n, an SVD is quicker than estimates
SHORT = 10_000  # up to this m, the QR of such an A costs less than estimates do
LEAST_NORM = 0.5  # of a scaled column, and so of σmax
CLEAR_PIVOT = 1e-4  # with a smaller last pivot, the other columns are likely beyond GRAM_LIMIT


def cholesky_route(system: System) -> Factor | None:
    """Cholesky of the Gram matrix, which scaling has already formed."""
    R = cholesky(system.gram[0])
    if R is None:
        return None
    if R.R.diagonal().min() * GRAM_LIMIT < LEAST_NORM:  # σmin is below every pivot
        return None
    factor = triangular(system, R, "cholesky", GRAM_LIMIT)
    return factor if factor.cond <= GRAM_LIMIT else None


def pivoted_route(system: System) -> Factor | None:
    """Cholesky with pivoting, for a large A whose columns are clearly dependent or clearly not.

    It stops at [R₁ R₂], and the columns of [-R₁⁻¹R₂; I] span the null space.
    """
    n, norms = system.n, system.nonzero_norms
    if n <= SMALL and system.m <= SHORT:
        return None
    gram = system.gram[0] / norms / norms[:, None]
    R, order, rank, _ = lapack.dpstrf(gram.T, tol=GRAM_NULL**2)
    if rank == n or R[rank - 1, rank - 1] < CLEAR_PIVOT:
        return None
    order = order - 1  # Fortran counts from one
    independent = order[:rank]
    leading = Triangular(np.triu(R[:rank, :rank]))
    null = np.empty((n, n - rank))
    null[order] = np.vstack([-leading.solve(R[:rank, rank:]), np.eye(n - rank)])

    def inverse(s: Array) -> Array:
        x = np.zeros_like(s)
        x[:, independent] = leading.solve_normal((s / norms)[:, independent].T).T
        return x / norms

    split = deflated(inverse, qr(null, mode="economic")[0].T, norms)
    return Factor(
        "cholesky",
        inverse,
        largest=strength(lambda v: v @ system.gram[0], norms),
        smallest=0,  # so the rank is examined, which also finds the true reach
        reach=norms,
        limit=GRAM_LIMIT,
        split=lambda _: split,
    )


def qr_route(system: System) -> Factor:
    R = reduce_rows(system.passes, with_b=False).R
    if len(R) < system.n:
        R = np.pad(R, ((0, system.n - len(R)), (0, 0)))
    return triangular(system, Triangular(R), "qr", QR_LIMIT)


def triangular(system: System, factor: Triangular, method: str, limit: float) -> Factor:
    R, norms = factor.R, system.nonzero_norms

    def inverse(s: Array) -> Array:
        # Unlike LAPACK's solver, the BLAS's wakes no threads for a small R.
        return blas.dtrsm(1.0, R, blas.dtrsm(1.0, R, s.T, trans_a=True)).T

    if len(R) <= SMALL:
        _, values, V, _ = lapack.dgesdd(R / norms)
        largest = float(values[0])
        smallest, reach = Weakness.of(V, values)
        split = partial(_split, values, V, norms)
    else:
        # NumPy's products would wake a second pool of threads, while SciPy's still spins.
        times_R = partial(blas.dtrmm, 1.0, R)
        largest = strength(lambda v: times_R(times_R(v.T), trans_a=True).T, norms)
        smallest, reach = weakness(inverse, norms)
        split = partial(_split_large, R, norms)
    if not R.diagonal().all():
        smallest = 0.0
    return Factor(method, inverse, largest, smallest, reach, limit, split, R=R)


def _split_large(R: Array, norms: Array, threshold: float) -> Split:
    _, values, V = svd(R / norms)
    return _split(values, V, norms, threshold)


def _split(values: Array, V: Array, norms: Array, threshold: float) -> Split:
    """From the singular values and the right singular vectors, as rows, for columns of norm one."""
    rank = np.count_nonzero(values >= threshold)
    root = V[:rank] / values[:rank, None] / norms
    return Split(
        suspects=V[rank:] / norms,
        strong=lambda s: (s @ root.T) @ root,
        weakness=Weakness.of(V[:rank], values[:rank]),
        values=values[rank:],
    )
