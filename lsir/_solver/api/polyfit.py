"""The interface of numpy.polyfit in front of the refined solver."""

import warnings
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..._figures import Figures, Status
from ..._input.axes import name_the_column
from ..._input.checks import EntryError, require_finite
from ..._input.labels import warn_if_contradicted
from ..._input.reading import as_numbers
from ..._input.subnormals import require_convertible
from ..._input.types import Array
from ..._input.warning import AccuracyWarning
from ..._promise import MOST_WORDS
from ...refinement.precisions import exponent
from ..problem import NORM_ONLY, Wanted
from ..report.result import Result
from .arguments import omits
from .batch import Batch, without_gaps
from .real_form import times_power_of_two
from .stacks import solve_each
from .vandermonde import Vandermonde
from .warning import LOW_RCOND, failure_message

POWER_WORDS = 4  # for the powers of x: enough unless the loop itself takes more


class Points(NamedTuple):
    """The checked arguments."""

    x: Array
    order: int  # the number of coefficients
    batch: Batch
    w_exponents: Array | int  # each column of the batch's weights is the caller's over 2 to this


class NumpyFit(NamedTuple):
    coefficients: Array
    rank: int
    singular_values: Array


def polyfit(
    x: ArrayLike,
    y: ArrayLike,
    deg: int,
    rcond: float | None = None,
    full: bool = False,
    w: ArrayLike | None = None,
    cov: bool | str = False,
    *,
    nan_policy: str = "raise",
) -> Any:
    """Fit a polynomial, with the arguments and results of ``numpy.polyfit``.

    The coefficients, highest power first, are those of the exact fit to the stored
    x and y: the powers of x are formed in extended precision. As in NumPy, and unlike
    the `weights` of :func:`solve`, `w` multiplies the residuals before they are squared.

    The differences from NumPy:

    - The coefficients, the residual sums and the covariance are refined.
    - With ``rcond=None`` the rank is judged as in :func:`solve`, whatever the number
      and type of the points. `full` still reports NumPy's default `rcond`.
    - A fit of deficient rank is, as in NumPy, the shortest for columns of norm one, with
      NumPy's RankWarning unless `full` is set. It has no covariance: `cov` then raises
      LinAlgError, as it does for an interpolation that can be solved only by scaling its
      rows. If an explicit `rcond` cuts off a singular value, the fit is NumPy's, unrefined.
    - Any other failure to converge gives an :class:`AccuracyWarning`.
    - A point of zero weight is dropped, whatever it holds, and `cov` does not count it among
      the degrees of freedom, where NumPy does.
    - Elsewhere Inf raises ValueError. So do NaN and masked entries, unless `nan_policy` is
      "omit", which drops them as in :func:`solve`.
    - `w` may have the shape of `y`. Where the columns of `y` have weights or gaps of their
      own, `full` gives the rank and singular values of the worst, and a column with no
      covariance gets NaN.
    - For complex x, the covariance and the scaling behind the singular values use
      the conjugate transpose, where NumPy uses the plain one.
    """
    omit = nan_policy != "raise" and omits(nan_policy)
    points = _take_input(x, y, deg, w, omit)
    if not (type(x) is type(y) is np.ndarray and w is None):  # even looking takes a microsecond
        warn_if_contradicted(2, x=x, y=y, w=w)
    batch, order = points.batch, points.order
    unscaled = cov == "unscaled"
    wanted = NORM_ONLY
    if cov and not full:
        wanted = Wanted(r=False, spread="covariance", absolute_sigma=unscaled)
    result, worst = _solve(points, wanted)
    coefficients = result.x[:, 0] if batch.vector else result.x
    solved = worst.status == Status.CONVERGED and worst.rank == order
    if solved and rcond is None and not (full or cov):
        return coefficients

    failure = failure_message(result) if worst.status > Status.DEFICIENT else ""
    if rcond is not None and not _obey_rcond(points, result, rcond):
        failure = LOW_RCOND
    rank = result.worst.rank
    # NumPy's RankWarning stands for any failure of a deficient fit, if there is only one fit.
    one_deficient_fit = batch.shared_weights and rank < order and worst.equations > 0
    if failure and not one_deficient_fit:
        warnings.warn(failure, AccuracyWarning, stacklevel=2)
    elif rank < order and not full:
        message = f"Polyfit is poorly conditioned: rank {rank}, not {order}. Centre x or lower deg."
        which = "" if batch.shared_weights else " " + failure_message(result)
        warnings.warn(message + which, np.exceptions.RankWarning, stacklevel=2)

    if full:
        return coefficients, *_diagnostics(points, result, rcond)
    if not cov:
        return coefficients
    matrix = _covariance(points, result, unscaled)
    if np.isnan(matrix).any() and not (failure or rank < order):
        message = "The covariance is undefined or could not be refined. Centre x, or add points."
        warnings.warn(message, AccuracyWarning, stacklevel=2)
    return coefficients, matrix


def _take_input(x: object, y: object, deg: int, w: object, omit: bool) -> Points:
    """With NumPy's types of exception."""
    order = _order(deg)
    table = y
    x = as_numbers("x", x, omit)
    y = as_numbers("y", y, omit)
    if x.ndim != 1 or x.size == 0:
        raise TypeError(f"x must be a non-empty vector, but has shape {x.shape}")
    if y.ndim not in (1, 2) or len(y) != len(x):
        raise TypeError(f"y must have shape ({len(x)},) or ({len(x)}, k) like x, not {y.shape}")
    given = None if w is None else as_numbers("w", w, omit)
    if given is not None and given.shape not in (x.shape, y.shape):
        raise TypeError(f"w must have shape {x.shape} like x, or that of y, not {given.shape}")

    columns = y if y.ndim == 2 else y[:, None]
    weights = None
    if given is not None:
        require_convertible("w", [given])
        weights = abs(given + np.float64(0)).reshape(len(x), -1)
    if omit:
        weights = without_gaps(weights, np.isnan(x), columns)
    w_exponents: Array | int = 0
    if weights is not None:
        as_given = weights.max(axis=1) if given is not None and given.ndim == 1 else weights
        require_finite("w", as_given)
        x = np.where(np.isfinite(x) | weights.any(axis=1), x, 0)
        columns = np.where(np.isfinite(columns) | (weights > 0), columns, 0)
        weights, w_exponents = _near_one(weights)
    try:
        require_finite("x", x)
        require_finite("y", columns if y.ndim == 2 else columns[:, 0])
    except EntryError as error:
        name_the_column(error, table)
        raise np.linalg.LinAlgError(str(error)) from None

    gaps = omit or (weights is not None and weights.shape[1] > 1)
    batch = Batch(Vandermonde(x, order, POWER_WORDS), columns, weights, y.ndim == 1, gaps)
    return Points(x, order, batch, w_exponents)


def _order(deg: Any) -> int:
    try:
        order = int(deg) + 1
        negative = deg < 0
    except (TypeError, ValueError, OverflowError):
        raise TypeError(
            f"deg must be one integer, not {deg!r}; for chosen powers, pass their columns to solve"
        ) from None
    if negative:
        raise ValueError(f"deg must be at least 0, not {deg}")
    return order


def _near_one(weights: Array) -> tuple[Array, Array]:
    """They will be squared, so bring the largest of each column into [1, 2), where ones stay."""
    exponents = exponent(weights.max(axis=0)) - 1
    shrunk = np.ldexp(weights, -exponents, dtype=float)
    underflowed = (shrunk == 0) & (weights > 0)  # such a point still counts as one
    return np.where(underflowed, np.finfo(float).smallest_subnormal, shrunk), exponents


def _solve(points: Points, wanted: Wanted) -> tuple[Result, Figures]:
    """The result and its worst figures. The powers must have as many words as the loop needs."""
    batch = points.batch
    result = solve_each(batch, wanted)
    if (worst := result.worst).words <= POWER_WORDS:
        return result, worst
    assert isinstance(batch.A, Vandermonde)
    result = solve_each(batch._replace(A=replace(batch.A, words=MOST_WORDS + 1)), wanted)
    return result, result.worst


def _obey_rcond(points: Points, result: Result, rcond: float) -> bool:
    """Put NumPy's rank in the result, and its fit where it cuts off a singular value.

    Returns False if NumPy keeps one that is only rounding error.
    """
    figures, sound = result.figures, True
    for column in range(result.x.shape[1]):
        numpys = _numpy_fit(points, column, rcond)
        if numpys.rank < points.order and figures.equations[column]:
            result.x[:, column] = numpys.coefficients
            figures.rank[column] = numpys.rank
        elif figures.rank[column] < points.order == numpys.rank:
            figures.rank[column] = numpys.rank
            sound = False
        elif points.batch.shared_weights:  # then it agrees on the other columns too
            break
    return sound


def _numpy_fit(points: Points, column: int, rcond: float | None) -> NumpyFit:
    """For one column of y, with x brought near one so that no power overflows."""
    batch = points.batch
    x = points.x + np.float64(0)
    w = np.ones(len(x)) if batch.w is None else batch.w[:, 0 if batch.shared_weights else column]
    x = np.where(w > 0, x, 0)
    shift = exponent(abs(x).max())
    V = np.vander(times_power_of_two(x, -shift), points.order) * w[:, None]
    norms = np.hypot.reduce(abs(V), axis=0)
    norms[norms == 0] = 1
    y = batch.b[:, column] if batch.b.shape[1] else w  # with no y, only the rank is wanted
    scaled, _, rank, s = np.linalg.lstsq(V / norms, y * w, rcond)
    degrees = np.arange(points.order)[::-1]
    return NumpyFit(times_power_of_two(scaled / norms, -shift * degrees), int(rank), s)


def _diagnostics(points: Points, result: Result, rcond: float | None) -> tuple[Any, ...]:
    """What `full` adds: the sums of squares, the rank, the singular values and rcond."""
    m, k = points.batch.b.shape
    figures = result.figures
    rank = figures.rank.min()
    sums = np.empty(0)
    if m > points.order and (rank == points.order or not points.batch.shared_weights):
        with np.errstate(all="ignore"):
            sums = times_power_of_two(figures.r_norm[:k], points.w_exponents) ** 2
    s = _numpy_fit(points, int(figures.rank.argmin()), rcond).singular_values
    default = m * np.finfo((points.x[:1] + 0.0).dtype).eps
    return sums, np.int32(rank), s, default if rcond is None else rcond


def _covariance(points: Points, result: Result, unscaled: bool) -> Array:
    """In NumPy's shape. Where there is none, one fit raises an error, and one of many gets NaN."""
    batch, order, figures = points.batch, points.order, result.figures
    deficient = figures.rank < order
    too_few = figures.equations < order if unscaled else figures.equations <= order
    if batch.shared_weights:
        if deficient.any():
            rank = figures.rank.min()
            raise np.linalg.LinAlgError(f"a fit of rank {rank}, not {order}, has no covariance")
        if too_few.any():
            raise ValueError(
                "the number of data points must exceed deg + 1 to scale the covariance"
            )
        if result.transposed:
            raise np.linalg.LinAlgError(
                "a fit that is singular but for row scaling has no covariance"
            )

    assert result.spread is not None
    matrix = np.where(deficient | too_few, np.nan, result.spread)
    if unscaled:  # otherwise the scale of the weights cancels
        matrix = times_power_of_two(matrix, -2 * points.w_exponents)
    if batch.vector:
        return matrix[..., 0]
    return matrix[..., :1] if unscaled and batch.shared_weights else matrix[..., : batch.b.shape[1]]
