"""The passes over a scaled problem, which form r = b - Ax and s = AᵀWr block by block."""

from dataclasses import dataclass, field, replace
from functools import partial
from math import ceil
from typing import NamedTuple, TypeAlias

import numpy as np

from ... import _kernels
from ..._input.types import Array
from ..._kernels.threads import taken, thread_count
from ...refinement.words import Words, add_words, normalise
from ..matrix.floats import Floats
from ..matrix.matrix import Block, Pass
from ..matrix.sliced import SlicedMatrix
from .scaling import Scaling, times_columns

SLICED_BLOCK = 2**16  # entries of A and b in a block, so that its slices stay in the cache
COMPILED_BLOCK = 2**20  # enough to hide Python's overhead; the kernel makes its own tiles
LEAST_HEIGHT = 64  # below this many rows, Python's overhead outweighs any cache
SHARED_PRODUCTS = 2**24  # with many right-hand sides, so many are worth a thread of their own,
LEAST_SHARED_HEIGHT = 256  # in a block that is tall enough to outweigh adding up its k×n result
MOST_COMPILED_WORDS = 3  # more are too rare to be worth compiling
CHANGE = 1e-24  # a relative difference between two passes that two words cannot explain

Sides: TypeAlias = slice | Array  # some of the right-hand sides
ALL = slice(None)


class Residuals(NamedTuple):
    s: Words  # AᵀWr
    squares: Array  # rᵀWr


def summed(words: int, first: Residuals, second: Residuals) -> Residuals:
    """Combine the results for two blocks. With one more word, no error grows with their number."""
    total = first.s if len(first.s) > words else [*first.s, 0.0]
    return Residuals(normalise(add_words(total, second.s)), first.squares + second.squares)


@dataclass
class _Kept:
    """What one pass leaves for the next, if all the rows are one block."""

    scaled: tuple[Floats, Array] | None = None  # as `Scaling.applied` gives it
    slices: dict[int, SlicedMatrix] = field(default_factory=dict)  # of A, by their words


@dataclass(frozen=True, eq=False)
class Passes:
    """Forms the residuals of some data, as they are once scaled."""

    data: Block
    scaling: Scaling
    progress: bool
    _kept: _Kept = field(default_factory=_Kept)

    def for_sides(self, sides: Sides) -> "Passes":
        if sides is ALL:
            return self
        data = replace(self.data, b=self.data.b[:, sides])
        scaling = self.scaling._replace(b=self.scaling.b[sides])
        return Passes(data, scaling, self.progress, _Kept(slices=self._kept.slices))

    def residuals(
        self, x: Words, words: int, with_b: bool = True, r_out: Array | None = None
    ) -> Residuals:
        """One pass, to so many words. It writes r to `r_out`; without b, r is -Ax."""
        A = self.data.A
        m, n = A.shape
        k = len(x[0])
        compiled = words <= MOST_COMPILED_WORDS and A.compiled()
        kept = _Kept() if A.lazy else self._kept
        task = _Task(self.scaling, x, words, with_b, r_out, compiled, m, kept)
        height = _cached_height(n, k, compiled)
        threads = 1
        least_height = min(height, _shared_height(n, k))
        # Slices need the BLAS, so they get our threads only where it has given up its own.
        if m > least_height and (compiled or taken()):
            threads = thread_count()
            equal_share = ceil(m / threads)
            height = min(height, max(least_height, equal_share))

        if kept.scaled and m <= height and not self.progress:  # there is nothing to cut or read
            s, squares = task(self.data)
        else:
            label = f"{words}-word pass"
            job = Pass(task, partial(summed, words), height, threads, label, self.progress)
            s, squares = A.run(self.data, job)
        return Residuals(s[:words], squares)

    def data_change(self) -> bool:
        """Whether the same pass gives two results, as it does if Dask's chunks are random."""
        m, n = self.data.A.shape
        x = [np.ones((len(self.scaling.b), n))]
        first = self.residuals(x, 2)
        second = self.residuals(x, 2)
        apart = abs(np.subtract(first.s, second.s).sum(axis=0)).max(axis=1)
        return bool((apart > CHANGE * np.sqrt(first.squares * m)).any())


def _cached_height(n: int, k: int, compiled: bool) -> int:
    """The most rows in a block."""
    entries = COMPILED_BLOCK if compiled else SLICED_BLOCK
    return max(entries // (n + k), LEAST_HEIGHT)


def _shared_height(n: int, k: int) -> int:
    """The rows that are worth a thread, even if more would fit in a block."""
    return max(SHARED_PRODUCTS // (n * k), LEAST_SHARED_HEIGHT)


@dataclass
class _Task:
    """One block's share of `Passes.residuals`. It is sent to Dask's workers without the data."""

    scaling: Scaling
    x: Words
    words: int
    with_b: bool
    r_out: Array | None
    compiled: bool
    m: int  # the rows of all the blocks together
    kept: _Kept

    def __call__(self, block: Block) -> Residuals:
        if not self.compiled:
            return self._by_slices(block)
        if (found := self._by_kernel(block)) is not None:
            return found
        # The block was cut for the kernel, and its slices would take many times the memory.
        height = _cached_height(block.A.shape[1], len(self.x[0]), compiled=False)
        job = Pass(self._by_slices, partial(summed, self.words), height, 1, "", progress=False)
        return block.A.run(block, job)

    def _kept_for(self, block: Block) -> _Kept:
        return self.kept if block.A.shape[0] == self.m else _Kept()

    def _scaled(self, block: Block) -> tuple[Floats, Array]:
        kept = self._kept_for(block)
        kept.scaled = kept.scaled or self.scaling.applied(block)
        floats, multipliers = kept.scaled
        if not self.with_b:
            floats = floats._replace(b=[np.zeros((len(self.x[0]), block.A.shape[0]))])
        return floats, multipliers

    def _room_for_r(self, block: Block) -> Array:
        """It is empty if r is not wanted."""
        if self.r_out is None:
            return np.empty((len(self.x[0]), 0))
        return self.r_out[:, block.start : block.start + block.A.shape[0]]

    def _by_kernel(self, block: Block) -> Residuals | None:
        floats, multipliers = self._scaled(block)
        if not floats.single_words:
            return None
        A, b, w = floats
        if (kernel := _kernels.kernel("residuals", A.dtype, self.words)) is None:
            return None
        weights = w[0] if w else np.empty(0)
        found = kernel(A.words[0], multipliers, self.x, b[0], weights, self._room_for_r(block))
        return None if found is None else Residuals(*found)

    def _by_slices(self, block: Block) -> Residuals:
        (A, b, w), multipliers = self._scaled(block)
        whole = A.shape[0] == self.m
        slices = self._kept_for(block).slices
        if self.words not in slices:
            slices.clear()
            slices[self.words] = SlicedMatrix(times_columns(A, multipliers), self.words, whole)
        rounded, s = slices[self.words].residuals(self.x, b, w)
        if self.r_out is not None:
            self._room_for_r(block)[:] = rounded
        weighted = w[0] * rounded if w else rounded
        return Residuals(s, np.add.reduce(weighted * rounded, axis=1))
