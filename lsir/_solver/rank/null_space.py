"""Projections on the null space of a deficient A, in a norm other than the scaled one.

Let the rows of N be null vectors, and let U be the diagonal matrix of the norm √(xᵀUx) that
is to be least: that of x for a tall A, and that of the misfit for a wide one. Then the part of
x in the null space, which the shortest x lacks, is

    along_null(Ux),   where along_null(h) = Nᵀ(NUNᵀ)⁻¹Nh.

N is known to one word at best. That is enough to make corrections, as long as what they
correct is measured on A itself, by the loop. `Tall.shortest` and `Wide.shortest` do that.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack, qr, solve, solve_triangular

from ..._input.types import Array
from ..._promise import magnification
from ...refinement.precisions import exponent
from ...refinement.qr import Triangular
from ..factor.estimates import probes
from ..factor.factor import Factor, Inverse
from ..iterate.loop import HOMOGENEOUS, Iterate, converge
from ..scale.system import System

ROUNDS = 8  # of projecting and refining; each gains up to a word, and the loop has eight
EXACTLY_NULL = 2.0**-60  # a dependency that was rounded even once leaves about 2^-53
# Times u, the error in N as the caller's units show it. NUNᵀ squares it, and must keep 20 bits.
MOST_NOISE = 2.0**16
BITS_PER_PROJECTION = 45  # a projection errs by a few hundred u times what it removes
MOST_OBLIQUE = 2.0**40  # for its norm times κ; beyond, its errors outgrow what a step removes
# The echelon form is refined until it knows ‖Av‖ to this share, or to the floor of three words.
CLEAN_SHARE, CLEAN_FLOOR = 1 / 16, 2.0**-140
CANCELLED = 2.0**-48  # what rounding leaves of terms that should cancel, beside their sizes
LEFT_OVER = 8  # times ‖Av‖: the most that an entry of v can be off if its column is not weak


class Projection(NamedTuple):
    along_null: Inverse
    units: Array  # as given, but with the largest near one, and zero where no null vector reaches
    factor: Factor  # one whose corrections add nothing along the null space, where that matters


def only_nearly_deficient(factor: Factor) -> bool:
    """If so, the shortest solution is that of a nearby problem, and has no last digit to find."""
    return factor.dropped > EXACTLY_NULL


def projection(
    system: System, factor: Factor, units: Array, stretch: Array | float = 1.0
) -> Projection:
    """For U = (units × stretch)². `units` may vary without limit, and `stretch` is near one."""
    if factor.island_null is not None:
        from .islands import with_uneven_islands_dense  # which loads SciPy's sparse modules

        factor = with_uneven_islands_dense(factor, units)
    # N errs by uκ. But for a nearby problem there is no one true N, and only u counts.
    growth = 1 if only_nearly_deficient(factor) else factor.cond
    needs_echelon = len(factor.null) > 0 and growth > MOST_NOISE * units.min() / units.max()
    null = _echelon(system, factor, units) if needs_echelon else factor.null.reshape(-1, system.n)

    touched = replace(factor, null=null).null_sizes() > 0
    given_units = units[touched]
    units = np.ldexp(np.where(touched, units, 0), -exponent(given_units.max()))
    along_null = _along_null(factor, null, units * stretch)

    # Where N needed no such care, the factor's corrections are orthogonal enough to it already.
    if not needs_echelon:
        return Projection(along_null, units, factor)
    U = (units * stretch) ** 2
    obliqueness = np.linalg.norm(U * along_null(probes(2, system.n)))
    if obliqueness * factor.cond > MOST_OBLIQUE:
        return Projection(along_null, units, factor)

    # What a projection removes can be nearly all, so it is repeated: twice in any case, as in
    # Gram-Schmidt, and once more for each step's worth of bits between the units.
    bits_apart = np.ptp(np.log2(given_units))
    repeats = 2 + int(bits_apart / BITS_PER_PROJECTION)

    def projected_inverse(s: Array) -> Array:
        for _ in range(repeats):
            s = s - U * along_null(s)
        x = factor.inverse(s)
        for _ in range(repeats):
            x = x - along_null(U * x)
        return x

    return Projection(along_null, units, replace(factor, inverse=projected_inverse))


def _along_null(factor: Factor, null: Array, root: Array) -> Inverse:
    """For U = root², and the N that is made of `null` and the factor's `island_null`."""
    if factor.island_null is None:
        return _along_rows(null, root)
    from .islands import along_islands

    # Once the two sets are orthogonal in the caller's norm, their projections add up.
    along_sparse = along_islands(factor.island_null, root)
    for _ in range(2):  # as in Gram-Schmidt
        null = null - along_sparse(null * root**2)
    along_dense = _along_rows(null, root)
    return lambda h: along_sparse(h) + along_dense(h)


def _along_rows(null: Array, root: Array) -> Inverse:
    """Pivoting leaves out any row that, in this norm, adds only rounding error to the others."""
    weighed = null * root
    R, order, rank, _ = lapack.dpstrf(weighed @ weighed.T)
    if not rank:
        return np.zeros_like
    kept = null[order[:rank] - 1]  # Fortran counts from one
    middle = Triangular(R[:rank, :rank])
    return lambda h: middle.solve_normal(kept @ h.T).T @ kept


def _echelon(system: System, factor: Factor, units: Array) -> Array:
    """Null vectors that stay well conditioned when multiplied by `units`.

    Orthonormal ones do not: the entry with the largest unit dominates them all, even if it is
    only noise. So give each dependency its own vector, and clear the noise in its other entries.
    """
    null, noise = _separate_dependencies(system, factor)

    # Gaussian elimination, with the pivots that are largest in the caller's units. Each `row` is
    # a view, so this changes `null`, and leaves `earlier[:, pivots]` upper triangular.
    pivots: list[int] = []
    for i, row in enumerate(null):
        if row[pivots].any():
            earlier = null[:i]
            shares = solve_triangular(earlier[:, pivots], row[pivots], trans=1)
            row -= shares @ earlier
            terms = abs(shares) @ abs(earlier)
            row[abs(row) < (CANCELLED + noise) * terms] = 0
            row[pivots] = 0
        pivots.append(int(abs(row * units).argmax()))

    # Give them equal sizes in the caller's units.
    sizes = abs(null * units).max(axis=1, keepdims=True)
    return null / sizes * units[null.any(axis=0)].max()


def with_own_columns(null: Array) -> tuple[Array, Array]:
    """Another basis, in which each vector has a one where the others have zero; and where."""
    own = qr(null, mode="r", pivoting=True)[1][: len(null)]
    null = solve(null[:, own], null)
    null[:, own] = np.eye(len(own))
    return null, own


def _separate_dependencies(system: System, factor: Factor) -> tuple[Array, float]:
    """Null vectors with their own columns, refined; and the noise that is left in them."""
    null, own = with_own_columns(factor.null)

    def keeping_own(s: Array) -> Array:
        """A correction that leaves those ones and zeros as they are."""
        consistent = s - (s @ null.T) @ np.linalg.solve(null @ null.T, null)
        dx = factor.inverse(consistent)
        return dx - dx[:, own] @ null

    def goal(now: Iterate) -> Array:
        return np.maximum(CLEAN_FLOOR, CLEAN_SHARE * now.r_norm)

    clean = converge(system, replace(factor, inverse=keeping_own), goal, [null], HOMOGENEOUS)
    # An entry is noise if it is within the error bound. Where κ makes that bound too
    # pessimistic, clear only what can be cleared without raising ‖Av‖ by much.
    error_bound = magnification(factor.smallest) * clean.r_norm
    harmless = 2 * CANCELLED + LEFT_OVER * clean.r_norm  # an entry may have had two terms of one
    noise = np.minimum(error_bound, harmless)
    return np.where(abs(clean.x[0]) <= noise[:, None], 0, clean.x[0]), float(noise.max())
