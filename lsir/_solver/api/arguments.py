"""Checks the arguments, and chooses the kind of matrix. NaN and Inf show up in the first pass."""

from typing import Any

import numpy as np

from ..._input.checks import EntryError, not_finite, require_choice, require_finite, require_numeric
from ..._input.containers import is_dask_array, is_instance, is_sparse, unwrapped
from ..._input.labels import NO_COLUMNS, Columns, warn_if_contradicted
from ..._input.reading import as_numbers, expanded
from ..._input.subnormals import are_flushed
from ..._input.types import Array
from ..matrix.dense import Dense
from ..matrix.matrix import Matrix
from .batch import Batch, without_gaps


def _all_plain(A: object, b: object, w: object) -> bool:
    return type(A) is type(b) is np.ndarray and (w is None or type(w) is np.ndarray)


def _matrix(A: Array, b: Array, w: Array | None) -> Matrix:
    """The one place that chooses the kind of matrix."""
    if _all_plain(A, b, w):
        return Dense([A])
    if is_sparse(A):
        from ..matrix.sparse import Sparse

        return Sparse.of(A)
    from ..matrix.dask import Chunked

    if A.size and b.size and A.ndim == 2:
        return Chunked([A])
    return Dense([np.asarray(A)])  # a stack, or an empty problem, is solved in memory


def _array(name: str, value: Any, gaps: bool, row_axis: int | None = None) -> Array:
    """A NumPy array, a Dask array or, for A, a sparse matrix."""
    if type(value) is np.ndarray:
        return as_numbers(name, value, gaps)
    value = unwrapped(value)
    if is_dask_array(value) and value.dtype != object:  # objects have no type until they are read
        from .dask_input import checked

        return checked(name, value, gaps)
    if is_sparse(value):
        require_numeric(name, value.dtype)
        return value if name == "A" and value.ndim == 2 else expanded(name, value)
    if is_instance(value, "scipy.sparse.linalg", "LinearOperator"):
        raise TypeError(
            f"{name} is a LinearOperator, whose products cannot be formed in higher precision; "
            "pass its entries as a dense or sparse matrix"
        )
    return as_numbers(name, value, gaps, row_axis)


def _as_it_came(original: object, read: object) -> object:
    """The caller's Dask array, if that is what was passed; or else what was read."""
    held = unwrapped(original)
    return held if is_dask_array(held) else read


def omits(nan_policy: str) -> bool:
    require_choice("nan_policy", nan_policy, ("raise", "omit"))
    return nan_policy == "omit"


def _require_weights(w: Array, given: tuple[int, ...]) -> None:
    if w.dtype.kind == "c":
        raise TypeError("weights must be real")
    if not (valid := (w >= 0) & (w < np.inf)).all():
        at = tuple(map(int, np.unravel_index(int(valid.argmin()), w.shape)))
        position = at[: len(given)] if len(given) > 1 else at[-2:-1]
        if np.isfinite(entry := float(w[at])):
            raise EntryError("weights", position, f"is negative ({entry})")
        raise not_finite("weights", position, entry)


def _require_shapes(A: Array, b: Array, w: Array | None) -> None:
    # LinAlgError is a ValueError, and is what numpy.linalg.lstsq raises.
    if A.ndim < 2:
        hint = "; for a single column pass A[:, None]" if A.ndim == 1 else ""
        raise np.linalg.LinAlgError(f"A must be two-dimensional, but has shape {A.shape}{hint}")
    rows = A.shape[:-1]
    if b.shape not in (rows, rows[-1:]) and b.shape[:-1] != rows:
        shared = f", or {rows[-1:]} for the whole stack" if A.ndim > 2 else ""
        shapes = f"{rows} or ({', '.join(map(str, rows))}, k) like A{shared}, not {b.shape}"
        raise np.linalg.LinAlgError(f"Incompatible dimensions: b must have shape {shapes}")
    if w is not None and w.shape not in (rows[-1:], rows, b.shape):
        raise ValueError(f"weights must have shape {rows[-1:]}, or that of b, not {w.shape}")


def _rows_with_nan(A: Matrix) -> Array:
    entries = A.words[0]
    if A.storage == "dense":  # a NaN is its row's maximum, and so no mask as large as A is made
        with np.errstate(invalid="ignore"):
            return np.isnan(entries.max(axis=-1))
    return A.largest(np.isnan(entries), axis=-1)


def _for_the_whole_stack(b: Array, rows: tuple[int, ...], w: Array | None, omit: bool) -> Array:
    """One b for every problem. It is checked here, so that an error gives the caller's position."""
    if not omit:
        used = True if w is None else (w != 0).any(axis=tuple(range(w.ndim - 1)))
        require_finite("b", np.where(used, b, 0))
    return np.broadcast_to(b, rows)


def take_input(table: object, right: object, weights: object, nan_policy: str = "raise") -> Batch:
    omit = nan_policy != "raise" and omits(nan_policy)
    A = _array("A", table, omit)
    row_axis = A.ndim - 2 if A.ndim > 2 else 0
    b = _array("b", right, omit, row_axis)
    w = None if weights is None else _array("weights", weights, omit, row_axis)
    _require_shapes(A, b, w)
    matrix = _matrix(A, b, w)

    # A Solution keeps these. A Dask array is kept as it came, since our graph names private code.
    given: tuple[Any, ...] = matrix.assembled(matrix.words[0]), b, w, nan_policy
    columns = NO_COLUMNS
    if not (table is A and right is b and weights is w):  # as they are if they were plain arrays
        columns = Columns.of(table, A.shape)
        warn_if_contradicted(3, A.ndim - 2, A=table, b=right, weights=weights)
    if not _all_plain(A, b, w):
        originals = zip((table, right, weights, nan_policy), given, strict=True)
        given = tuple(_as_it_came(original, read) for original, read in originals)
        if is_sparse(A) and are_flushed():  # then our copy has dropped any subnormal entries
            given = A, *given[1:]

    if not matrix.lazy:
        b = np.asarray(b)
        w = None if w is None else np.asarray(w)
    if b.ndim == 1 and A.ndim > 2:
        b = _for_the_whole_stack(b, A.shape[:-1], w, omit)

    # Give b and the weights an axis for the right-hand sides.
    weights_shape = () if w is None else w.shape
    vector = b.ndim < A.ndim
    if vector:
        b = b[..., None]
    if w is not None and w.ndim < b.ndim:
        w = np.broadcast_to(w, A.shape[:-1])[..., None]

    if omit and b.size and matrix.shape[-1]:
        w = without_gaps(w, _rows_with_nan(matrix), b)
    if weights is not None and w is not None:
        _require_weights(w, weights_shape)
    # Among many problems, one with no rows is a gap in the data and not a wish for x = 0.
    gaps = omit or A.ndim > 2 or len(weights_shape) > 1
    return Batch(matrix, b, w, vector, gaps, columns, given)
