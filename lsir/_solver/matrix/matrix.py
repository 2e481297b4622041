"""The interface of a kind of matrix, the blocks of rows that it is cut into, and a pass."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, Literal, NamedTuple, Protocol, Self, TypeAlias, TypeVar

import numpy as np

from ..._input.types import Array, DType
from ..._kernels.threads import taken
from ..._progress import with_progress
from ...refinement.words import Words

FACTOR_BLOCK = 2**18  # entries of A that stay in the cache
TALLNESS = 8  # a block has at least this many rows for each column, to outweigh its n×n result
T = TypeVar("T")
Index: TypeAlias = slice | Array | tuple[slice | int | None, ...]


class Pass(NamedTuple, Generic[T]):
    """A task for each block of rows, and how two results combine. Dask may pickle both."""

    task: Callable[[Block], T]
    combine: Callable[[T, T], T]
    height: int  # of a block
    threads: int
    label: str
    progress: bool  # whether to show a bar with the label

    def total(self, results: Iterable[T], count: int) -> T:
        shown = with_progress(results, count, self.label) if self.progress else results
        return reduce_pairwise(shown, self.combine)


class Matrix(Protocol):
    """A kind of matrix. Its stored entries may be laid out in any way; `places` says how."""

    words: Words  # arrays of stored entries that add up to A; `polyfit` needs several
    storage: ClassVar[Literal["dense", "sparse"]]  # of a block of its rows
    lazy: ClassVar[bool] = False  # whether arrays of length m are computed only on request

    # The stored entries.

    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def dtype(self) -> DType:
        return self.words[0].dtype

    @property
    def places(self) -> Places: ...

    def with_words(self, words: Words) -> Self:
        """A matrix with other entries in the same places."""

    def assembled(self, entries: Array) -> Any:
        """The NumPy, SciPy or Dask matrix with these in place of the stored entries."""

    def expanded(self, rows: slice) -> Array:
        """Some rows of the leading word, as a NumPy array."""

    def largest(self, sizes: Array, axis: int) -> Array:
        """The maximum along an axis, given a non-negative size for each stored entry."""

    def longest_line(self) -> int:
        """The most entries stored in any row or column."""

    def islands(self) -> Array:
        """A number for each column. Columns with different numbers are not linked by any rows."""
        return np.zeros(self.shape[1], int)

    def __getitem__(self, rows: Index) -> Matrix:
        """Some of the rows, in memory."""

    def transposed(self) -> Matrix: ...

    def products(self, b: Array) -> tuple[Array, Array]:
        """AᵀA, or only its diagonal if no factor needs it, and bA for rows b."""

    # The passes.

    def beside(self, b: Array, w: Words | None) -> Block:
        """This matrix with b and w, all stored alike."""
        return Block(self, b, w)

    def compiled(self) -> bool:
        """Whether passes use the compiled kernels."""
        return False

    def run(self, whole: Block, job: Pass[T]) -> T:
        """Combine the results for the blocks of rows, always in the same order."""
        return job.total([job.task(whole)], 1)

    def map_rows(self, whole: Block, task: Callable[[Block], Array], dtype: DType) -> Array:
        """The array, shaped like b, of which `task` computes any given rows."""
        return task(whole)


@dataclass(frozen=True)
class Places:
    """`v[row]` lines up a vector over the rows with the stored entries; `v[column]` likewise."""

    row: Index
    column: Index


@dataclass(frozen=True, eq=False)
class Block:
    """Rows of A, b and the weights, from row `start` on, in the types that the caller gave."""

    A: Matrix
    b: Array  # m×k
    w: Words | None = None
    start: int = 0

    @property
    def height(self) -> int:
        """The number of rows that the BLAS should be given at a time."""
        n = self.A.shape[1]
        return max(FACTOR_BLOCK // n, TALLNESS * n)

    def run(
        self, task: Callable[[Block], T], combine: Callable[[T, T], T], label: str, progress: bool
    ) -> T:
        """A pass by blocks of that height."""
        return self.A.run(self, Pass(task, combine, self.height, taken() or 1, label, progress))

    def __getitem__(self, rows: slice | Array) -> Block:
        """Some of the rows, in memory."""
        w = None if self.w is None else [np.asarray(word[rows]) for word in self.w]
        start = self.start + (rows.start or 0) if isinstance(rows, slice) else 0
        return Block(self.A[rows], np.asarray(self.b[rows]), w, start)


def reduce_pairwise(items: Iterable[T], combine: Callable[[T, T], T]) -> T:
    """Combine along a binary tree, so that errors and memory grow with log(count)."""
    stack: list[T] = []
    for count, item in enumerate(items, start=1):
        while count % 2 == 0:  # a subtree is complete
            item = combine(stack.pop(), item)
            count //= 2
        stack.append(item)
    while len(stack) > 1:
        stack[-2:] = [combine(*stack[-2:])]
    return stack[0]
