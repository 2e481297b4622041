"""Hands small, dense problems to the compiled lane, `_kernels/lane.py`.

Its callers count microseconds, so the usual case does nothing that it need not.
"""

from collections.abc import Callable
from functools import lru_cache
from math import ceil, prod
from typing import NamedTuple, TypeAlias

import numpy as np

from ... import _kernels
from ..._figures import FIGURES, Status
from ..._input.types import Array, DType
from ..._kernels import request
from ..._kernels.request import Request
from ..._kernels.threads import in_parallel, thread_count
from ..factor.factor import MARGIN, QR_LIMIT
from ..matrix.floats import exact_words
from ..problem import DOUBLE, Precision, Wanted
from ..rank.decision import rank_tolerance
from ..report.result import Result
from ..report.status import MESSAGES, exactly_deficient
from . import real_form
from .batch import Batch
from .vandermonde import Vandermonde

# Beyond these the BLAS and threads win. The work is mn², for the Gram matrix.
MOST_COLUMNS, MOST_WORK = 100, 2**24
MOST_NEW_WORK = 2**20  # entries in the passes for new rows; about as dear as the driver's overhead
OVERHEAD = 2**11  # a factor counts as this much work, when it comes to sharing
SHARED = 2**18  # the work from which problems are shared among threads
PIECE = 2**17  # about the most entries of b that a thread takes at a time
LEAST_UNKNOWNS = 100  # fewer count as this many, which keeps κ eps below 0.1: κ is an estimate
DECLINED = None, False
Kernel: TypeAlias = Callable[..., int | None]


class Given(NamedTuple):
    """The arrays of a `Batch`. If `powers` is not zero, A is a column of points."""

    A: Array
    powers: int
    b: Array
    w: Array | None
    new: Array | None  # the rows of any predictions


class Limits(NamedTuple):
    dtype: DType  # of the answer, or of its real part
    request: Request  # for the solution alone


class Arrays(NamedTuple):
    """The first arguments of `lane.solve_all`, which explains them."""

    A: Array
    powers: int
    b: Array
    w: Array
    new: Array
    x: Array
    r: Array
    table: Array
    extra: Array
    reach: Array


def attempt(batch: Batch, wanted: Wanted) -> tuple[Result | None, bool]:
    """Whatever answers the lane can give, if it is tried, and whether all have converged."""
    if wanted.progress or wanted.rank_tolerance or not (batch.dense_in_memory and batch.b.size):
        return DECLINED
    A, b, w = batch.A, batch.b, batch.w
    m, n = A.shape[-2:]
    limits = _limits(A.dtype, b.dtype, n)
    if not _suits(batch, m, n, wanted, limits.request.multiplicity):
        return DECLINED
    if (kernel := _kernels.kernel("whole_solve")) is None:
        return DECLINED

    new = None if wanted.rows is None else wanted.rows.words[0]
    if isinstance(A, Vandermonde):  # the lane forms the powers
        given = Given(A.points[:, None], n, b, w, new)
    else:  # positive weights have no say in a wide problem
        given = Given(A.words[0], 0, b, None if m < n else w, new)
    if limits.request.multiplicity == 2:
        return _with_paired_rows(kernel, given, limits, wanted)
    if b.dtype.kind == "c":
        return _with_paired_columns(kernel, given, limits, wanted)
    return _solve_real(kernel, given, limits, wanted)


def causes(batch: Batch, result: Result) -> list[tuple[list[int], str]]:
    """The index of each problem that the lane found deficient, with the words for that."""
    table = result.table if not batch.shared_weights else result.table[..., :1]
    deficient = table["status"] == int(Status.DEFICIENT)
    ranks = table["rank"][deficient].tolist()
    weighted = [False] * len(ranks)
    if ranks and batch.w is not None:
        weighted = ((batch.w > 0) & (batch.w != 1)).any(axis=-2)[deficient].tolist()
    n = batch.A.shape[-1]
    dtype = Precision.of(batch.A.dtype, batch.b.dtype).A
    words = [exactly_deficient(rank, n, dtype, w) for rank, w in zip(ranks, weighted, strict=True)]
    found = list(zip(np.argwhere(deficient)[:, :-1].tolist(), words, strict=True))
    if result.predictions is None and result.spread is None:  # there were no new rows
        return found
    undetermined = np.argwhere(table["status"] == Status.UNDETERMINED_ROWS)[:, :-1].tolist()
    return found + [(index, MESSAGES[Status.UNDETERMINED_ROWS]) for index in undetermined]


def _suits(batch: Batch, m: int, n: int, wanted: Wanted, multiplicity: int) -> bool:
    short, long = n * multiplicity, m * multiplicity
    if m < n:
        short, long = long, short
    if not 0 < short <= MOST_COLUMNS:
        return False
    if isinstance(batch.A, Vandermonde):  # of any length, since the driver must store the powers
        return m >= n and multiplicity == 1
    if wanted.rows is not None:
        rows_read = wanted.rows.shape[-2] * (m if wanted.spread else 1)  # an error needs passes
        if m < n or wanted.rows.storage == "sparse" or rows_read * n > MOST_NEW_WORK:
            return False
    if m < n and (wanted.spread or not (batch.w is None or batch.w.all())):
        return False
    return long * short * max(short, 2) <= MOST_WORK


def _with_paired_rows(
    kernel: Kernel, given: Given, limits: Limits, wanted: Wanted
) -> tuple[Result | None, bool]:
    w = None if given.w is None else np.repeat(given.w, 2, axis=-2)
    new = None if given.new is None else real_form.real_entries(given.new)
    real = Given(real_form.real_entries(given.A), 0, real_form.split_rows(given.b), w, new)
    result, complete = _solve_real(kernel, real, limits, wanted)
    if result is None:
        return DECLINED
    if result.spread is not None:  # the first of each pair stands for both, as in the driver
        errors_only = wanted.spread == "errors"
        result.spread = result.spread[..., ::2, :, :] if errors_only else result.spread[..., ::2, :]
    result = real_form.from_paired_rows(result, wanted)
    if result.spread is not None and wanted.spread == "covariance":
        result.spread = real_form.hermitian(result.spread)
    return result, complete


def _with_paired_columns(
    kernel: Kernel, given: Given, limits: Limits, wanted: Wanted
) -> tuple[Result | None, bool]:
    w = given.w
    if w is not None and w.shape[-1] > 1:
        w = np.repeat(w, 2, axis=-1)
    real = given._replace(b=real_form.split_columns(given.b), w=w)
    result, complete = _solve_real(kernel, real, limits, wanted)
    if result is None:
        return DECLINED
    return real_form.from_paired_columns(result, wanted), complete


def _solve_real(
    kernel: Kernel, given: Given, limits: Limits, wanted: Wanted
) -> tuple[Result | None, bool]:
    *stack, m, k = given.b.shape
    n = given.powers or given.A.shape[-1]
    count = prod(stack)
    wide = m < n
    A = _doubles(given.A.mT if wide else given.A, count)
    b = _doubles(given.b, count)
    no_weights, no_rows, no_extra = _empty_arrays(count, n, k)
    w = no_weights if given.w is None else _doubles(given.w, count)
    if A is None or b is None or w is None:
        return DECLINED
    new = no_rows if given.new is None else _for_each_problem(given.new, stack)
    if new is None:
        return DECLINED
    gaps = None
    if w.size and not w.all():  # zeros stand in for NaN and Inf that have no weight
        in_A = ~np.isfinite(A) & ~w.any(axis=2, keepdims=True)
        in_b = ~np.isfinite(b) & (w == 0)
        A, b = np.where(in_A, 0, A), np.where(in_b, 0, b)
        gaps = in_b | in_A.any(axis=2, keepdims=True)

    asked, extra = limits.request, no_extra
    if wanted.spread or wanted.rows is not None:
        asked = asked._replace(task=_task(wanted), absolute_sigma=wanted.absolute_sigma)
        extra = np.empty((count, new.shape[1] or n, n if wanted.spread == "covariance" else 1, k))
    x = np.empty((count, n, k))
    r = np.empty((count, m if wanted.r else 0, k))
    table = np.empty((count, k), FIGURES)
    reach = np.empty(m if wide else n)
    arrays = A, given.powers, b, w, new, x, r, table, extra, reach
    if count == k == 1 or count * (m * n * k + w.shape[2] * OVERHEAD) < SHARED:
        solved = kernel(*arrays, asked)
    else:
        solved = _in_threads(kernel, Arrays(*arrays), asked)
    if solved is None:  # the kernel failed
        return DECLINED

    if gaps is not None and wanted.r:
        r[gaps] = np.nan
    if limits.dtype is not DOUBLE:
        with np.errstate(all="ignore"):
            x, r = x.astype(limits.dtype), r.astype(limits.dtype)
        table["status"][np.isinf(r).any(axis=(1, 2))] = Status.UNSOLVED
        solved = int(np.count_nonzero(table["status"] == Status.CONVERGED))

    shaped_r = _as_stack(r, stack) if wanted.r else None
    result = Result(_as_stack(x, stack), shaped_r, _as_stack(table, stack), "cholesky")
    result.reach = None if wide else reach
    result.transposed = wide
    if wanted.spread:
        result.spread = _as_stack(extra, stack)
    elif given.new is not None:
        with np.errstate(all="ignore"):  # what is unsolved may hold anything
            result.predictions = _as_stack(extra[:, :, 0].astype(limits.dtype), stack)
    return result, solved == count * k


@lru_cache
def _empty_arrays(count: int, n: int, k: int) -> tuple[Array, Array, Array]:
    """What stands for no weights, no new rows and no extra. Making them takes a microsecond."""
    return np.empty((count, 0, 1)), np.empty((count, 0, n)), np.empty((count, 0, 1, k))


def _task(wanted: Wanted) -> int:
    if wanted.rows is not None:
        return request.ROW_ERRORS if wanted.spread else request.PREDICTIONS
    return request.ERRORS if wanted.spread == "errors" else request.COVARIANCE


def _in_threads(kernel: Kernel, whole: Arrays, asked: Request) -> int | None:
    """Share out the problems or, if there are more of those, the right-hand sides."""
    count, m, k = whole.b.shape
    n = len(whole.reach)
    threads = thread_count()
    length = max(count, k)
    odd_piece = max(PIECE // m, n) | 1  # rows that lie a power of two apart clash in the cache
    step = min(ceil(length / threads), odd_piece)

    def solve_piece(start: int) -> int | None:
        """On compact copies of b, w and r."""
        cut = slice(start, start + step)
        problems = cut if count >= k else slice(None)
        columns = slice(None) if count >= k else cut
        shared_weights = whole.w.shape[2] == 1
        piece = Arrays(
            A=whole.A[problems],
            powers=whole.powers,
            b=whole.b[problems, :, columns].copy(),
            w=whole.w[problems] if shared_weights else whole.w[problems, :, columns].copy(),
            new=whole.new[problems],
            x=whole.x[problems, :, columns],
            r=np.empty_like(whole.r[problems, :, columns]),
            table=whole.table[problems, columns],
            extra=whole.extra[problems, ..., columns],
            reach=whole.reach if start == 0 else np.empty(n),  # the kernel also works in it
        )
        solved = kernel(*piece, asked)
        whole.r[problems, :, columns] = piece.r
        return solved

    counts = list(in_parallel(solve_piece, range(0, length, step), threads))
    if count < k:  # a deficient problem gets one warning, so it has to be solved as a whole
        status = whole.table["status"]
        partly = (status > Status.CONVERGED).any(axis=1) & (status == Status.UNSOLVED).any(axis=1)
        status[partly] = Status.UNSOLVED
    return None if None in counts else sum(filter(None, counts))


@lru_cache
def _limits(A: DType, b: DType, unknowns: int) -> Limits:
    precision = Precision.of(A, b)
    multiplicity = 2 if A.kind == "c" else 1
    for_the_rank = 1 / (MARGIN * rank_tolerance(precision.A))
    # Below this, rounding x cannot spoil the fit: it is the first rule of `check`.
    for_the_check = 1 / (precision.eps * max(unknowns * multiplicity, LEAST_UNKNOWNS) ** 0.5)
    cond = min(QR_LIMIT, for_the_rank, for_the_check)
    asked = Request(
        request.SOLUTION, False, cond, precision.eps, precision.data_roundoff, multiplicity
    )
    return Limits(precision.answer, asked)


def _doubles(array: Array, count: int) -> Array | None:
    """As a flat stack; None if an integer needs two words."""
    if array.dtype is not DOUBLE or not array.flags.aligned:
        array, *low = exact_words(array)
        if low:
            return None
    return array[None] if array.ndim == 2 else array.reshape(count, *array.shape[-2:])


def _for_each_problem(rows: Array, stack: list[int]) -> Array | None:
    """As `_doubles`, but rows that the problems share are not copied."""
    count = prod(stack)
    flat = _doubles(rows, count)
    return None if flat is None else np.broadcast_to(flat, (count, *rows.shape[-2:]))


def _as_stack(flat: Array, stack: list[int]) -> Array:
    return flat.reshape(*stack, *flat.shape[1:]) if stack else flat[0]
