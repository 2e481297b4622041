"""The residuals r = b - Ax and s = AᵀWr to any number of words, in NumPy.

Matrix and vectors are cut into slices of so few bits that their products, sums
included, are exact in double precision (Ozaki, Ogita, Oishi and Rump, 2012). The
BLAS or SciPy's sparse products then do nearly all the work. With d slices of each,

    Av = Σ_{l<d} Σ_{i+j=l} A_i v_j  +  Σ_{i≤d} A_i (what d - i cuts leave of v),

where A_d is what is left of A. Each of the first d levels is exact, and the last is so small
that its rounding errors fit the lemma on the error of a pass, in "Beyond the paper".

Vectors are rows: x and s have shape (k, n), and b and r have shape (k, m).
"""

from functools import cache, reduce
from itertools import count
from math import floor, log2, sqrt
from typing import NamedTuple

import numpy as np

from ..._input.types import Array
from ..._promise import U, roundoff
from ...refinement.words import Words, add_words, multiply, normalise
from .matrix import Matrix

BATCH = 2**17  # entries of r to work on at once
LEAST_SIZE = 2.0**-1000  # stands for the size of a smaller row, so that its reciprocal is finite
EXPONENT_BITS = -(2**52)  # of a double, read as an integer


class Plan(NamedTuple):
    """The parts of a vector are its slices, and then what is left after `depth`, ..., 1, 0 cuts."""

    bits: int  # in a slice
    depth: int  # the number of slices
    partners: list[Array]  # for each slice of A, the parts that it meets, level by level


@cache
def plan(terms: int, length: int, A_words: int, overlap: float) -> Plan:
    """The fewest slices with which sums of `terms` products are good to `length` words.

    The error of the last level must be `overlap` times smaller than one block alone would need.
    """
    for depth in count(1):
        # A level adds up to at most this, in units of the product of two full slices.
        load = terms * (1 + depth * A_words / 2) * length / 2
        bits = floor(log2(1 / (U * load)) / 2)
        roundings = terms + depth + length + A_words + 4  # that a term of the last level suffers
        error = roundings * U * load * 2.0 ** (-depth * bits)
        # The sizes of the rows, of the vector and of the columns each lose a factor of two.
        # Half of the allowance is left for adding up the levels.
        if 2**3 * overlap * error <= roundoff(length) / 2:
            break
    return Plan(bits, depth, [np.array([*range(depth - i), depth + i]) for i in range(depth + 1)])


def _cut(words: Words, plan: Plan, parts: Array) -> None:
    """Fill `parts`, as far as it goes, from words that are used up.

    The sizes of the words must add up to less than one. The slices lie on the grids 2^-bits,
    2^-2bits, and so on.
    """
    leading, *low = words
    low_sizes = [abs(word).max(initial=0) for word in low]
    for level in range(plan.depth + 1):
        if (rest := 2 * plan.depth - level) < len(parts):
            np.add(leading, reduce(np.add, low) if low else 0.0, out=parts[rest])
        if level == plan.depth:
            break
        grid = 2.0 ** (-(level + 1) * plan.bits)
        shift = 1.5 * 2**52 * grid  # adding it rounds to the grid
        piece = np.add(leading, shift, out=parts[level])
        piece -= shift
        leading -= piece
        for word, size in zip(low, low_sizes, strict=True):
            if not size <= grid / 2:  # otherwise it would round to zero
                head = word + shift
                head -= shift
                word -= head
                piece += head


def _sizes(words: Words) -> Array:
    return reduce(np.add, map(abs, words))


def _power_above(sizes: Array) -> Array:
    """The next power of two, found by clearing the significand's bits."""
    return (np.maximum(2 * sizes, LEAST_SIZE).view(np.int64) & EXPONENT_BITS).view(float)


def _sum_levels(levels: Array, length: int) -> Words:
    """A level lies on a finer grid than those before it, so three operations add it exactly."""
    total = [levels[0]]
    for level in levels[1:-1]:
        for i, word in enumerate(total[: length - 1]):
            total[i] = word + level
            level = level - (total[i] - word)
        if len(total) < length:
            total.append(level)
        else:
            total[-1] += level
    total[-1] += levels[-1]
    return total


class SlicedMatrix:
    """A matrix prepared for products of `length` words. Its own words are used up.

    `whole` says that it has all the rows, and is not one block of several. If only A x is wanted,
    and not Aᵀr, `terms` may give the length of a row: shorter sums need fewer slices.
    """

    def __init__(self, A: Matrix, length: int, whole: bool = True, terms: int = 0) -> None:
        self.length = length
        # The errors of blocks add up √n-fold, and the 2 leaves room for compiled blocks among them.
        overlap = 1 if whole else 2 * sqrt(A.shape[1])
        self._plan = plan(terms or A.longest_line(), length, len(A.words), overlap)
        # Each row gets its own scale, so that small rows keep their accuracy.
        self._row_sizes = _power_above(A.largest(_sizes(A.words), axis=1))
        shrink = (1 / self._row_sizes)[A.places.row]
        words = [np.multiply(word, shrink, out=word).T for word in A.words]
        slices = np.empty((self._plan.depth + 1, *words[0].shape))
        _cut(words, self._plan, slices)
        # Entries of few bits, as in a network, leave most slices zero.
        self._slices = {i: A.assembled(s.T) for i, s in enumerate(slices) if s.any()}

    def _product(self, v: Words, transposed: bool, size: int) -> Words:
        """Av or Aᵀv, not normalised, for the A whose rows are divided by their sizes."""
        k, terms = v[0].shape
        depth = self._plan.depth
        top = _power_above(np.maximum.reduce(_sizes(v), axis=1, keepdims=True))
        parts = np.empty((2 * depth + 1, k, terms))
        _cut([word / top for word in v], self._plan, parts)
        levels = None if 0 in self._slices else np.zeros((depth + 1, k, size))
        for i, A in self._slices.items():
            partners = parts[self._plan.partners[i]].reshape(-1, terms)
            products = (partners @ (A if transposed else A.T)).reshape(-1, k, size)
            if levels is None:  # the leading slice reaches every level
                levels = products
            else:
                levels[i:] += products
        assert levels is not None
        levels *= top
        return _sum_levels(levels, self.length)

    def times(self, x: Words) -> Words:
        """Ax."""
        product = self._product(x, False, len(self._row_sizes))
        return normalise([word * self._row_sizes for word in product])

    def difference(self, b: Words, x: Words) -> Words:
        """b - Ax."""
        product = [word * -self._row_sizes for word in self._product(x, False, b[0].shape[1])]
        return normalise(add_words(product, b))

    def residuals(self, x: Words, b: Words, w: Words | None) -> tuple[Array, Words]:
        """r = b - Ax, rounded, and the words of AᵀWr."""
        k, m = b[0].shape
        if k > 1 and k * m > BATCH:
            halves = np.s_[: k // 2], np.s_[k // 2 :]
            (r1, s1), (r2, s2) = (
                self.residuals([v[h] for v in x], [v[h] for v in b], w) for h in halves
            )
            return np.vstack([r1, r2]), [np.vstack(pair) for pair in zip(s1, s2, strict=True)]
        r = self.difference(b, x)
        if w is None:
            v = [word * self._row_sizes for word in r]
        else:
            v = multiply(r, [word * self._row_sizes for word in w], self.length)
        return r[0], normalise(self._product(v, True, x[0].shape[1]))
