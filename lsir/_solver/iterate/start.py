"""The loop's first x: the solution of the normal equations AᵀWAx = d.

A Gram matrix of two words lets it be refined to the noise of a pass, without reading A again.
"""

from collections import deque
from collections.abc import Iterator
from math import ceil, log
from typing import NamedTuple

from ..._input.types import Array
from ..._promise import GRAM_LIMIT, U, roundoff
from ...refinement.words import Words, add, normalise
from ..factor.factor import Factor
from ..scale.system import System


class Correction(NamedTuple):
    x: Words  # before it
    s: Array  # d - AᵀWAx
    dx: Array
    corrected: Words


def has_long_gram(system: System, factor: Factor) -> bool:
    """Whether the Gram matrix has two words, and the factor converges quickly on it."""
    return len(system.gram) == 2 and factor.cond <= GRAM_LIMIT


def solve_normal(system: System, factor: Factor, d: Words, x: Words | None = None) -> Words:
    """As accurately as the Gram matrix allows, from a rough x if there is one."""
    x = x or [factor.inverse(d[0])]
    if not has_long_gram(system, factor):
        return x
    return deque(corrections(system, factor, d, x), maxlen=1)[0].corrected


def corrections(system: System, factor: Factor, d: Words, x: Words) -> Iterator[Correction]:
    """From an x of one word, as many as take it to the noise of a pass in two."""
    gain = U * factor.cond**2
    needed = roundoff(2) / U
    x = x[:2]
    for _ in range(ceil(log(needed) / log(gain))):
        s = system.sliced_gram.difference(d[:2], x)[0]
        dx = factor.inverse(s)
        corrected = normalise([*x, dx] if len(x) == 1 else add(x, dx))
        yield Correction(x, s, dx, corrected)
        x = corrected
