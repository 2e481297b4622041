"""Which factor is believed, and the numerical rank, which is judged on A itself.

With the columns scaled to norm one, a unit vector v is null if ‖√W Av‖ ≤ tolerance × σmax.
A factor's own rounding errors may be larger than that, so it only names the suspects: its
singular vectors whose values are too small to be believed. Then, as in the section "Rank"
of the chapter "Beyond the paper":

1. The loop cleans each suspect of the strong directions that those errors mixed into it.
2. With the suspects as the rows of V, the eigenvalues of V AᵀWA Vᵀ are the squares of A's
   small singular values.
3. Those below the tolerance count as zero. The others replace the factor's values.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ..._input.types import Array, DType
from ..factor.choose import ladder
from ..factor.estimates import probes, weakness
from ..factor.factor import MARGIN, Factor, doubtful_share
from ..iterate.loop import HOMOGENEOUS, Iterate, converge
from ..iterate.start import solve_normal
from ..scale.system import System
from .probe import contracts

FEW = 8  # suspects are measured one by one, unless more than this look plainly null:
PLAINLY_NULL = 1 / 8  # below this share of the tolerance, so that the power method soon confirms it
PROBED_LIMIT = 1e13  # up to this κ, a step with an unmended QR still gains two digits
MEASURED_SHARE = 1e-4  # cleaning ends when it knows ‖Av‖ to four digits,
MEASURED_FLOOR = 1e-22  # or knows it to be zero, to far below any tolerance
LEAST_SHARE = 1 / 300  # a Gaussian probe holds less of a given direction with a chance of 1/400
POWER_STEPS = 4  # after so many, measuring the suspects one by one is the better way


class Examined(NamedTuple):
    factor: Factor
    conclusive: bool  # whether no later factor on the ladder could find another rank


class Weak(NamedTuple):
    """The suspects that are not null, as rows, and their singular values."""

    V: Array
    values: Array


def rank_tolerance(dtype: DType) -> float:
    """The σmin/σmax below which the rounding of A's entries could be all there is."""
    eps = float(np.finfo(dtype).eps)
    if dtype == np.float64:  # such columns have usually been rounded several times
        return 8 * eps
    return 0.375 * eps  # one rounding leaves at most about 0.29 eps


def numpy_tolerance(numpy_cutoff: float, n: int) -> float:
    """The σmin/σmax below which NumPy drops a direction too, whatever the units of n columns.

    Columns of equal norm are within √n of the best scaling (van der Sluis, 1969).
    """
    return numpy_cutoff / n**0.5


def judged_factors(system: System, tolerance: float) -> Iterator[Factor]:
    """The factors on A's ladder that are worth refining with, each knowing the rank.

    The last is given whatever its faults.
    """
    *cheaper_routes, last_route = ladder(system, tolerance)
    for route in cheaper_routes:
        factor = route(system)
        if factor is not None:
            factor = _if_useful(system, factor, tolerance)
        if factor is not None:
            yield factor
    factor = last_route(system)
    assert factor is not None
    yield _with_trust(system, _examined(system, factor, tolerance).factor)


def _if_useful(system: System, given: Factor, tolerance: float) -> Factor | None:
    """The factor, examined; or None if it is better to go on up the ladder."""
    factor, conclusive = _examined(system, given, tolerance)
    if not (conclusive or factor.mendable):
        return None
    judged = _with_trust(system, factor)
    if not factor.nullity:
        return judged if judged.trusted else None
    # A deficient one must contract apart from its null vectors. If it was trusted as it was
    # given, it does. If the room for them ran out, no other factor would either.
    if given.trusted or factor.may_lack_null_vectors or contracts(system, factor):
        return judged
    return None


def _with_trust(system: System, factor: Factor) -> Factor:
    """Error bounds hold at full rank, for a factor that contracts. A nearby problem has none."""
    trusted = not factor.nullity and (factor.trusted or contracts(system, factor))
    return factor if trusted == factor.trusted else replace(factor, trusted=trusted)


def _examined(system: System, factor: Factor, tolerance: float) -> Examined:
    """Measure A along any directions in which the factor is too weak to be believed."""
    beyond_the_factor = factor.cond > factor.limit
    near_the_tolerance = MARGIN * tolerance * factor.cond > 1
    if not (beyond_the_factor or near_the_tolerance):
        return Examined(factor, conclusive=True)
    # If it contracts, its singular values are those of A. That is far cheaper to test than an SVD.
    probe_may_tell = factor.R is not None and factor.cond <= PROBED_LIMIT and not near_the_tolerance
    if probe_may_tell and contracts(system, factor):
        return Examined(factor, conclusive=True)
    threshold = factor.largest * doubtful_share(factor.limit, tolerance)
    split = factor.split(threshold)
    suspects = split.suspects
    if not len(suspects):
        return Examined(factor, conclusive=True)

    # Begin by presuming that they are all null.
    strong = replace(factor, inverse=split.strong, smallest=threshold, trusted=False, null=suspects)
    measured = _measured_in_bulk(system, strong, split.values, tolerance)
    measured = measured or _measured(system, strong, tolerance)
    if measured is None:
        return Examined(replace(factor, trusted=False), conclusive=False)
    mended, weak = measured
    if split.weakness is None:
        smallest, reach = weakness(mended.inverse, system.nonzero_norms)
    else:
        smallest, reach = split.weakness.with_directions(weak.V * system.nonzero_norms, weak.values)
    mended = replace(mended, smallest=smallest, reach=reach)

    # A later factor may do better if a suspect was not null, or if the rest is still too weak.
    all_were_null = len(mended.null) == len(suspects)
    rest_is_believed = mended.cond <= mended.limit
    return Examined(mended, conclusive=all_were_null and rest_is_believed)


def _measured_in_bulk(
    system: System, strong: Factor, values: Array | None, tolerance: float
) -> tuple[Factor, Weak] | None:
    """As `_measured`, with one test for all that look plainly null. None if they are not."""
    suspects = strong.null
    plain = np.full(len(suspects), True)
    if values is not None:
        plain = values < PLAINLY_NULL * tolerance * strong.largest
    if plain.sum() <= FEW:
        return None
    mended = replace(strong, null=suspects[~plain])
    weak = Weak(np.empty((0, system.n)), np.empty(0))
    if not plain.all():
        if (measured := _measured(system, mended, tolerance)) is None:
            return None
        mended, weak = measured
    # The bulk is cleaned of the weak directions too, so the bound must allow for them.
    smallest = min(mended.smallest, weak.values.min(initial=np.inf))
    largest_seen = _all_null(system, replace(mended, smallest=smallest), suspects[plain], tolerance)
    if largest_seen is None:
        return None
    null = np.vstack([mended.null, suspects[plain]])
    return replace(mended, null=null, dropped=max(mended.dropped, largest_seen)), weak


def _measured(system: System, strong: Factor, tolerance: float) -> tuple[Factor, Weak] | None:
    """Steps 1 to 3, for the suspects in `strong.null`. None if the cleaning diverges."""
    clean = _cleaned(system, strong, strong.null)
    V = clean.x[0]
    images = -clean.s  # the rows AᵀWAv
    if not (np.isfinite(V).all() and np.isfinite(images).all()):
        return None
    weighed = V * system.nonzero_norms
    squares, rotation, failed = lapack.dsygvd(V @ images.T, weighed @ weighed.T)
    if failed:
        return None
    V = rotation.T @ V  # the singular vectors, weakest first

    nullity = int(np.sum(squares <= (tolerance * strong.largest) ** 2))
    known = strong.nullity - len(strong.null)
    nullity += -(known + nullity) % system.problem.multiplicity  # equal values go together
    null = V[:nullity]
    dropped = max(strong.dropped, float(abs(squares[:nullity]).max(initial=0) ** 0.5))
    weak = Weak(V[nullity:], np.sqrt(squares[nullity:]))
    root = weak.V / weak.values[:, None]

    def mended_inverse(s: Array) -> Array:
        return strong.inverse(s) + (s @ root.T) @ root

    inverse = mended_inverse if len(root) else strong.inverse
    return replace(strong, inverse=inverse, null=null, dropped=dropped), weak


def _cleaned(system: System, strong: Factor, V: Array) -> Iterate:
    """Step 1: minimise ‖Av‖ from each row v, with corrections in the strong directions only."""

    def goal(now: Iterate) -> Array:
        return np.maximum(MEASURED_FLOOR, MEASURED_SHARE * now.r_norm)

    start = solve_normal(system, strong, [np.zeros_like(V)], [V])
    return converge(system, strong, goal, start, HOMOGENEOUS)


def _all_null(system: System, strong: Factor, V: Array, tolerance: float) -> float | None:
    """The power method on two random mixtures of the rows of V. If all are null, the ‖Av‖ seen.

    Suppose that a unit v in their span had ‖Av‖ ≥ cutoff. Its share in a mixture is not lessened
    by a product with AᵀWA/cutoff², so it would show in ‖A × mixture‖.
    """
    # Their singular values stay unknown, so they must be ones that NumPy would drop too.
    for_numpy = numpy_tolerance(system.problem.numpy_cutoff, system.n)
    cutoff = min(tolerance, for_numpy) * strong.largest
    mixtures = probes(2, len(V))
    dilution = 1 / LEAST_SHARE  # the share of v in one of the mixtures is at least 1/dilution
    for _ in range(POWER_STEPS):
        size = np.linalg.norm(mixtures)
        dilution *= size
        clean = _cleaned(system, strong, (mixtures / size) @ V)
        largest_seen = float(clean.r_norm.max())
        if dilution * largest_seen < cutoff:
            return largest_seen
        mixtures = clean.s @ V.T / cutoff**2
    return None
