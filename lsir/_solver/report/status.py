"""The status of each right-hand side, and for each failure its cause and a remedy in words."""

from functools import lru_cache

import numpy as np

from ..._figures import Figures, Status
from ..._input.types import Array, DType
from ..._promise import MOST_WORDS, U
from ..check.fit import Checked, Choice
from ..factor.factor import Factor
from ..forms.form import Form
from ..iterate.loop import Iterate
from ..matrix.matrix import Matrix
from ..problem import DOUBLE

# `explain` fills in {cond} and {dtype}. A deficient rank has its message from `_deficient`.
MESSAGES = {
    Status.UNEVEN_COLUMNS: (
        "The columns of this wide A differ too much in size for the shortest solution to be "
        "confirmed. Once they are scaled to equal size, its rank is {rank}. Rescale the unknowns."
    ),
    Status.R_OUT_OF_RANGE: "r is outside the range of {dtype}. Rescale b.",
    Status.ROUNDING_SPOILS_FIT: (
        "A is so ill-conditioned (about {cond:.0e} after scaling) that the exact x, once rounded "
        "to {dtype}, fits b worse than zero does. Use more precise data."
    ),
    Status.TOO_NEAR_ZERO: (
        "Some of x is too near zero, given the sizes of A's columns and of b, for its digits "
        "to be confirmed. Rescale the columns to similar sizes, or drop those that fit nothing."
    ),
    Status.ILL_CONDITIONED: (
        "Refinement does not converge, because A is too ill-conditioned (about {cond:.0e} "
        "after scaling). Centre the columns, use a better basis, or regularise."
    ),
    Status.X_OUT_OF_RANGE: "x is outside the normal range of {dtype}. Rescale the data.",
    Status.DATA_CHANGED: (
        "A or b changed between two passes over them, so there is no one problem to solve. "
        "Fix the seed of random chunks, or compute or persist the data first."
    ),
    Status.UNOBSERVED: "Nothing is observed: every row is missing or has weight zero, so x is NaN.",
    Status.UNCONFIRMED_PREDICTION: (
        "Some are outside the normal range of {dtype}, or too near zero for their digits to be "
        "confirmed. Rescale or centre the data."
    ),
    Status.UNDETERMINED_ROWS: (
        "The fit does not determine some of the rows: A is rank deficient, and they are not "
        "combinations of its own. Their predictions are those of this x, one of many, and "
        "their standard errors are NaN."
    ),
}
# What `Solution.status` calls each. Callers have no use for the finer distinctions.
NAMES = {
    Status.CONVERGED: "converged",
    Status.DEFICIENT: "deficient",
    Status.NOT_SHORTEST: "deficient",
    Status.UNEVEN_COLUMNS: "uneven-columns",
    Status.R_OUT_OF_RANGE: "out-of-range",
    Status.ROUNDING_SPOILS_FIT: "ill-conditioned",
    Status.TOO_NEAR_ZERO: "near-zero",
    Status.ILL_CONDITIONED: "ill-conditioned",
    Status.X_OUT_OF_RANGE: "out-of-range",
    Status.DATA_CHANGED: "data-changed",
    Status.UNOBSERVED: "unobserved",
}
ALL_ZERO = "A is rank deficient: all its entries are zero, so x is zero."
SHORTEST = "the minimum-norm solution"
PLAIN_INSTEAD = " x is an unrefined solution that fits b better, or zero."


def statuses(form: Form, factor: Factor, last: Iterate, checked: Checked, r_fits: Array) -> Array:
    """`r_fits` says whether each r is within the range of its type."""
    # NumPy is slow to read an enum, so it is given integers.
    if checked.keeps_promise.all() and r_fits.all():
        return np.full(len(r_fits), int(Status.CONVERGED))
    changed = not last.converged.all() and form.system.passes.data_change()
    deficient = factor.nullity > 0
    unshortened = checked.choice == Choice.UNSHORTENED
    longer = unshortened | ~last.is_shortest | ~checked.in_range | factor.may_lack_null_vectors
    # The first condition that holds gives the status.
    conditions: list[tuple[Status, Array | bool]] = [
        (Status.CONVERGED, checked.keeps_promise & r_fits),
        (Status.R_OUT_OF_RANGE, checked.keeps_promise),
        (Status.DATA_CHANGED, changed),
        (Status.NOT_SHORTEST, deficient & longer),
        (Status.DEFICIENT, deficient),
        (Status.X_OUT_OF_RANGE, factor.trusted & ~checked.in_range),
        (Status.ROUNDING_SPOILS_FIT, factor.trusted & last.converged),
        (Status.TOO_NEAR_ZERO, factor.trusted and last.words == MOST_WORDS),
    ]
    found = np.full(len(r_fits), int(Status.ILL_CONDITIONED))
    for status, holds in reversed(conditions):
        found[holds] = int(status)
    return found


def status_names(figures: Figures, n: int) -> Array:
    names = np.array([NAMES[Status(code)] for code in range(max(NAMES) + 1)])[figures.status]
    too_few_rows = (figures.status == Status.CONVERGED) & (figures.equations < n)
    return np.where(too_few_rows, "underdetermined", names)


def explain(status: Status, form: Form, factor: Factor, checked: Checked) -> str:
    choice = Choice(checked.choice.max())
    if status in (Status.DEFICIENT, Status.NOT_SHORTEST):
        message = _deficient(status, form, factor, choice)
    else:
        message = MESSAGES[status].format(cond=factor.cond, dtype=form.problem.precision.answer)
    if choice == Choice.PLAIN and status != Status.DATA_CHANGED:
        message += PLAIN_INSTEAD
    return message


def _deficient(status: Status, form: Form, factor: Factor, choice: Choice) -> str:
    solved = form.system.problem
    line = "row" if form.transposed else "column"
    lines = solved.A.shape[1] // solved.multiplicity
    rank = lines - factor.nullity // solved.multiplicity

    facts = [f"rank at most {rank}" if factor.may_lack_null_vectors else f"rank {rank}"]
    facts.append(f"not {lines}")
    if factor.empty_columns:
        facts.append(f"with {factor.empty_columns // solved.multiplicity} empty {line}(s)")
    if factor.dropped > U * factor.largest:
        least = factor.largest / factor.dropped
        facts.append(f"with a scaled condition number of {least:.0e} or more")

    shortest = status == Status.DEFICIENT and choice == Choice.REFINED
    weighted = bool((w := form.problem.w) and ((w[0] > 0) & (w[0] != 1)).any())
    hints = _hints(line, solved.precision.A, weighted)
    if solved.A.storage == "sparse":
        hints.append(_sparse_hint(solved.A))
    return _deficiency(facts, SHORTEST if shortest else "a solution, not the shortest,", hints)


@lru_cache
def exactly_deficient(rank: int, n: int, dtype: DType, weighted: bool) -> str:
    """What `_deficient` says of a dense, tall A with exact dependencies and the shortest x."""
    return _deficiency([f"rank {rank}", f"not {n}"], SHORTEST, _hints("column", dtype, weighted))


def _deficiency(facts: list[str], x: str, hints: list[str]) -> str:
    return (
        f"A is rank deficient to within its rounding errors ({', '.join(facts)}), "
        f"so x is {x} of a nearby problem. {'; '.join(hints)}."
    )


def _hints(line: str, dtype: DType, weighted: bool) -> list[str]:
    hints = [f"Remove the dependency: drop, centre or combine {line}s, or regularise"]
    if dtype != DOUBLE:
        hints.append("or form A in double precision")
    if weighted:
        hints.append("weights that span 30 decades have the same effect")
    return hints


def _sparse_hint(A: Matrix) -> str:
    is_difference = A.assembled(A.words[0]).sum(axis=1) == 0
    if 2 * is_difference.sum() > len(is_difference):  # most rows are
        return "a network needs a datum in each connected part"
    return "in a sparse A, look for columns that too few rows touch"
