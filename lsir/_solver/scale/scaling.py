"""Powers of two for the columns of A and of b, and how a block is divided by them."""

from typing import NamedTuple

import numpy as np

from ..._input.types import Array
from ...refinement.words import Words
from ..matrix.floats import Floats, floats_of
from ..matrix.matrix import Block, Matrix

LEAST_EXPONENT = -1000  # of a unit, which keeps it and its reciprocal in the normal range


class Scaling(NamedTuple):
    """Column j of A is divided by 2^A[j], and right-hand side j by 2^b[j]."""

    A: Array
    b: Array
    extreme: bool  # whether the divisors may be too large or small to be doubles

    def applied(self, block: Block) -> tuple[Floats, Array]:
        """The scaled block, but for multipliers that A's columns still need. That spares a copy."""
        A, b, w = floats_of(block)
        if not self.extreme:
            b = [word * np.ldexp(1.0, -self.b)[:, None] for word in b]
            return Floats(A, b, w), np.ldexp(1.0, -self.A)
        exponents = -self.A[A.places.column]
        A = A.with_words([np.ldexp(word, exponents, dtype=float) for word in A.words])
        b = [np.ldexp(word, -self.b[:, None]) for word in b]
        return Floats(A, b, w), np.ones(A.shape[1])

    def weighted(self, block: Block) -> tuple[Matrix, Array]:
        """Copies of √W A and √W b, scaled and rounded: good enough to factor."""
        (A, b, w), multipliers = self.applied(block)
        leading = A.with_words(A.words[:1])
        return weigh(times_columns(leading, multipliers), b[0], w)


def weigh(A: Matrix, b: Array, w: Words | None) -> tuple[Matrix, Array]:
    """√W A and √W b, rounded."""
    if w is None:
        return A, b
    root = np.sqrt(w[0])
    return A.with_words([A.words[0] * root[A.places.row]]), b * root


def times_columns(A: Matrix, multipliers: Array) -> Matrix:
    """A copy of A diag(multipliers)."""
    each = multipliers[A.places.column]
    return A.with_words([np.multiply(word, each, order="F") for word in A.words])


def scale_rows(values: Array, exponents: Array) -> Array:
    """Multiply each row by 2 to its exponent, in place."""
    if abs(exponents).max() > -LEAST_EXPONENT:
        return np.ldexp(values, exponents[:, None], out=values)
    values *= np.ldexp(1.0, exponents)[:, None]  # which is as exact, and faster
    return values


def relative_units(exponents: Array) -> Array:
    """2^exponents over its largest entry. Times a scaled x, it is a multiple of the unscaled."""
    return np.ldexp(1.0, np.maximum(exponents - exponents.max(), LEAST_EXPONENT))
