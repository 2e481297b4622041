"""One real problem, from start to end: scale, factor, iterate, check, report."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._figures import Status
from .check.fit import check
from .factor.dense import SMALL, qr_route
from .factor.factor import Factor
from .forms.form import Form
from .forms.tall import Tall
from .forms.wide import Wide
from .iterate.loop import Iterate
from .problem import DOUBLE, Problem, Wanted
from .rank.decision import judged_factors, rank_tolerance
from .report.assemble import nothing_fits, report
from .report.result import Factored, Result
from .report.status import MESSAGES

EVEN_ENOUGH = 10  # bits between the sizes of the columns, which can hide only borderline directions
PLAINLY_DEFICIENT = 16  # QR's own errors cannot take σmin this far below the tolerance
MOST_UNKNOWNS = 500  # of a wide problem in the tall form, which holds n×n matrices


class Attempt(NamedTuple):
    form: Form
    factor: Factor
    last: Iterate

    @property
    def succeeded(self) -> bool:
        return self.factor.trusted and bool(self.last.converged.all())


@np.errstate(all="ignore")
def solve_one(problem: Problem, wanted: Wanted) -> Result:
    """Solve one problem to the promise, or say why not."""
    n = problem.A.shape[1]
    if n == 0 or problem.equations == 0:
        return nothing_fits(problem)

    # Scale: the columns of a tall A, or the rows of a wide one. Only the tall form can
    # find the x that is shortest for columns of norm one.
    wide = problem.equations < n and not problem.even_norm
    form = Wide(problem, wanted) if wide else Tall(problem, wanted)
    if not form.system.norms.any():
        return nothing_fits(problem)

    first = _attempt(form, wanted)
    if not first.succeeded:
        for retry in _with_rows_scaled, _with_columns_scaled:
            if (result := retry(first, wanted)) is not None:
                return _with_determined_rows(result, problem, wanted)
    return _with_determined_rows(_finish(first, wanted), problem, wanted)


def _with_determined_rows(result: Result, problem: Problem, wanted: Wanted) -> Result:
    """Only the tall form can tell which new rows a deficient A determines, so ask it too."""
    if wanted.rows is None or not result.transposed:
        return result
    n = problem.A.shape[1] // problem.multiplicity
    if result.worst.rank == result.worst.equations or n > MOST_UNKNOWNS:
        return result
    tall = _finish(_attempt(Tall(problem, wanted), wanted), wanted)
    if not np.isin(tall.figures.status, [Status.CONVERGED, Status.UNDETERMINED_ROWS]).all():
        return result
    return tall


def _attempt(form: Form, wanted: Wanted) -> Attempt:
    """Factor and iterate, with ever dearer factors, until one converges or settles the rank."""
    for factor in judged_factors(form.system, _tolerance(form.problem, wanted)):
        last = form.refined(factor)
        if last.converged.all() or factor.nullity:
            break
    return Attempt(form, factor, last)


def _tolerance(problem: Problem, wanted: Wanted) -> float:
    return wanted.rank_tolerance or rank_tolerance(problem.precision.A)


def _finish(attempt: Attempt, wanted: Wanted) -> Result:
    """Check and report."""
    form, factor, last = attempt
    unshortened = None
    if factor.has_null_vectors:
        unshortened = last
        last = form.shortest(factor, unshortened)
    checked = check(form, factor, last, unshortened)
    return report(form, factor, last, checked, wanted)


def _with_rows_scaled(first: Attempt, wanted: Wanted) -> Result | None:
    """Scaling the rows of a square A, as the wide form does, leaves its solution as it is."""
    problem = first.form.problem
    if problem.equations != problem.A.shape[1]:
        return None
    # Examining the rank costs far more than a look at it, and only full rank is of use.
    worth_a_look = problem.A.storage == "dense" and problem.A.shape[1] > SMALL
    if worth_a_look and problem.w is None:  # the first rows of a smooth kernel already tell
        first_rows = replace(problem, A=problem.A[:SMALL], b=problem.b[:SMALL])
        if _plainly_deficient(Wide(first_rows, wanted), wanted):
            return None
    form = Wide(problem, wanted)
    if worth_a_look and _plainly_deficient(form, wanted):
        return None
    second = _attempt(form, wanted)
    if not second.succeeded:
        return None
    result = _finish(second, wanted)
    return result if result.worst.status == Status.CONVERGED else None


def _plainly_deficient(form: Form, wanted: Wanted) -> bool:
    return qr_route(form.system).cond * _tolerance(form.problem, wanted) > PLAINLY_DEFICIENT


def _with_columns_scaled(first: Attempt, wanted: Wanted) -> Result | None:
    """A wide A may look deficient only because its columns differ in size. Then fit b anyway."""
    form, factor = first.form, first.factor
    problem, A = form.problem, form.problem.A
    exponents = -form.passes.scaling.A
    if not (form.transposed and factor.nullity and np.ptp(exponents) > EVEN_ENOUGH):
        return None
    other: Form
    if A.shape[1] <= MOST_UNKNOWNS * problem.multiplicity:
        other = Tall(problem, wanted)  # which can also look for the shortest x
    else:
        even = A.with_words([np.ldexp(A.words[0], exponents[A.places.column], dtype=float)])
        other = Wide(replace(problem, A=even, x_exponents=exponents), wanted)
    second = _attempt(other, wanted)
    if _rank(second) <= _rank(first):
        return None
    return _with_finer_tolerance(form, _rank(second), wanted) or _as_uneven(first, second, wanted)


def _with_finer_tolerance(form: Form, rank: int, wanted: Wanted) -> Result | None:
    """Once the rank is known, the wide form may find it too, if only a short type of A hid it."""
    if form.problem.precision.A == DOUBLE:
        return None
    attempt = _attempt(form, wanted._replace(rank_tolerance=rank_tolerance(DOUBLE)))
    if _rank(attempt) != rank:
        return None
    result = _finish(attempt, wanted)
    return result if result.worst.status <= Status.DEFICIENT else None


def _as_uneven(first: Attempt, second: Attempt, wanted: Wanted) -> Result:
    """The answer with scaled columns fits b, but cannot be confirmed as the shortest."""
    result = _finish(second, wanted)
    figures = result.figures
    if result.worst.status < Status.UNEVEN_COLUMNS:
        result.causes = (MESSAGES[Status.UNEVEN_COLUMNS].format(rank=result.worst.rank),)
    figures.status[:] = np.maximum(figures.status, Status.UNEVEN_COLUMNS)
    figures.error_bound[:] = np.inf
    # lstsq wants the singular values of A as it was given.
    result.factored = Factored(first.form.system, first.factor)
    return result


def _rank(attempt: Attempt) -> int:
    return attempt.form.system.n - attempt.factor.nullity
