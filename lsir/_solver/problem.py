"""One real problem, and what the caller wants to know of it."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from .._input.types import Array, DType
from .matrix.matrix import Block, Matrix

EPS = 2.0**-52  # of double precision, in which NumPy's lstsq works whatever the data
HALF, SINGLE, DOUBLE = map(np.dtype, (np.float16, np.float32, np.float64))
EPSILONS = {HALF: 2.0**-10, SINGLE: 2.0**-23, DOUBLE: EPS}


class Precision(NamedTuple):
    """The real floating-point types to which the caller's A and b were rounded."""

    A: DType = DOUBLE
    b: DType = DOUBLE

    @classmethod
    def of(cls, A: DType, b: DType) -> "Precision":
        """Integers count as double precision."""
        short = {"e": HALF, "f": SINGLE, "F": SINGLE}
        return cls(short.get(A.char, DOUBLE), short.get(b.char, DOUBLE))

    @property
    def answer(self) -> DType:
        return DOUBLE if DOUBLE in self else SINGLE

    @property
    def eps(self) -> float:
        """That of the answer."""
        return EPSILONS[self.answer]

    @property
    def data_roundoff(self) -> float:
        """The relative size of one rounding of the data."""
        return max(EPSILONS[self.A], EPSILONS[self.b]) / 2


@dataclass(frozen=True, eq=False)
class Problem(Block):
    """min ‖√W (b - Ax)‖, with all its rows."""

    precision: Precision = field(default=Precision(), kw_only=True)
    # How many rows, columns and singular values stand for one of the caller's.
    # It is 2 for the real form of a complex A.
    multiplicity: int = field(default=1, kw_only=True)
    # The caller's x is 2^x_exponents times that of this A.
    x_exponents: Array | int = field(default=0, kw_only=True)
    # Whether the shortest x is that for columns of norm one, as in `polyfit`.
    even_norm: bool = field(default=False, kw_only=True)

    @cached_property
    def equations(self) -> int:
        """The number of rows that have a positive weight."""
        return len(self.b) if self.w is None else int((self.w[0] > 0).sum())

    @property
    def numpy_cutoff(self) -> float:
        """The σ/σmax below which NumPy's lstsq, by default, drops a direction."""
        return EPS * (max(self.equations, self.A.shape[1]) // self.multiplicity)


class Wanted(NamedTuple):
    """What the caller asks for, besides x."""

    r: bool = True  # if not, only its norm
    spread: Literal["errors", "covariance"] | None = None
    absolute_sigma: bool = False
    rows: Matrix | None = None  # whose predictions are wanted or, with `spread`, their errors
    progress: bool = False
    rank_tolerance: float | None = None  # in place of the usual one

    @property
    def predictions(self) -> bool:
        return self.rows is not None and self.spread is None


X_AND_R = Wanted()
NORM_ONLY = Wanted(r=False)
