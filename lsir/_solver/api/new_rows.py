"""Checks the rows that `Solution.predict` and `Solution.standard_errors` are given."""

from typing import Any, NamedTuple

import numpy as np

from ..._input.axes import column_names, name_the_column
from ..._input.checks import EntryError, not_finite, require_finite, require_numeric
from ..._input.containers import is_sparse
from ..._input.labels import Columns, aligned_rows, differences
from ..._input.reading import as_numbers, expanded
from ..._input.subnormals import require_convertible
from ..._input.types import Array, DType
from ..matrix.dense import Dense
from ..matrix.floats import exact_words
from ..matrix.matrix import Matrix

STACKLEVEL = 3  # from here to the caller of a method of Solution


class NewRows(NamedTuple):
    matrix: Matrix  # (..., p, n), with at least one row, and zeros in any that has a gap
    wanted: int | slice  # which of them the caller gave, as an index
    gaps: Array  # (..., p): whether each has one

    def of(self, values: Array) -> Array:
        """The caller's part of values that have an axis for the rows and one for b."""
        if self.gaps.any():
            values = np.where(self.gaps[..., None], np.nan, values)
        return values[..., self.wanted, :]


def take_rows(given: Any, A_shape: tuple[int, ...], columns: Columns, omit: bool) -> NewRows:
    """With `omit`, a row may have gaps."""
    if is_sparse(given) and given.ndim == 2 and 0 not in given.shape:
        _require_shape(given, given.shape, A_shape, columns)
        return _sparse_rows(given, omit)
    dense = expanded("rows", given) if is_sparse(given) else given
    rows = as_numbers("rows", dense, omit, row_axis=-2)
    _require_shape(given, rows.shape, A_shape, columns)
    gaps = np.asarray(np.isnan(rows).any(axis=-1) if omit else np.zeros(rows.shape[:-1], bool))
    if gaps.any():
        rows = np.where(gaps[..., None], 0, rows)
    try:
        require_finite("rows", rows)
    except EntryError as error:
        name_the_column(error, given)
        raise
    rows = aligned_rows(columns, given, rows, STACKLEVEL)
    if rows.ndim == 1:
        return NewRows(Dense([rows[None]]), 0, gaps[None])
    if rows.shape[-2] == 0:
        return NewRows(Dense([np.zeros((1, A_shape[-1]))]), slice(0), gaps)
    return NewRows(Dense([rows]), slice(None), gaps)


def require_like_A(rows: Matrix, A: DType) -> None:
    if rows.dtype.kind == "c" and A.kind != "c":
        raise TypeError("rows are complex but A is real; pass their two parts as separate rows")
    if A.kind == "c" and rows.dtype.kind != "c" and np.any(exact_words(rows.words[0])[1:]):
        raise ValueError("beside a complex A, rows must fit in float64; round them yourself")


def _require_shape(
    given: object, shape: tuple[int, ...], A_shape: tuple[int, ...], columns: Columns
) -> None:
    *stack, _, n = A_shape
    if shape[-1:] == (n,) and list(shape[:-2]) in ([], stack):
        return
    own = f", or ({', '.join(map(str, stack))}, p, {n})" if stack else ""
    message = f"rows must have shape ({n},) or (p, {n}){own}, not {shape}"
    if columns.names and (names := column_names(given)) and set(names) != set(columns.names):
        message += f": {differences(columns.names, names)}"
    raise ValueError(message)


def _sparse_rows(given: Any, omit: bool) -> NewRows:
    from ..matrix.sparse import Sparse

    require_numeric("rows", given.dtype)
    require_convertible("rows", [given])
    rows = Sparse.of(given)
    gaps = rows.largest(np.isnan(rows.words[0]) & omit, axis=1)
    entries = np.where(gaps[rows.places.row], 0, rows.words[0])
    if (bad := ~np.isfinite(entries)).any():
        position = [at[0] for at in rows.assembled(bad).nonzero()]
        raise not_finite("rows", position, entries[bad][0])
    return NewRows(rows.with_words([entries]), slice(None), gaps)
