"""The caller's r = b - Ax in every row, those of zero weight included.

Such rows had no say in the scaling, and may hold anything. Where they hold NaN or Inf, r is
NaN. Where they hold numbers so large that the scaled pass overflows, r is formed again with a
scale for each row. So r is infinite only where it is truly out of range.
"""

from functools import partial

import numpy as np

from ..._input.types import Array, DType
from ...refinement.words import Words
from ..matrix.floats import floats_of
from ..matrix.matrix import Block
from .passes import Passes
from .rows import ScaledRows
from .scaling import Scaling, scale_rows


def unscaled_residual(
    passes: Passes, x: Words, words: int, exponents: Array, dtype: DType
) -> Array:
    """2^exponents times the scaled r, as columns, by a pass that waits if A is lazy."""
    data = passes.data
    if data.w is None and not data.A.lazy:  # then these very passes serve
        return as_columns(_by_a_pass(passes, x, words, exponents), dtype)
    task = partial(_for_block, passes.scaling, x, words, exponents, dtype)
    return data.A.map_rows(data, task, dtype)


def as_columns(vectors: Array, dtype: DType) -> Array:
    """The solver's rows as the caller's columns, rounded to `dtype`."""
    return np.ascontiguousarray(vectors.T, dtype)


def _by_a_pass(passes: Passes, x: Words, words: int, exponents: Array) -> Array:
    r = np.empty((len(x[0]), passes.data.A.shape[0]))
    passes.residuals(x, words, r_out=r)
    return scale_rows(r, exponents)


def _for_block(
    scaling: Scaling, x: Words, words: int, exponents: Array, dtype: DType, block: Block
) -> Array:
    unweighted = Passes(Block(block.A, block.b), scaling, progress=False)
    r = _by_a_pass(unweighted, x, words, exponents)
    if block.w is not None:
        dropped = np.flatnonzero(block.w[0] == 0)
        for top in range(0, len(dropped), block.height):  # so that little is copied at a time
            rows = dropped[top : top + block.height]
            r[:, rows] = _mended(r[:, rows], scaling, x, block[rows])
    return as_columns(r, dtype)


def _mended(r: Array, scaling: Scaling, x: Words, dropped: Block) -> Array:
    A, b, _ = floats_of(Block(dropped.A, dropped.b))
    missing = A.largest(~np.isfinite(A.words[0]), axis=1) | ~np.isfinite(b[0])
    overflowed = ~np.isfinite(r) & ~missing
    if overflowed.any():
        rows = ScaledRows.of(A, -scaling.A)
        Ax = np.ldexp(rows.times(x), scaling.b[:, None] + rows.exponents)
        r = np.where(overflowed, b[0] - Ax, r)
    return np.where(missing, np.nan, r)
