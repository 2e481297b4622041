"""Stacks, and right-hand sides with weights of their own: many problems, each solved apart.

The compiled lane takes those that are small and easy. The driver takes the rest.
"""

from collections.abc import Iterator
from contextlib import AbstractContextManager
from dataclasses import replace
from math import prod
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from ... import _kernels
from ..._figures import FIGURES, Figures, Status, fingerprint_mix
from ..._input.checks import EntryError
from ..._input.subnormals import are_flushed
from ..._input.types import Array
from ..._kernels.threads import blas_threads
from ..driver import solve_one
from ..problem import Problem, Wanted
from ..report.result import Result, table_of
from ..report.status import MESSAGES
from ..scale.exponents import ProblemEntryError
from ..scale.system import TALL
from . import fast_path, flushing
from .batch import Batch, answer_type
from .real_form import callers_position, hermitian, solve_in_real_form

SHARED = 2**18  # entries of A times right-hand sides, from which a pass has a block for each thread
# From the first mn² on, the BLAS wakes its threads. Up to the second, they gain less than is lost
# by NumPy's pool and SciPy's spinning in each other's way.
LEAST_THREADED, WORTH_THREADS = 2**18, 2**28
MOST_SHARED_COLUMNS = 1024  # beyond, factoring takes most of the time, and needs the BLAS's threads
OVERHEAD = 2**15  # what the driver spends on the smallest problem, in entries of a large one
MOST_COPIED = 2**18  # entries of a stack that are converted for the lane at a time
MOST_SAMPLED = 2**15  # columns of weights; so many different ones pay for every kernel


class Place(NamedTuple):
    at: tuple[int, ...]  # the index of a problem in the stack
    columns: Array  # of its b


def solve_each(batch: Batch, wanted: Wanted) -> Result:
    result = _solve_all(batch, wanted)
    if are_flushed():
        flushing.mark_affected(batch, wanted, result)
    return result


def _solve_all(batch: Batch, wanted: Wanted) -> Result:
    k = batch.b.shape[-1]
    if k == 0:
        return _rank_only(batch, wanted)
    if not _kernels.all_paid_for() and batch.dense_in_memory:
        _kernels.count_work(_work(batch))
    lane = _attempt_in_pieces if _would_be_copied(batch) else fast_path.attempt
    whole, complete = lane(batch, wanted)
    if whole is not None and complete:
        return whole
    if whole is None and batch.single:  # r may be lazy, or too large to copy
        return _solve_at(batch, Place((), np.arange(k)), wanted)

    whole = whole or _blank_result(batch, wanted)
    left = whole.table["status"] == Status.UNSOLVED
    methods = set() if left.all() else {whole.method}
    causes = fast_path.causes(batch, whole)
    for place in _unsolved(batch, left) if left.any() else ():
        part = _solve_at(batch, place, wanted)
        _store(whole, *place, part)
        methods.add(part.method)
        causes += [(list(place.at), cause) for cause in part.causes]
    causes.sort(key=itemgetter(0))  # into the order of the stack
    whole.causes = tuple(cause for _, cause in causes)
    whole.method = "+".join(sorted(methods)) or "none"
    return whole


def _would_be_copied(batch: Batch) -> bool:
    """Whether it is a large stack that the lane cannot read as it stands."""
    if batch.b.ndim == 2 or prod(batch.A.shape) <= MOST_COPIED:
        return False
    is_double = batch.A.dtype == batch.b.dtype == np.float64
    return not (is_double and batch.w is None and batch.b.ndim == 3)


def _attempt_in_pieces(batch: Batch, wanted: Wanted) -> tuple[Result | None, bool]:
    """As `fast_path.attempt`. The windows of a rolling regression overlap, but copies do not."""
    whole = _blank_result(batch, wanted)
    for cut, piece in batch.pieces(MOST_COPIED):
        part, _ = fast_path.attempt(piece, _for_problems(wanted, cut))
        if part is not None:
            _store(whole, (cut,), slice(None), part)
            whole.method = part.method
    return whole, bool((whole.table["status"] == Status.CONVERGED).all())


def own_threads(problem: Problem) -> AbstractContextManager[None]:
    """Hold the BLAS to one thread, if ours share the problem's blocks, or its own do not pay."""
    m, n = problem.A.shape
    k = problem.b.shape[1]
    shared = m >= TALL * n and m * n * k > SHARED and n <= MOST_SHARED_COLUMNS
    middling = LEAST_THREADED < m * n * min(m, n) <= WORTH_THREADS
    return blas_threads(serial=(shared or middling) and problem.A.compiled())


def _work(batch: Batch) -> int:
    """The least that the driver would spend without the kernels, in entries of a large problem."""
    *stack, m, n = batch.A.shape
    count = prod(stack)
    factors = count
    if batch.w is not None and not batch.shared_weights and batch.w.size:
        # Columns with the same weights share a factor. The first problem stands for all.
        sample = batch.w[(0,) * len(stack)][:, :MOST_SAMPLED]
        factors *= len(np.unique((sample.T * fingerprint_mix(np.arange(m))).sum(axis=1)))
    return factors * (OVERHEAD + m * n) + batch.b.size


def _rank_only(batch: Batch, wanted: Wanted) -> Result:
    """With no right-hand side the rank is still wanted, so solve for a zero one."""
    zero = np.zeros((*batch.b.shape[:-1], 1), batch.b.dtype)
    w = batch.w if batch.shared_weights else None
    result = _solve_all(batch._replace(b=zero, w=w, gaps=False), wanted)
    r = None if result.r is None else result.r[..., :0]
    spread = None if result.spread is None else result.spread[..., :0]
    predictions = None if result.predictions is None else result.predictions[..., :0]
    return replace(result, x=result.x[..., :0], r=r, spread=spread, predictions=predictions)


def _blank_result(batch: Batch, wanted: Wanted) -> Result:
    *stack, m, n = batch.A.shape
    k = batch.b.shape[-1]
    dtype = answer_type(batch.A.dtype, batch.b.dtype)
    x = np.empty((*stack, n, k), dtype)
    r = np.empty((*stack, m, k), dtype) if wanted.r else None
    table = np.zeros((*stack, k), FIGURES)
    table["status"] = Status.UNSOLVED
    result = Result(x, r, table, method="", spread=_unknown_spread(batch, tuple(stack), k, wanted))
    if wanted.rows is not None and wanted.predictions:
        result.predictions = np.empty((*stack, wanted.rows.shape[-2], k), dtype)
    return result


def _unknown_spread(batch: Batch, stack: tuple[int, ...], k: int, wanted: Wanted) -> Array | None:
    n = batch.A.shape[-1]
    if wanted.spread is None:
        return None
    if wanted.spread == "errors":
        count = n if wanted.rows is None else wanted.rows.shape[-2]
        return np.full((*stack, count, 1, k), np.nan if n else 0.0)  # an empty sum is certain
    return np.full((*stack, n, n, k), np.nan, complex if batch.A.dtype.kind == "c" else float)


def _unsolved(batch: Batch, left: Array) -> Iterator[Place]:
    """The problems that have no answer yet. Columns with the same weights go together."""
    for index in map(tuple, np.argwhere(left.any(axis=-1)).tolist()):
        columns = np.flatnonzero(left[index])
        if batch.w is None or batch.shared_weights:
            yield Place(index, columns)
            continue
        alike: dict[bytes, list[int]] = {}
        for column, w in zip(columns, np.asarray(batch.w[index][:, columns]).T, strict=True):
            alike.setdefault(w.tobytes(), []).append(int(column))
        yield from (Place(index, np.array(group)) for group in alike.values())


def _for_problems(wanted: Wanted, index: slice | tuple[int, ...]) -> Wanted:
    """With only the new rows of these problems, if each has its own."""
    if wanted.rows is None or len(wanted.rows.shape) == 2:
        return wanted
    return wanted._replace(rows=wanted.rows[index])


def _solve_at(batch: Batch, place: Place, wanted: Wanted) -> Result:
    problem = batch.problem(place.at, place.columns)
    n = problem.A.shape[1]
    k = len(place.columns)
    wanted = _for_problems(wanted, place.at)
    try:
        result = solve_in_real_form(_solve_real, problem, wanted)
    except ProblemEntryError as error:
        raise _in_the_batch(error, batch, place, problem) from None

    if batch.gaps and n and not result.figures.equations.any():
        result = _unobserved(result)
    if wanted.rows is not None and wanted.predictions and result.predictions is None:
        zero_or_nan = result.x.sum(axis=0)  # there was nothing to fit
        result.predictions = np.tile(zero_or_nan, (wanted.rows.shape[0], 1))
    if result.spread is None:
        result.spread = _unknown_spread(batch, (), k, wanted)
    elif wanted.spread == "covariance":
        result.spread = hermitian(result.spread)
    return result


def _solve_real(problem: Problem, wanted: Wanted) -> Result:
    with own_threads(problem):
        return solve_one(problem, wanted)


def _in_the_batch(error: EntryError, batch: Batch, place: Place, problem: Problem) -> EntryError:
    """The same fault, at its position in the caller's array."""
    row, column = callers_position(error, problem)
    position = [*place.at, row]
    if error.name != "b":
        position.append(column)
    elif not batch.vector:
        position.append(place.columns[column])
    return EntryError(error.name, position, error.fault)


def _unobserved(result: Result) -> Result:
    figures = Figures(
        status=Status.UNOBSERVED,
        rank=0,
        equations=0,
        iterations=0,
        words=0,
        cond=np.inf,
        error_bound=np.inf,
        sensitivity=np.inf,
        r_norm=np.nan,
        b_norm=0,
        fingerprint=np.nan,
    )
    return replace(
        result,
        x=np.full_like(result.x, np.nan),
        r=None if result.r is None else result.r * np.nan,
        table=table_of(figures, len(result.table)),
        causes=(MESSAGES[Status.UNOBSERVED],),
    )


def _store(
    whole: Result, index: tuple[int | slice, ...], columns: Array | slice, part: Result
) -> None:
    whole.x[index][..., columns] = part.x
    whole.table[index][..., columns] = part.table
    if whole.r is not None:
        whole.r[index][..., columns] = np.asarray(part.r)
    if whole.spread is not None:
        whole.spread[index][..., columns] = part.spread
    if whole.predictions is not None:
        whole.predictions[index][..., columns] = part.predictions
    whole.reach = part.reach
    whole.factored = part.factored
    whole.transposed = part.transposed
