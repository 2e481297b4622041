"""The variances v Z vᵀ of predictions v · x, for rows v, with Z = (AᵀWA)⁻¹.

If A is ill-conditioned the terms of this sum cancel, by up to κ², so a rounded Z is useless.
The loop gives y = Z vᵀ to many words instead. An error β in y, in the energy norm, changes
v y by at most β √(v Z vᵀ), and that root is at least ‖v‖/σmax.
"""

import numpy as np

from ..._input.types import Array
from ..._promise import NORM_SHARE
from ...refinement.words import Words, multiply, sum_rows
from ..factor.factor import Factor
from ..matrix.dense import Dense
from ..matrix.matrix import Matrix
from ..matrix.sliced import SlicedMatrix
from ..scale.system import System
from .loop import converge
from .start import solve_normal

BATCH = 2**15  # entries of the rows to work on at once, so that their words stay in the cache
LEAST_HEIGHT = 512  # of a batch that is multiplied by Z, to outweigh cutting Z into slices
MILD_CANCELLATION = 1e12  # two words then lose 1e12 u² at most, which is a ten-thousandth of u
MOST_UNKNOWNS = 2000  # up to here there is room for Z, in several words and their slices


def variances(system: System, factor: Factor, rows: Matrix) -> Array:
    """For rows whose largest entries are near one. They are NaN if they cannot be refined."""
    count, n = rows.shape
    Z = None
    height = max(BATCH // n, 1)
    if n < count and n <= MOST_UNKNOWNS:  # then each row needs no pass over A
        Z = _solved(system, factor, [np.eye(n)])
        height = max(BATCH // n, LEAST_HEIGHT)

    found = []
    for top in range(0, count, height):
        cut = slice(top, top + height)
        # Each v becomes a column, since NumPy is slow along short rows.
        v = [rows.with_words([word]).expanded(cut).T.copy() for word in rows.words]
        if Z is None:
            y = _transposed(_solved(system, factor, _transposed(v)))
        else:
            copies = _transposed([word.copy() for word in v])  # slicing uses them up
            y = SlicedMatrix(Dense(copies), len(Z), terms=n).times(Z)
        found.append(sum_rows(multiply(y, v, len(y)))[0])
    return np.hstack(found)


def _solved(system: System, factor: Factor, v: Words) -> Words:
    """v Z for some rows v, by the loop, to as many words as the product with v will need."""
    # A row of Z meets an entry below one, and n such errors add up.
    allowed = NORM_SHARE / (2 * system.n * factor.largest)
    last = converge(system, factor, lambda now: allowed, solve_normal(system, factor, v), v)
    is_mild = system.n * factor.cond**2 < MILD_CANCELLATION
    length = 2 if is_mild else len(last.x) + 1
    words = [*last.x, np.zeros_like(v[0])][:length]
    return [np.where(last.converged[:, None], word, np.nan) for word in words]


def _transposed(words: Words) -> Words:
    return [word.T for word in words]
