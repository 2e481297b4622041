"""Gathers x, r, the status and the figures of one problem into a `Result`."""

from dataclasses import replace
from functools import cache, partial

import numpy as np

from ..._figures import Figures, Status
from ..._input.types import Array
from ..check.fit import Checked
from ..factor.factor import Factor
from ..forms.form import Form
from ..forms.predictions import predict
from ..iterate import variances
from ..iterate.loop import Iterate
from ..matrix.dense import Dense
from ..problem import Problem, Wanted
from ..rank.row_space import in_row_space, on_independent_columns
from ..scale.exponents import tops_of
from ..scale.rows import ScaledRows
from ..scale.unscaled import as_columns, unscaled_residual
from .result import Factored, Result, table_of
from .status import ALL_ZERO, explain, statuses


def report(form: Form, factor: Factor, last: Iterate, checked: Checked, wanted: Wanted) -> Result:
    problem, system = form.problem, form.system
    k = problem.b.shape[1]
    r = _residual(form, last, checked) if wanted.r else None
    status = statuses(form, factor, last, checked, _r_fits(problem, r))
    predictions = spread = None
    if wanted.rows is not None:
        status, predictions, spread = _for_new_rows(form, factor, last, checked, wanted, status)
    elif wanted.spread and factor.trusted:
        spread = form.spread(factor, last, wanted)
    worst = Status(status.max())

    rank = system.n - factor.nullity
    full_rank = rank == min(problem.equations, problem.A.shape[1])
    sensitivity = np.inf if factor.nullity else form.sensitivity(factor, last)
    b_exponents = form.passes.scaling.b
    figures = Figures(
        status=status,
        rank=rank // problem.multiplicity,
        equations=problem.equations // problem.multiplicity,
        iterations=last.steps,
        words=last.words,
        cond=factor.cond if full_rank else np.inf,
        error_bound=checked.bound,
        sensitivity=problem.precision.data_roundoff * sensitivity,
        r_norm=np.ldexp(form.r_norms(last), b_exponents),
        b_norm=np.ldexp(system.b_norms, b_exponents),
        fingerprint=np.nan if form.transposed else system.fingerprint(),
    )
    return Result(
        as_columns(checked.x, problem.precision.answer),
        r,
        table_of(figures, k),
        factor.method,
        spread=spread,
        predictions=predictions,
        reach=form.reach(factor),
        causes=() if worst == Status.CONVERGED else (explain(worst, form, factor, checked),),
        factored=Factored(system, factor),
        transposed=form.transposed,
    )


def _for_new_rows(
    form: Form, factor: Factor, last: Iterate, checked: Checked, wanted: Wanted, status: Array
) -> tuple[Array, Array | None, Array | None]:
    """The status of the rows in place of that of x; and their predictions, or their errors."""
    assert wanted.rows is not None
    # Formed once at most, since the errors of a fit of full rank do not need them.
    scaled_rows = cache(partial(ScaledRows.of, wanted.rows, form.exponents[0]))
    determined = None
    if np.isin(status, [Status.DEFICIENT, Status.NOT_SHORTEST]).all() and not form.transposed:
        determined = in_row_space(form.system, factor, scaled_rows())
    if determined is not None:
        new_status = Status.CONVERGED if determined.all() else Status.UNDETERMINED_ROWS
        status = np.full_like(status, new_status)

    if wanted.predictions:
        rows = scaled_rows()
        known = checked.keeps_promise[:, None] if determined is None else determined
        exact = np.broadcast_to(known, (len(status), len(rows.exponents)))
        values, confirmed = predict(form, factor, last, checked.x, rows, exact)
        failed = exact.any(axis=1) & ~confirmed
        return np.where(failed, Status.UNCONFIRMED_PREDICTION, status), values, None
    if determined is None:
        return status, None, form.spread(factor, last, wanted) if factor.trusted else None
    return status, None, _determined_errors(form, factor, last, wanted, determined)


def _determined_errors(
    form: Form, factor: Factor, last: Iterate, wanted: Wanted, determined: Array
) -> Array:
    """Those of the rows of a deficient A. Its other rows get NaN."""
    assert wanted.rows is not None
    each = form.problem.multiplicity
    determined = determined[::each] & determined[each - 1 :: each]  # both parts of a complex row
    errors = np.full((len(determined), 1, len(last.error)), np.nan)
    if determined.any():
        if form.system.n <= variances.MOST_UNKNOWNS:  # then Z may be formed, and needs full rank
            factor = on_independent_columns(factor)
        rows = wanted.rows[np.flatnonzero(np.repeat(determined, each))]
        errors[determined] = form.spread(factor, last, wanted._replace(rows=rows))
    return errors


def _residual(form: Form, last: Iterate, checked: Checked) -> Array:
    """That of the exact solution where the promise is kept, and elsewhere that of x."""
    if checked.keeps_promise.all():
        return form.residual(last)
    x = np.ldexp(checked.x, -form.pass_exponents, dtype=float)
    r = unscaled_residual(form.passes, [x], 2, form.passes.scaling.b, checked.x.dtype)
    if checked.keeps_promise.any():
        return np.where(checked.keeps_promise, form.residual(last), r)
    return r


def _r_fits(problem: Problem, r: Array | None) -> Array:
    """Whether no entry overflowed, in each column. A lazy r is not looked at."""
    if r is None or problem.A.lazy or not np.isinf(r).any():
        return np.full(problem.b.shape[1], True)
    return ~np.asarray(np.isinf(r).any(axis=0))


def nothing_fits(problem: Problem) -> Result:
    """The result if A is empty or zero: x is zero, and r is b."""
    m, n = problem.A.shape
    k = problem.b.shape[1]
    if m:  # the entries must still be checked, by a pass that needs a column
        tops_of(problem if n else replace(problem, A=Dense([np.ones((m, 1))])), progress=False)
    r = problem.b.astype(problem.precision.answer)
    deficient = min(problem.equations, n) > 0  # an empty A has all the rank that it can have
    figures = Figures(
        status=Status.DEFICIENT if deficient else Status.CONVERGED,
        rank=0,
        equations=problem.equations // problem.multiplicity,
        iterations=0,
        words=0,
        cond=np.inf if deficient else 1,
        error_bound=np.inf if deficient else 0,
        sensitivity=np.inf if deficient else 0,
        r_norm=0 if n else np.linalg.norm(r, axis=0),  # lstsq reports it only at full rank
        b_norm=0,
        fingerprint=np.nan,
    )
    x = np.zeros((n, k), r.dtype)
    return Result(x, r, table_of(figures, k), "none", causes=(ALL_ZERO,) if deficient else ())
