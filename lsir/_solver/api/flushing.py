"""Withdraws the promise where a processor that flushes subnormal numbers may have broken it.

The solver scales its data near one, where that changes nothing. But a subnormal entry is read as
zero before it can be scaled, and a subnormal answer is lost as it is stored.
"""

import numpy as np

from ..._figures import Status
from ..._input.containers import is_sparse
from ..._input.subnormals import ADVICE, has_subnormal
from ..._promise import B_NEGLIGIBLE
from ..problem import Wanted
from ..report.result import Result
from .batch import Batch
from .vandermonde import Vandermonde

MESSAGE = (
    "This thread flushes subnormal numbers to zero, and the data or their residuals are that "
    f"small. {ADVICE}"
)


def mark_affected(batch: Batch, wanted: Wanted, result: Result) -> None:
    """Withdraw the promise if the data hold a subnormal number, or if r might."""
    arrays = [batch.A.points] if isinstance(batch.A, Vandermonde) else list(batch.A.words)
    arrays += filter(is_sparse, batch.given)
    arrays.append(batch.b)
    if batch.w is not None:
        arrays.append(batch.w)
    if wanted.rows is not None:
        arrays += wanted.rows.words
    figures = result.figures
    least_b_norm = float(np.finfo(result.x.dtype).tiny) / B_NEGLIGIBLE
    affected = (0 < figures.b_norm) & (figures.b_norm < least_b_norm)
    affected |= any(map(has_subnormal, arrays))
    if affected.any():
        figures.status[affected] = Status.X_OUT_OF_RANGE
        figures.error_bound[affected] = np.inf
        result.causes = (MESSAGE, *result.causes)
