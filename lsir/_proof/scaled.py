"""The caller's problem, made real and scaled by powers of two, in blocks of rows.

With exponents e for the rows, c for the columns of A and t for those of b,

    A_ij ← A_ij 2^(e_i - c_j),    b_il ← b_il 2^(e_i - t_l),    w_i ← w_i 4^(-e_i).

This multiplies x*_jl by 2^(c_j - t_l), and leaves |A| < 1, |b| < 1 and 1/4 ≤ w < 1, or w = 1 if
there are no weights. Rows of zero weight become zero. "The problem", in the rest of this folder,
is this one, scaled exactly.
A block holds its weights exactly, and its A and b to within TINY, as they may underflow.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from .._input.types import Array

BLOCK_ENTRIES = 2**17  # a block and its digits should stay in the cache
KEPT_ENTRIES = 2**21  # up to 16 MB of blocks are kept, which saves making them for each pass
FEWEST_ROWS = 512  # with fewer, the work on n×n matrices for each block would dominate
MOST_TERMS = 2**14  # in an inner product of `exact`; it limits a block's rows and columns
ZERO_EXPONENT = -4096  # below that of any weighted entry, so that zeros do not set a scale


class Block(NamedTuple):
    """Some rows of the problem, transposed, since NumPy is fastest along the long axis."""

    At: Array  # n × rows
    bt: Array  # k × rows
    w: Array | None


class Scaled:
    """A real problem with m rows, n columns and k right-hand sides.

    A complex b is split as [Re b, Im b]. If A is complex too, the real form is instead
    [[Re A, -Im A], [Im A, Re A]] [Re x; Im x] ≈ [Re b; Im b], with each weight used twice.
    """

    def __init__(self, A: Array, b: Array, w: Array | None) -> None:
        self._A, self._b, self._w = A, b, w
        self.m, self.n = (2 * size if np.iscomplexobj(A) else size for size in A.shape)
        self.k = b.shape[1] * (2 if np.iscomplexobj(b) and not np.iscomplexobj(A) else 1)
        self._c = np.full((self.n, 1), ZERO_EXPONENT, np.intc)
        self._t = np.full((self.k, 1), ZERO_EXPONENT, np.intc)
        small = self.m * (self.n + self.k) <= KEPT_ENTRIES
        kept = list(self._unscaled_blocks()) if small else []
        for block, e in kept or self._unscaled_blocks():
            self._c = np.maximum(self._c, _top_exponents(block.At, e))
            self._t = np.maximum(self._t, _top_exponents(block.bt, e))
        self.x_exponents = self._t - self._c.T  # k × n: the caller's x is ours times 2^these
        self._kept = list(self._scaled(kept))

    def blocks(self) -> Iterable[Block]:
        """One pass over the problem. The blocks must not be changed."""
        return self._kept or self._scaled(self._unscaled_blocks())

    def least_exponent(self) -> int:
        """An e for which every scaled entry of A and b that is not zero is at least 2^(e - 1)."""
        least = 0
        for block, e in self._unscaled_blocks():
            for values, tops in (block.At, self._c), (block.bt, self._t):
                exponents = np.frexp(values)[1] + (0 if e is None else e) - tops
                least = int(exponents.min(initial=least, where=values != 0))
        return least

    def _scaled(self, unscaled: Iterable[tuple[Block, Array | None]]) -> Iterator[Block]:
        for block, e in unscaled:
            shift = 0 if e is None else e
            At = _times_power_of_two(block.At, shift - self._c)
            bt = _times_power_of_two(block.bt, shift - self._t)
            yield Block(At, bt, block.w)

    def _unscaled_blocks(self) -> Iterator[tuple[Block, Array | None]]:
        """Real blocks in which only the weights are scaled, each with its rows' exponents e."""
        height = min(max(BLOCK_ENTRIES // (self.n + self.k), FEWEST_ROWS), MOST_TERMS)
        for top in range(0, len(self._A), height):
            rows = slice(top, top + height)
            At, bt, w, e = self._A[rows].T, self._b[rows].T, None, None
            if self._w is not None:
                w = self._w[rows].astype(float)
                At, bt = np.where(w > 0, At, 0), np.where(w > 0, bt, 0)
                e = (np.frexp(w)[1] + 1) // 2
                w = np.ldexp(w, -2 * e)
            if np.iscomplexobj(At):
                yield Block(_stacked(At.real, -At.imag), _stacked(bt.real), w), e
                yield Block(_stacked(At.imag, At.real), _stacked(bt.imag), w), e
            elif np.iscomplexobj(bt):
                yield Block(_stacked(At), _stacked(bt.real, bt.imag), w), e
            else:
                yield Block(_stacked(At), _stacked(bt), w), e


def _stacked(*parts: Array) -> Array:
    """A new array of doubles, with contiguous rows."""
    return np.concatenate(parts, out=np.empty((len(parts) * len(parts[0]), parts[0].shape[1])))


def _top_exponents(values: Array, e: Array | None) -> Array:
    """For each row of `values`, an exponent c with |values| 2^e < 2^c."""
    if e is None:
        values = abs(values).max(axis=1, keepdims=True)
    exponents = np.frexp(values)[1] + (0 if e is None else e)
    return np.where(values == 0, ZERO_EXPONENT, exponents).max(axis=1, keepdims=True)


def _times_power_of_two(values: Array, exponents: Array) -> Array:
    """In place, and exact but for underflow. Where doubles hold the powers, a product is faster."""
    if exponents.shape[1] == 1 and abs(exponents).max() <= 1023:
        return np.multiply(values, np.ldexp(1.0, exponents), out=values)
    return np.ldexp(values, exponents, out=values)
