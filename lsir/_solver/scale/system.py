"""Chooses the scaling, from one pass that forms AᵀWA, bᵀWA and the diagonal of bᵀWb.

The diagonals give the norm of each column of A and of b, and each is divided by the power of
two that brings its norm into [1/2, 1). They also check the input: a NaN or an Inf shows there.
"""

from dataclasses import dataclass
from functools import cached_property, partial
from math import ceil
from typing import NamedTuple

import numpy as np

from ... import _kernels
from ..._figures import fingerprint, fingerprint_mix
from ..._input.types import Array
from ..._kernels.threads import thread_count
from ...refinement.words import Words, add_words, normalise
from ..matrix.dense import Dense
from ..matrix.floats import floats_of
from ..matrix.matrix import Block, Pass
from ..matrix.sliced import SlicedMatrix
from ..problem import Problem, Wanted
from .exponents import tops_of
from .passes import Passes
from .scaling import Scaling, weigh

# A Gram matrix of two words costs about n/2 passes with one right-hand side, and saves passes
# with k. In measurements it pays for a tall A with up to NARROW + PER_SIDE × k columns.
NARROW, PER_SIDE = 20, 4
FEWEST_ENTRIES = 2**12  # of A, times k; with fewer, a pass costs less than using that Gram matrix
TALL = 4  # the fewest rows for each column
SHARED_GRAM = 2**24  # the mn² from which that takes far longer than starting threads
SAFE_SQUARE = 2.0**600  # a squared norm within this of one lost nothing to the ends of the range


@dataclass(frozen=True, eq=False)
class System:
    """The scaled problem that the loop solves, and what the first pass found out about it."""

    problem: Problem
    passes: Passes
    gram: Words  # AᵀWA or its diagonal, in one word or two
    projections: Words  # bᵀWA, likewise
    norms: Array  # of the weighted columns of A
    b_norms: Array

    @property
    def m(self) -> int:
        return self.problem.A.shape[0]

    @property
    def n(self) -> int:
        return len(self.norms)

    @property
    def scaling(self) -> Scaling:
        return self.passes.scaling

    @cached_property
    def nonzero_norms(self) -> Array:
        """What to divide the columns by to give them norm one."""
        return np.where(self.norms > 0, self.norms, 1)

    @cached_property
    def sliced_gram(self) -> SlicedMatrix:
        """A Gram matrix of two words, ready for products."""
        return SlicedMatrix(Dense([word.copy() for word in self.gram]), 2)

    def fingerprint(self) -> float:
        """That of the unscaled AᵀWA. Where only its diagonal was formed, this takes a product."""
        mix = fingerprint_mix(np.arange(self.n))
        v = mix / self.nonzero_norms
        if self.gram[0].ndim == 2:
            mixed_square = v @ self.gram[0] @ v
        else:
            A, _ = self.scaling.weighted(self.problem)
            mixed_square = np.sum((A.assembled(A.words[0]) @ v) ** 2)
        # The unscaled norms may be out of range, but their logarithms are not.
        exponents = self.scaling.A - self.problem.x_exponents
        return fingerprint(self.nonzero_norms, mixed_square) + np.log(2) * (mix @ exponents)


class Moments(NamedTuple):
    gram: Words
    projections: Words
    b_squares: Words

    @property
    def squares(self) -> Array:
        """The squared norms of the columns of A, and then of b."""
        leading = self.gram[0]
        diagonal = leading.diagonal() if leading.ndim == 2 else leading
        return np.concatenate([diagonal, self.b_squares[0]])


def scale(problem: Problem, wanted: Wanted) -> System:
    m, n = problem.A.shape
    two_words = _two_words_pay(problem, wanted)

    def moments_after(scaling: Scaling | None) -> Moments:
        task = partial(_moments, scaling, two_words)
        if not two_words or m * n * n < SHARED_GRAM:
            return problem.run(task, _summed, "Gram", wanted.progress)
        threads = thread_count()  # the kernel has none of its own, as the BLAS has
        height = min(problem.height, ceil(m / threads))
        return problem.A.run(problem, Pass(task, _summed, height, threads, "Gram", wanted.progress))

    moments = moments_after(None)
    squares = moments.squares
    shifts = np.zeros(len(squares), np.int32)
    extreme = False
    safe = (squares > 1 / SAFE_SQUARE) & (squares < SAFE_SQUARE)
    if not safe.all():  # NaN or Inf, a zero column, or data near the ends of the range
        rough = tops_of(problem, wanted.progress).equilibrated()
        rough_shifts = np.concatenate([rough.A, rough.b])
        extreme = bool(rough_shifts[~safe].any())  # a zero column needs no shift
        if extreme:
            moments = moments_after(rough)
            squares = moments.squares
            shifts = rough_shifts

    norms, exponents = np.frexp(np.sqrt(squares))
    shrink = np.ldexp(1.0, -exponents)
    A_shrink, b_shrink = shrink[:n], shrink[n:]
    for word in moments.gram:  # both sides in place, whether it is a matrix or its diagonal
        word *= A_shrink
        word.T[...] *= A_shrink
    projections = [word * A_shrink * b_shrink[:, None] for word in moments.projections]
    exponents = exponents + shifts
    passes = Passes(problem, Scaling(exponents[:n], exponents[n:], extreme), wanted.progress)
    return System(problem, passes, moments.gram, projections, norms[:n], norms[n:])


def _two_words_pay(problem: Problem, wanted: Wanted) -> bool:
    m, n = problem.A.shape
    if wanted.spread:  # a covariance is n more right-hand sides, each of which would need passes
        return problem.A.compiled()
    k = problem.b.shape[1]
    is_narrow = n <= NARROW + PER_SIDE * k and m >= TALL * n
    return is_narrow and m * n * k >= FEWEST_ENTRIES and problem.A.compiled()


def _moments(scaling: Scaling | None, two_words: bool, block: Block) -> Moments:
    if scaling:
        A, b = scaling.weighted(block)
    else:
        floats = floats_of(block)
        A, b, w = floats.A, floats.b[0], floats.w
        if two_words and floats.single_words and (kernel := _kernels.kernel("moments", A.dtype)):
            if (found := kernel(A.words[0], b, w[0] if w else np.empty(0))) is not None:
                return Moments(*found)
        leading = A.with_words([A.words[0].astype(float, copy=False)])
        A, b = weigh(leading, b, w)
    gram, projections = A.products(b)
    return Moments([gram], [projections], [np.vecdot(b, b)])


def _summed(first: Moments, second: Moments) -> Moments:
    """Each to as many words as both blocks have."""
    pairs = zip(first, second, strict=True)
    return Moments(*(normalise(add_words(a[: len(b)], b)) for a, b in pairs))
