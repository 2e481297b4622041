"""A problem with fewer equations than unknowns, whose shortest solution is wanted.

With B = Aᵀ, that is x = By where BᵀBy = b. So the loop runs on the tall B, with a zero
right-hand side and d = b. Its "x" is y, and its residual, -By, is minus the caller's x.
Scaling B's columns scales A's rows, which changes no solution; nor do positive weights.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from ..._input.types import Array
from ..._promise import MOST_WORDS, magnification, x_tolerance
from ..._promise import U as UNIT_ROUNDOFF
from ...refinement.precisions import exponent
from ...refinement.words import Words, multiply, normalise, two_product
from ..factor.factor import Factor
from ..iterate.loop import HOMOGENEOUS, Iterate, converge
from ..matrix.floats import exact_words
from ..matrix.sliced import SlicedMatrix
from ..problem import Problem, Wanted
from ..rank.null_space import ROUNDS, only_nearly_deficient, projection
from ..scale.exponents import ZERO, tops_of
from ..scale.passes import Passes
from ..scale.scaling import relative_units, times_columns
from ..scale.system import scale
from ..scale.unscaled import unscaled_residual
from .form import Form

NEARBY_ROUNDS = 2  # enough for a nearby problem: one to project, and one to clean up


class Wide(Form):
    transposed = True
    d: Words

    def __init__(self, problem: Problem, wanted: Wanted) -> None:
        self.problem = problem
        tops = tops_of(problem, wanted.progress)
        self.passes = Passes(problem, tops.equilibrated(), wanted.progress)

        kept = problem[np.flatnonzero(np.asarray(problem.w[0] > 0))] if problem.w else problem[:]
        B = kept.A.transposed()
        zeros = np.broadcast_to(0.0, (B.shape[0], kept.b.shape[1]))
        transpose = Problem(
            B, zeros, precision=problem.precision, multiplicity=problem.multiplicity
        )
        self.system = scale(transpose, wanted)
        self.keeps_r = True

        # Divide each entry of b as its row was divided, and then bring the largest near one.
        b = [word.T for word in exact_words(kept.b)]
        row_exponents = self.system.scaling.A
        sizes = np.where(b[0] != 0, exponent(b[0]) - row_exponents, ZERO)
        b_exponents = sizes.max(axis=1, keepdims=True)
        self.d = [np.ldexp(word, -row_exponents - b_exponents) for word in b]
        x_exponents = problem.x_exponents + np.zeros(B.shape[0], np.int32)
        self.exponents = b_exponents + x_exponents

        # An entry of x is negligible only if it is so both as it stands and times its column.
        columns = tops_of(replace(kept, w=None), progress=False).A if kept.w else tops.A
        self._units = relative_units(x_exponents), relative_units(columns)
        self._weights = kept.w[0].astype(float) if kept.w else np.ones(self.system.n)
        self._eps = problem.precision.eps

    def tolerance(self, last: Iterate) -> Array:
        assert last.r is not None
        return x_tolerance(last.r, self._eps, *self._units)

    def goal(self, factor: Factor, now: Iterate) -> Array:
        return self.tolerance(now)  # the energy norm of y's error is the norm of x's

    def shortest(self, factor: Factor, last: Iterate) -> Iterate:
        """Any x = By is already shortest. What is left to restore is the caller's weights.

        If A's rows are dependent they may conflict, and then BᵀBy = d has no solution. The best
        fit leaves a misfit Uv, where Bv = 0 and U is the inverse of the weights of the scaled
        rows. Take that off d. What is left is consistent, and the loop solves it.
        """
        system = self.system
        # Write U as units²/w, with powers of two in `units` and w near one, to keep it in range.
        halves = exponent(self._weights) // 2
        w = np.ldexp(self._weights, -2 * halves)
        units = relative_units(-system.scaling.A - halves)
        along_null, units, factor = projection(system, factor, units, stretch=1 / np.sqrt(w))
        product, error = two_product(w, 1 / w)
        shortfall = (1 - product) - error  # of w × (1/w), which gives 1/w its second word
        minus_U = [-(units**2) / w, -(units**2) * shortfall / w]

        def goal_for_v(now: Iterate) -> Array:
            """What is left of Bv is magnified twice on its way into x: in v, and in solving."""
            attainable = UNIT_ROUNDOFF**2 * abs(last.s).max(axis=1)  # U has two words
            return (
                np.maximum(self.tolerance(last), attainable) / magnification(factor.smallest) ** 2
            )

        d = self.d
        for _ in range(NEARBY_ROUNDS if only_nearly_deficient(factor) else ROUNDS):
            # The loop cannot remove the null part of s. It gives v, which is then made null.
            v = converge(system, factor, goal_for_v, [along_null(last.s)], HOMOGENEOUS)
            d = normalise([*d, *multiply(v.x, minus_U, v.words)])[:MOST_WORDS]
            last = converge(system, factor, partial(self.goal, factor), last.x, d, keep_r=True)
            conflict = abs(last.s).max(axis=1)
            if (conflict <= self.tolerance(last) * factor.smallest).all():
                break
        return last

    def unknowns(self, last: Iterate) -> Array:
        assert last.r is not None
        return -last.r

    def long_unknowns(self, last: Iterate) -> Words:
        (B, _, _), multipliers = self.system.scaling.applied(self.system.problem)
        return SlicedMatrix(times_columns(B, multipliers), last.words).times(last.x)

    def magnification(self, factor: Factor) -> float:
        return 1.0

    def residual(self, last: Iterate) -> Array:
        """Zero, but for the rows of zero weight."""
        problem = self.problem
        dtype = problem.precision.answer
        if problem.w is None:
            return np.zeros_like(problem.b, dtype)
        assert last.r is not None
        x = np.ldexp(-last.r, self.exponents - self.pass_exponents)
        r = unscaled_residual(self.passes, [x], 2, self.passes.scaling.b, dtype)
        return np.where(problem.w[0][:, None] > 0, 0, r)

    def r_norms(self, last: Iterate) -> Array:
        return np.zeros_like(last.r_norm)

    def b_norms(self) -> Array:
        zero = np.zeros(self.exponents.shape)
        return np.sqrt(self.passes.residuals([zero], 2).squares)

    def sensitivity(self, factor: Factor, last: Iterate) -> Array:
        return np.full(len(last.error), factor.cond)  # there is no residual, and so no κ²

    def reach(self, factor: Factor) -> None:
        return None

    def spread(self, factor: Factor, last: Iterate, wanted: Wanted) -> None:
        return None
