"""A factor: an approximate inverse of AᵀWA, and what it knows of its own quality.

Singular values here are those of √W A with its columns scaled to norm one exactly.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np

from ..._input.types import Array
from ..scale.system import System

if TYPE_CHECKING:
    from scipy.sparse import csr_array

Inverse: TypeAlias = Callable[[Array], Array]  # rows s -> rows near (AᵀWA)⁻¹s

# The largest κ for which QR's smallest singular value is sure to be that of A, not rounding
# error: uκ is then 1e-5. `_promise` has the like for the Gram matrix.
QR_LIMIT = 1e11
GRAM_NULL = 2e-6  # the most that rounding errors in AᵀA make of a zero singular value
MARGIN = 4  # singular values are estimates, so one within this factor of a limit is in doubt


class Weakness(NamedTuple):
    """Estimates of what a `Factor` has under these names."""

    smallest: float
    reach: Array

    @classmethod
    def of(cls, V: Array, values: Array) -> "Weakness":
        """That of the inverse Σ vvᵀ/σ², for orthonormal rows v and these σ."""
        return cls(float(values.min(initial=np.inf)), np.sqrt(values**-4 @ V**2))

    def with_directions(self, V: Array, values: Array) -> "Weakness":
        """Once such a sum is added to the inverse."""
        if not len(V):
            return self
        added = Weakness.of(V, values)
        # Both terms are positive, so the norm of their sum is at least half the sum of their norms.
        weakest_of_each = np.array([self.smallest, added.smallest])
        return Weakness(float(np.sum(weakest_of_each**-2) ** -0.5), self.reach + added.reach)


class Split(NamedTuple):
    """A factor, divided at a threshold on its singular values."""

    suspects: Array  # the directions below it, as rows; orthonormal for columns of norm one
    strong: Inverse  # the inverse on the other directions
    weakness: Weakness | None = None  # of that inverse, if it is known without the power method
    values: Array | None = None  # the factor's singular values for the suspects, if it knows them


@dataclass(frozen=True)
class Factor:
    method: str
    inverse: Inverse
    largest: float  # singular value
    smallest: float
    reach: Array  # about the norm of each row of (AᵀWA)⁻¹
    limit: float  # the κ up to which its singular values can be believed
    split: Callable[[float], Split]
    # Whether error bounds hold. A route passes False unless its own `limit` shows that it
    # contracts, and then it is probed. They never hold if A is deficient.
    trusted: bool = True
    mendable: bool = False  # whether it is worth trying with its weak directions measured on A
    empty_columns: int = 0  # null vectors that the inverse ignores, and `null` leaves out
    # More such null vectors, as rows: those of a sparse A that each lie on one island.
    island_null: "csr_array | None" = None
    may_lack_null_vectors: bool = False  # whether there was no room to look for all
    R: Array | None = None  # the triangular factor, if it has one
    # What `rank/decision.py` finds.
    null: Array = field(default_factory=lambda: np.empty(0))  # the null vectors, as rows
    dropped: float = 0.0  # about the largest singular value among them and `island_null`

    @property
    def cond(self) -> float:
        return self.largest / self.smallest if self.smallest else np.inf

    @property
    def nullity(self) -> int:
        on_islands = 0 if self.island_null is None else self.island_null.shape[0]
        return len(self.null) + on_islands + self.empty_columns

    @property
    def has_null_vectors(self) -> bool:
        """Besides those of empty columns."""
        return self.nullity > self.empty_columns

    def null_sizes(self) -> Array:
        """The largest entry that each column has in those null vectors."""
        sizes = abs(self.null).reshape(-1, len(self.reach)).max(axis=0, initial=0)
        if self.island_null is not None:
            np.maximum.at(sizes, self.island_null.indices, abs(self.island_null.data))
        return np.asarray(sizes)


Route: TypeAlias = Callable[[System], Factor | None]  # None declines, for the next to try


def doubtful_share(limit: float, tolerance: float) -> float:
    """The share of σmax below which a factor with this `limit` cannot be left to judge the rank."""
    # Twice the margin, so that whatever raises a doubt about the tolerance lies below.
    return max(MARGIN / limit, 2 * MARGIN * tolerance)


def deflated(inverse: Inverse, V: Array, norms: Array) -> Split:
    """The split that sets aside directions V, which are orthonormal for columns of norm one."""

    def without_V(v: Array) -> Array:
        return v - (v @ V.T) @ V

    def strong(s: Array) -> Array:
        x = inverse(without_V(s / norms) * norms)
        return without_V(x * norms) / norms

    return Split(V / norms, strong)
