"""The problem as it stands, with d = 0. It serves a tall A, and a wide one as if deficient."""

import numpy as np

from ... import _promise as promise
from ..._input.types import Array
from ...refinement.words import Words
from ..factor.factor import Factor
from ..iterate import covariance
from ..iterate.loop import Iterate
from ..problem import Problem, Wanted
from ..rank.null_space import only_nearly_deficient
from ..scale.exponents import ZERO
from ..scale.scaling import relative_units, scale_rows
from ..scale.system import scale
from ..scale.unscaled import as_columns, unscaled_residual
from .form import Form
from .shortening import Shortening

# Times eps ‖b‖: the error that is left in the fit of a nearby problem, which has no last digit.
NEARBY_SHARE = 2.0**-8


class Tall(Form):
    transposed = False

    def __init__(self, problem: Problem, wanted: Wanted) -> None:
        self.problem = problem
        self.system = scale(problem, wanted)
        self.passes = self.system.passes
        self.d = None
        self.keeps_r = wanted.r and not problem.A.lazy
        self.exponents = self.pass_exponents
        self._units = relative_units(self.exponents[0])
        self._eps = problem.precision.eps
        self._wants_r = wanted.r

    def tolerance(self, last: Iterate) -> Array:
        return promise.x_tolerance(last.x[0], self._eps, np.ones(self.system.n), self._units)

    def goal(self, factor: Factor, now: Iterate) -> Array:
        system = self.system
        if only_nearly_deficient(factor):
            return NEARBY_SHARE * self._eps * system.b_norms
        for_x = self.tolerance(now) / promise.magnification(factor.smallest)
        if factor.nullity:  # then the caller gets the residual of the rounded x
            return for_x
        if system.m == system.n and self.problem.w is None:  # then r is zero
            return for_x
        for_r = promise.r_tolerance(now.r_norm, system.b_norms, self._eps, self._wants_r)
        return np.minimum(for_x, for_r)

    def shortest(self, factor: Factor, last: Iterate) -> Iterate:
        units = self.system.nonzero_norms if self.problem.even_norm else self._units
        fit, needed = Shortening(self, factor, units).of(last)
        if needed is None:
            return fit
        # The energy norm cannot see a shift that was too small to make. Put it in the bound,
        # so that rounding clears the entries of x that are nothing else.
        unseen = 2 * self.tolerance(fit) / self.magnification(factor)
        sizes = abs(fit.x[0])
        tops = (sizes * self._units).max(axis=1, keepdims=True) / self._units
        allowed = promise.entry_tolerance(sizes, tops, self._eps)
        is_shortest = fit.converged & (abs(needed) <= allowed).all(axis=1)
        return fit._replace(error=np.maximum(fit.error, unseen), is_shortest=is_shortest)

    def unknowns(self, last: Iterate) -> Array:
        return last.x[0]

    def long_unknowns(self, last: Iterate) -> Words:
        return [*last.x, *[np.zeros_like(last.x[0])] * (last.words - len(last.x))]

    def magnification(self, factor: Factor) -> float:
        return promise.magnification(factor.smallest)

    def residual(self, last: Iterate) -> Array:
        problem = self.problem
        dtype = problem.precision.answer
        exponents = self.passes.scaling.b
        if problem.w is None:  # a residual that is below its own error is that of an exact fit
            exponents = np.where(last.r_norm <= last.error, ZERO, exponents)
        if last.r is None or problem.equations < len(problem.b):  # the loop skips dropped rows
            return unscaled_residual(self.passes, last.x, last.words, exponents, dtype)
        return as_columns(scale_rows(last.r, exponents), dtype)

    def r_norms(self, last: Iterate) -> Array:
        return np.where(last.r_norm <= last.error, 0, last.r_norm)

    def b_norms(self) -> Array:
        return self.system.b_norms

    def sensitivity(self, factor: Factor, last: Iterate) -> Array:
        x, norms = last.x[0], self.system.nonzero_norms
        x_norms = np.linalg.norm(x * norms, axis=1, keepdims=True)
        b_norms, r_norms = self.system.b_norms[:, None], last.r_norm[:, None]
        change = promise.entry_change(factor.reach, b_norms, x_norms, r_norms) / norms
        moved = np.hypot.reduce(abs(change) * self._units, axis=1)
        size = np.hypot.reduce(abs(x) * self._units, axis=1)
        return np.where(moved > 0, moved / size, 0)

    def reach(self, factor: Factor) -> Array:
        reach = factor.null_sizes() if factor.has_null_vectors else factor.reach
        return np.where(self.system.norms > 0, reach, np.inf)

    def spread(self, factor: Factor, last: Iterate, wanted: Wanted) -> Array | None:
        return covariance.spread(self.system, factor, last, wanted)
