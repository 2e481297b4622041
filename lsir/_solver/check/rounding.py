"""From the loop's long x to the caller's, with a bound on its relative error."""

from typing import NamedTuple

import numpy as np

from ..._input.types import Array
from ..._promise import relative_bound
from ..factor.factor import Factor
from ..forms.form import Form
from ..iterate.loop import Iterate
from ..scale.scaling import relative_units


class Rounded(NamedTuple):
    """With one row or entry for each right-hand side."""

    x: Array
    bound: Array  # it is infinite unless the factor is trusted
    in_range: Array  # whether no entry that matters overflowed, or lost digits by underflow


def rounded(form: Form, factor: Factor, last: Iterate) -> Rounded:
    precision, exponents = form.problem.precision, form.exponents
    x = form.unknowns(last)
    error = last.error * form.magnification(factor)

    # Exact zeros come out exact.
    # A nearby problem's error may be far above the tolerance, and clearing that spoils the fit.
    tolerance = form.tolerance(last)[:, None]
    cleared = (abs(x) <= np.minimum(error[:, None], 2 * tolerance)) & last.converged[:, None]
    x = np.where(cleared, 0, x)

    answer = np.ldexp(x, exponents).astype(precision.answer, copy=False)
    lost = np.ldexp(answer, -exponents, dtype=float) - x
    in_range = (abs(lost) <= precision.eps / 2 * abs(x) + tolerance).all(axis=1)
    if not factor.trusted:
        return Rounded(answer, np.full(len(x), np.inf), in_range)
    error = error * (1 + np.sqrt(cleared.sum(axis=1)))  # each that was cleared adds at most `error`
    return Rounded(answer, _relative_bound(form, x, lost, error), in_range)


def _relative_bound(form: Form, x: Array, lost: Array, error: Array) -> Array:
    """In the caller's norm, for a scaled x that was within `error` before rounding moved it."""
    # Weigh the entries as the caller does, with the largest near one.
    units = relative_units(form.exponents[0])
    top = (abs(x) * units).max(axis=1, keepdims=True)
    units = units / np.where(top > 0, top, 1)
    size, loss = _norms(x * units), _norms(lost * units)
    bound = relative_bound(size, loss, error * units.max(axis=1), form.problem.precision.eps)
    return np.where(bound >= 0, bound, np.inf)  # in place of NaN


def _norms(rows: Array) -> Array:
    return np.sqrt(np.vecdot(rows, rows))
