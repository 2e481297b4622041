"""SciPy's sparse matrices. A pass takes all the rows at once."""

from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Literal, Self

import numpy as np
from scipy.sparse import csr_array, sparray
from scipy.sparse.csgraph import connected_components

from ..._input.types import Array
from ...refinement.words import Words
from .matrix import Index, Matrix, Places


@dataclass(eq=False)
class Sparse(Matrix):
    words: Words
    pattern: csr_array  # canonical; only its indices are used
    storage: ClassVar[Literal["sparse"]] = "sparse"

    @classmethod
    def of(cls, given: sparray) -> "Sparse":
        A = csr_array(given, copy=True)
        A.sum_duplicates()
        A.eliminate_zeros()
        return cls([A.data], A)

    @property
    def shape(self) -> tuple[int, int]:
        return self.pattern.shape

    @cached_property
    def places(self) -> Places:
        rows = np.repeat(np.arange(self.shape[0]), np.diff(self.pattern.indptr))
        return Places(row=rows, column=self.pattern.indices)

    def with_words(self, words: Words) -> Self:
        other = copy(self)  # which keeps `places`, once that is known
        other.words = words
        return other

    def assembled(self, entries: Array) -> csr_array:
        return csr_array((entries, self.pattern.indices, self.pattern.indptr), self.shape)

    def expanded(self, rows: slice) -> Array:
        return self.assembled(self.words[0])[rows].toarray("F")

    def largest(self, sizes: Array, axis: int) -> Array:
        m, n = self.shape
        tops = np.zeros(n if axis == 0 else m, sizes.dtype)
        lines = self.places.column if axis == 0 else self.places.row
        np.maximum.at(tops, np.asarray(lines), sizes)
        return tops

    def longest_line(self) -> int:
        in_rows = np.diff(self.pattern.indptr)
        in_columns = np.bincount(self.pattern.indices, minlength=1)
        return int(max(in_rows.max(), in_columns.max(), 1))

    def islands(self) -> Array:
        return islands_of(self.pattern)

    def __getitem__(self, rows: Index) -> Matrix:
        return Sparse.of(self.assembled(self.words[0])[rows])

    def transposed(self) -> Matrix:
        return Sparse.of(self.assembled(self.words[0]).T)

    def products(self, b: Array) -> tuple[Array, Array]:
        entries = self.words[0]
        diagonal = np.ones(self.shape[0]) @ self.assembled(entries**2)
        return diagonal, b @ self.assembled(entries)


def links(S: csr_array) -> csr_array:
    """The graph that joins each row of S to its columns. The columns are its first nodes."""
    # SciPy 1.13's graph routines take only 32-bit indices, which it does not choose by itself.
    index = np.int32 if max(S.nnz, sum(S.shape)) < 2**31 else np.int64
    row_starts = np.pad(S.indptr, (S.shape[1], 0)).astype(index)
    return csr_array((np.ones(S.nnz), S.indices.astype(index), row_starts), (sum(S.shape),) * 2)


def islands_of(S: csr_array) -> Array:
    """For each column, the number of the set of columns that rows link it to."""
    labels: Array = connected_components(links(S), directed=False)[1]
    return np.unique(labels[: S.shape[1]], return_inverse=True)[1]
