"""NumPy arrays, in memory or mapped. A pass goes by blocks of rows, shared among threads."""

from dataclasses import dataclass
from math import ceil
from typing import ClassVar, Literal, Self

import numpy as np

from ... import _kernels
from ..._input.types import Array
from ..._kernels.threads import in_parallel
from ...refinement.words import Words
from .matrix import Block, Index, Matrix, Pass, Places, T

DOUBLE, SINGLE = _kernels.FLOATS
PLACES = Places(row=np.s_[:, None], column=np.s_[:])
SMALL_GRAM = 32  # below this n, NumPy's `@` keeps Python's lock while it forms AᵀA


@dataclass(eq=False)
class Dense(Matrix):
    words: Words
    storage: ClassVar[Literal["dense"]] = "dense"

    @property
    def shape(self) -> tuple[int, ...]:
        return self.words[0].shape

    @property
    def places(self) -> Places:
        return PLACES

    def with_words(self, words: Words) -> Self:
        return type(self)(words)

    def assembled(self, entries: Array) -> Array:
        return entries

    def expanded(self, rows: slice) -> Array:
        return self.words[0][rows]

    def largest(self, sizes: Array, axis: int) -> Array:
        return sizes.max(axis=axis)

    def longest_line(self) -> int:
        return max(self.shape)

    def __getitem__(self, rows: Index) -> Matrix:
        return Dense([np.asarray(word[rows]) for word in self.words])

    def transposed(self) -> Matrix:
        return Dense([word.T for word in self.words])

    def products(self, b: Array) -> tuple[Array, Array]:
        A = self.words[0]
        # `dot` always lets other threads run, but copies each operand that is not contiguous.
        if A.shape[1] < SMALL_GRAM and not A.flags.forc:
            A = A.copy("K")
        if A.flags.forc:
            return np.dot(A.T, A), np.dot(b, A)
        return A.T @ A, b @ A

    def compiled(self) -> bool:
        dtype = SINGLE if self.dtype == SINGLE else DOUBLE
        return _kernels.kernel("residuals", dtype, 2) is not None

    def run(self, whole: Block, job: Pass[T]) -> T:
        m = self.shape[0]
        if m <= job.height:
            return job.total([job.task(whole[:])], 1)
        rounds = ceil(m / (job.threads * job.height))
        height = ceil(m / (job.threads * rounds))  # equal shares
        tops = range(0, m, height)

        def on_block(top: int) -> T:
            with np.errstate(all="ignore"):  # each thread has its own settings
                return job.task(whole[top : top + height])

        return job.total(in_parallel(on_block, tops, job.threads), len(tops))
